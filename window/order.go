package window

import (
	"math"
	"slices"
	"sort"
)

// order puts records in time order.
type order struct {
	started      bool
	maxEventTime int64 // the newest time that has been accepted
	// watermark is maxEventTime minus the lateness. It stands still for a while
	// if a state is restored with more lateness, since it must never go back.
	watermark int64
	gaps      [3]int64 // the last three advances of maxEventTime
	pending   []Record // records that wait for the watermark, oldest first

	held      []heldRecord // records whose time needs confirmation, in order of arrival
	heldTimes int          // changes of time among the records held since one was last taken

	// These fields detect a jump that was accepted wrongly.
	beforeJump    int64 // maxEventTime before the last jump
	advances      int64 // of maxEventTime since that jump
	rewindRecords int64 // consecutive late records that continue from beforeJump
	rewindTime    int64 // the time of the last of those

	repeat repeat
}

// repeat counts consecutive records with the same time, such as a stuck clock gives. A row in long
// form also consists of many records with one time. So it counts only the records that start with
// the same variable as the first, and those whose readings the caller has withheld.
type repeat struct {
	time  int64
	name  string
	count int64
}

func (p *repeat) note(r Record) {
	switch {
	case p.count > 0 && r.Time == p.time:
		if len(r.Names) == 0 || r.Names[0] == p.name {
			p.count++
		}
	case len(r.Names) > 0:
		*p = repeat{time: r.Time, name: r.Names[0], count: 1}
	}
}

func (p *repeat) stuckAt(t int64) bool { return t == p.time && p.count >= stuckRepeats }

// timeRange keeps the difference of any two times within int64.
const timeRange = 1 << 62

func (s *Stream) watermark() int64 {
	if !s.order.started {
		return math.MinInt64
	}
	return s.order.watermark
}

func (s *Stream) pushOrdered(r Record, sink Sink) Outcome {
	if r.Time <= -timeRange || r.Time >= timeRange {
		return OutOfRange
	}
	if s.late(r.Time) {
		if !s.wrongJump(r.Time) {
			return Late
		}
		s.restartTime(sink)
	}
	s.order.repeat.note(r)
	if s.far(r.Time) {
		return s.hold(r, sink)
	}
	s.order.heldTimes = 0
	if r.Time > s.order.maxEventTime {
		s.reviewHeld(r.Time, sink)
	}
	s.take(r, sink)
	return Taken
}

// late reports whether a record at time t would change a row or a window that has been emitted.
// That is more lenient than the watermark: it admits an out-of-order record whose row and windows
// are all still open.
func (s *Stream) late(t int64) bool {
	mark := s.watermark()
	switch {
	case t >= mark:
		return false
	case s.opts.Align > 0:
		return t < floorTime(mark, int64(s.opts.Align))
	case s.cols.transforms && t < s.lastTime:
		return true
	}
	return t < floorTime(mark, int64(s.opts.Every))
}

// take accepts a record, and passes on all that the watermark has reached.
func (s *Stream) take(r Record, sink Sink) {
	o := &s.order
	if !o.started {
		o.started, o.maxEventTime, o.watermark, o.beforeJump = true, r.Time, math.MinInt64, math.MinInt64
	} else if r.Time > o.maxEventTime {
		o.gaps = [3]int64{r.Time - o.maxEventTime, o.gaps[0], o.gaps[1]}
		o.maxEventTime, o.rewindRecords = r.Time, 0
		o.advances++
	}
	mark := max(o.watermark, addTime(o.maxEventTime, -int64(s.opts.Lateness)))
	o.watermark = mark
	if len(o.pending) == 0 && r.Time <= mark {
		s.read(r, sink)
	} else {
		s.enqueue(r)
		s.release(mark, sink)
	}
	s.closeUpTo(mark, sink)
}

// enqueue adds a record to the pending ones, after all those of its time or earlier.
func (s *Stream) enqueue(r Record) {
	if len(r.Names) == 0 {
		return
	}
	o := &s.order
	i := sort.Search(len(o.pending), func(i int) bool { return o.pending[i].Time > r.Time })
	o.pending = slices.Insert(o.pending, i, s.retain(r))
}

// retain returns a copy of r that outlives the call to Push, and reserves its names.
func (s *Stream) retain(r Record) Record {
	s.cols.reserve(r.Names)
	r.Values = slices.Clone(r.Values)
	return r
}

func (s *Stream) release(mark int64, sink Sink) {
	o := &s.order
	for len(o.pending) > 0 && o.pending[0].Time <= mark {
		r := o.pending[0]
		o.pending[0] = Record{}
		o.pending = o.pending[1:]
		s.read(r, sink)
	}
}

// closeUpTo emits the row and the time windows that end at or before t.
func (s *Stream) closeUpTo(t int64, sink Sink) {
	if s.opts.Align > 0 {
		if t = floorTime(t, int64(s.opts.Align)); t > s.openRow.time {
			s.closeRow(sink)
		}
	}
	s.closeWindows(t, sink)
}

// drain turns every waiting record into a row.
func (s *Stream) drain(sink Sink) {
	s.release(math.MaxInt64, sink)
	s.closeRow(sink)
}

// addTime returns t + d, or the end of int64's range that it would pass.
func addTime(t, d int64) int64 {
	sum := t + d
	switch {
	case d > 0 && sum < t:
		return math.MaxInt64
	case d < 0 && sum > t:
		return math.MinInt64
	}
	return sum
}

// floorTime returns the last multiple of step at or before t.
func floorTime(t, step int64) int64 {
	rest := t % step
	if rest < 0 {
		rest += step
	}
	return addTime(t, -rest)
}

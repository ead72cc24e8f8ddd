package window

import (
	"math"
	"slices"
	"sort"
)

// order puts records in time order.
type order struct {
	Started bool
	Lead    int64    // the newest time that is believed
	Gaps    [3]int64 // by how much Lead last advanced
	Pending []Record // wait for the watermark, oldest first

	Suspects []suspect // wait to be believed, in order of arrival
	Claims   int       // changes of time among the suspects since a record was taken

	// For going back on a jump that was believed wrongly.
	Before   int64 // Lead before the last jump
	Advances int64 // of Lead since that jump
	Behind   int64 // late records in a row that carry on from Before
	Trail    int64 // the time of the last of those
}

// timeRange keeps the difference of any two times within int64.
const timeRange = 1 << 62

func (s *Stream) watermark() int64 {
	if !s.order.Started {
		return math.MinInt64
	}
	return addTime(s.order.Lead, -int64(s.opts.Lateness))
}

func (s *Stream) offer(r Record, sink Sink) Outcome {
	if r.Time <= -timeRange || r.Time >= timeRange {
		return OutOfRange
	}
	if s.late(r.Time) {
		if !s.wrongJump(r.Time) {
			return Late
		}
		s.restartTime(sink)
	}
	if s.far(r.Time) {
		return s.hold(r, sink)
	}
	s.order.Claims = 0
	advances := r.Time > s.order.Lead
	if advances {
		s.review(r.Time, sink)
	}
	s.take(r, sink)
	return Taken
}

// late reports whether time t comes too late to change nothing already emitted.
// That is more lenient than the watermark: it admits a straggler whose row and
// windows are all still open.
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
	if !o.Started {
		o.Started, o.Lead, o.Before = true, r.Time, math.MinInt64
	} else if r.Time > o.Lead {
		o.Gaps = [3]int64{r.Time - o.Lead, o.Gaps[0], o.Gaps[1]}
		o.Lead, o.Behind = r.Time, 0
		o.Advances++
	}
	mark := s.watermark()
	if len(o.Pending) == 0 && r.Time <= mark {
		s.read(r, sink)
	} else {
		s.wait(r)
		s.release(mark, sink)
	}
	s.closeUpTo(mark, sink)
}

// wait queues a record behind all others of its time or earlier.
func (s *Stream) wait(r Record) {
	if len(r.Names) == 0 {
		return
	}
	o := &s.order
	i := sort.Search(len(o.Pending), func(i int) bool { return o.Pending[i].Time > r.Time })
	o.Pending = slices.Insert(o.Pending, i, s.keep(r))
}

// keep returns a copy of r that outlives the call to Push.
func (s *Stream) keep(r Record) Record {
	s.cols.reserve(r.Names)
	r.Values = slices.Clone(r.Values)
	return r
}

func (s *Stream) release(mark int64, sink Sink) {
	o := &s.order
	for len(o.Pending) > 0 && o.Pending[0].Time <= mark {
		r := o.Pending[0]
		o.Pending[0] = Record{}
		o.Pending = o.Pending[1:]
		s.read(r, sink)
	}
}

// closeUpTo emits the row and the time windows that end at or before t.
func (s *Stream) closeUpTo(t int64, sink Sink) {
	if s.opts.Align > 0 {
		if t = floorTime(t, int64(s.opts.Align)); t > s.cell.Time {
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

package window

import (
	"cmp"
	"math"
	"slices"
)

// A time far ahead of the stream is either a real gap or a wrong clock, and accepting a wrong clock
// makes every later record late. So such a record is held. If the next records are far ahead too,
// they confirm that the gap is real. If the stream continues from where it was, the held record is
// refused.
const (
	gapFactor         = 8  // "far" is this many usual gaps, and at least a step
	hugeFactor        = 64 // a jump this many times "far" is huge
	confirmations     = 2  // consecutive distinct far times that confirm a gap
	hugeConfirmations = 5  // the same, for a huge jump
	maxHeldAge        = 8  // advances of the stream's time after which a held record is refused
	minRewindRecords  = 16 // the fewest consecutive late records that undo a jump
	// stuckRepeats is how many consecutive records with one far time confirm it by themselves. A
	// stuck clock never gives a second time.
	stuckRepeats = 100
)

type heldRecord struct {
	Record
	age int // advances of the stream's time since the record arrived
}

// maxAdvance returns the largest step forward in time that needs no confirmation.
func (s *Stream) maxAdvance() int64 {
	g := s.order.gaps
	usual := max(min(g[0], g[1]), min(max(g[0], g[1]), g[2])) // their median
	far := max(int64(s.opts.Every), int64(s.opts.Align), min(usual, math.MaxInt64/gapFactor)*gapFactor)
	return addTime(far, int64(s.opts.Lateness))
}

// far reports whether t needs confirmation. A stream's first time always does.
func (s *Stream) far(t int64) bool {
	return !s.order.started || t-s.order.maxEventTime > s.maxAdvance()
}

// hold holds a record, and makes the jump if this record is the last confirmation needed.
func (s *Stream) hold(r Record, sink Sink) Outcome {
	o := &s.order
	if o.heldTimes == 0 {
		s.refuseEmpty(sink)
	}
	stuck := o.repeat.stuckAt(r.Time)
	if n := len(o.held); o.heldTimes == 0 || o.held[n-1].Time != r.Time {
		o.heldTimes++
	} else if len(r.Names) == 0 && !stuck {
		return Taken // it has nothing but its time, which is held already
	}
	o.held = append(o.held, heldRecord{Record: s.retain(r)})
	need := confirmations
	if o.started && (r.Time-o.maxEventTime)/hugeFactor > s.maxAdvance() {
		need = hugeConfirmations
	}
	if o.heldTimes < need && !stuck {
		return Held
	}
	return s.jump(len(o.held)-1, sink)
}

// refuseEmpty refuses the held records that have no readings, once they have failed to confirm a
// jump. A caller limits memory by withholding readings, which does not limit these records, so they
// must not accumulate.
func (s *Stream) refuseEmpty(sink Sink) {
	s.order.held = slices.DeleteFunc(s.order.held, func(x heldRecord) bool {
		if len(x.Names) == 0 {
			sink.Settle(x.Record, Future)
		}
		return len(x.Names) == 0
	})
}

// jump accepts the held records, oldest first, for as long as each is confirmed by a later one or
// is near the one before. It returns the outcome of held record number current, which Push has yet
// to report, and reports the others to the sink.
func (s *Stream) jump(current int, sink Sink) Outcome {
	o := &s.order
	held := o.held
	o.held, o.heldTimes, o.beforeJump, o.advances = nil, 0, o.maxEventTime, 0
	byTime := make([]int, len(held))
	for i := range byTime {
		byTime[i] = i
	}
	slices.SortStableFunc(byTime, func(i, j int) int {
		return cmp.Compare(held[i].Time, held[j].Time)
	})
	outcome := Held
	for k, i := range byTime {
		r := held[i].Record
		if k > 0 && !o.repeat.stuckAt(r.Time) && s.far(r.Time) && !s.confirmed(r.Time, held) {
			o.held, o.heldTimes = append(o.held, held[i]), 1
			continue
		}
		if i == current {
			outcome = Taken
		} else {
			sink.Settle(r, Taken)
		}
		s.take(r, sink)
	}
	s.reserveWaiting()
	return outcome
}

// confirmed reports whether a later held record confirms time t. That is enough for a slow stream.
// It is not enough for a huge jump, which a small cluster of wrong times could then confirm.
func (s *Stream) confirmed(t int64, held []heldRecord) bool {
	jump := t - s.order.maxEventTime
	if jump/hugeFactor > max(s.maxAdvance(), s.order.gaps[0]) {
		return false
	}
	return slices.ContainsFunc(held, func(x heldRecord) bool { return x.Time > t })
}

// reviewHeld runs when the stream advances to time t without a jump. Held records that it has
// caught up with were only early, and are accepted. Those that have been held for maxHeldAge
// advances are refused.
func (s *Stream) reviewHeld(t int64, sink Sink) {
	kept := s.order.held[:0]
	for _, x := range s.order.held {
		x.age++
		switch {
		case x.Time <= t:
			sink.Settle(x.Record, Taken)
			s.enqueue(x.Record)
		case x.age >= maxHeldAge:
			sink.Settle(x.Record, Future)
		default:
			kept = append(kept, x)
		}
	}
	if len(kept) < len(s.order.held) {
		clear(s.order.held[len(kept):])
		s.order.held = kept
		s.reserveWaiting()
	}
}

// releaseHeld decides on the held records at the end of the input. It accepts those after which the
// stream's time has not advanced, and refuses the others.
func (s *Stream) releaseHeld(sink Sink) {
	for _, x := range s.order.held {
		if x.age > 0 {
			sink.Settle(x.Record, Future)
			continue
		}
		sink.Settle(x.Record, Taken)
		s.enqueue(x.Record)
	}
	s.order.held = nil
}

// wrongJump counts a late record whose time t continues from before the last jump. It reports
// whether such records now outnumber the advances since that jump, which means that a clock was
// wrong for several consecutive records.
func (s *Stream) wrongJump(t int64) bool {
	o := &s.order
	if t <= o.beforeJump || (o.maxEventTime-t)/hugeFactor <= max(s.maxAdvance(), int64(s.opts.Duration)) {
		return false
	}
	if o.rewindRecords == 0 || t > o.rewindTime {
		o.rewindRecords++
		o.rewindTime = t
	}
	return o.rewindRecords > max(minRewindRecords, o.advances)
}

// restartTime closes all that is open and forgets the stream's time.
func (s *Stream) restartTime(sink Sink) {
	for _, x := range s.order.held {
		sink.Settle(x.Record, Future)
	}
	s.drain(sink)
	s.closeWindows(math.MaxInt64, sink)
	s.order, s.lastTime = order{}, math.MinInt64
	s.reserveWaiting()
	s.history.drop(s.history.waiting.len())
	for j := range s.cols.state {
		s.cols.state[j].forget()
	}
}

package maintenance

import (
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

// minQuiet is how long nothing must have given a stream's event time before the wall
// clock advances it. It is the least time after which the dashboard calls a stream silent.
const minQuiet = time.Minute

// clock is what a stream's outputs have said of its event time.
type clock struct {
	next       time.Time // a millisecond after the latest known time; zero if none is known
	heard      time.Time // when an output last gave a time, by the wall clock
	resultRows int64     // of the latest result
}

func (c *clock) observe(t, at time.Time) {
	c.next, c.heard = later(c.next, t.Add(time.Millisecond)), later(c.heard, at)
}

// Result takes the event time of a result that came at the wall-clock time at.
func (s *Schedule) Result(r *message.Result, at time.Time) {
	if r.Rows < s.resultRows { // the stream has restarted, and its times may have too
		s.clock = clock{}
	}
	s.observe(r.End, at)
	s.resultRows = r.Rows
}

// Scores takes the event time of the last of some scored rows.
func (s *Schedule) Scores(scores []driver.Verdict, at time.Time) {
	if n := len(scores); n > 0 {
		s.observe(time.Unix(0, scores[n-1].Time), at)
	}
}

// Alert takes the event time of an alert. The end of an episode is ignored: a maintenance
// causes one, and that of a silence has the time of the partition's other streams.
func (s *Schedule) Alert(a *message.Alert, at time.Time) {
	if a.State != message.Resolved {
		s.observe(a.Time, at)
	}
}

// Time estimates the stream's event time at the wall-clock time now. That is the latest of
// the times of its outputs and of the commands that took effect at once, each advanced by
// its age if that is minQuiet or more. So the maintenance of a stream that has stopped
// begins and ends on time, even if its event times are years old.
func (s *Schedule) Time(now time.Time) time.Time {
	known, heard := s.next, s.heard
	var advanced time.Time
	for i := range s.orders {
		o := &s.orders[i]
		if heard.IsZero() {
			heard = o.came
		}
		if s.next.IsZero() && o.live {
			known = later(known, now) // nothing but the wall clock says how far the stream is
		}
		if o.from.After(known) && !o.planned {
			known, advanced = o.from, later(advanced, advance(o.from, o.came, now))
		}
		// A stream may have been quiet for longer than its new span lasts. The span then runs from the command.
		if o.covers(known) && !s.next.IsZero() && !o.covers(later(known, advance(s.next, heard, o.came))) {
			heard = o.came
		}
	}
	return later(later(known, advanced), advance(s.next, heard, now))
}

// advance returns the event time t, which was learnt at the wall-clock time at, as of now.
func advance(t, at, now time.Time) time.Time {
	if quiet := now.Sub(at); !at.IsZero() && quiet >= minQuiet {
		return t.Add(quiet)
	}
	return t
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

package engine

import (
	"fmt"
	"time"
)

// Time windows and aligned rows close only when a stream's time moves on, so a
// device whose clock is stuck would never get a result. Coarse timestamps look
// the same for a while, so no record is refused for it. The open window is
// published with a note, after stuckRepeats records with one time, and again
// whenever a run is stuckGrowth times as long as the last that was reported. A
// feed whose runs are always long is thus reported a few times and then no more.
const (
	stuckRepeats = 100
	stuckGrowth  = 10
	stuckReason  = "stuck_clock"
)

// checkStuck reports a stuck clock, if the record of time t that the window has just
// been given shows one.
func (w *worker) checkStuck(t int64) {
	s := w.stream
	repeats := s.window.Stats().Repeats
	if repeats < max(stuckRepeats, stuckGrowth*s.reportedRepeats) {
		return
	}
	s.reportedRepeats = repeats
	w.engine.log.Warn("a stream's time does not move on, so its windows cannot close; check its clock, or set input.time",
		"topic", s.source.Topic, "partition", s.source.Partition, "key", s.displayKey, "stuck_at", timeOf(t).Format(time.RFC3339Nano), "records", repeats)
	w.peek(stuckReason)
}

// stuckAdvice adds the likely cause to the rejection of a record for a limit.
func (s *stream) stuckAdvice() string {
	if s.stats.Repeats < stuckRepeats {
		return ""
	}
	return fmt.Sprintf("; its last %d records all have one time, so its clock may be stuck", s.stats.Repeats)
}

package engine

import (
	"math"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
)

// A silenceClock counts a partition's records and follows their event times. A stream that
// has gone silent has no record of its own, so its silence is measured on this clock.
// Event times are the same in a file as on a topic, so both give the same alerts.
type silenceClock struct {
	records  int64 // how many the partition has given to its streams
	previous int64 // the event time of the last of them
	swept    int64 // the value of records at the last search for silent streams
	newest   int64 // the latest event time since then
}

// leastSweep is the fewest records between two searches. With more streams than that,
// it is their number, so that searching costs the same for each record.
const leastSweep = 8

// advance takes a record of s with this event time.
func (c *silenceClock) advance(s *stream, time int64) {
	if c.records == c.swept {
		c.newest = math.MinInt64
	}
	c.records++
	switch now := (alert.Position{Records: c.records, Time: time}); {
	case s.detector == nil:
	case s.inMaintenance(time, 0) && !s.detector.Silent():
		s.detector.Excuse(now)
	default:
		s.detector.NoteRecord(now, c.previous)
	}
	c.previous, c.newest = time, max(c.newest, time)
}

// reportSilence alerts on the streams that have stopped while others go on.
func (p *partition) reportSilence() {
	c := &p.silence
	if c.records-c.swept < int64(max(len(p.streams), leastSweep)) {
		return
	}
	c.swept = c.records
	now := alert.Position{Records: c.records + 1, Time: c.newest}
	var overdue []*stream
	for _, s := range p.streams {
		if len(s.due) > 0 {
			p.applyScheduled(s, now.Time)
		}
		switch excused := s.inMaintenance(now.Time, 0); {
		case s.detector == nil:
		case excused && !s.detector.Silent():
			s.detector.Excuse(now)
		case excused || s.detector.Overdue(now):
			overdue = append(overdue, s)
		}
	}
	if overdue == nil {
		return
	}
	p.runQueued()
	p.each(sorted(overdue), func(w *worker) {
		if s := w.stream; s.inMaintenance(now.Time, 0) {
			w.emitAlerts(s.detector.Pause(whyPaused))
		} else {
			w.emitAlerts(s.detector.ReportSilence(now))
		}
	})
}

package engine

import (
	"math"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
)

// A stream that has gone silent has no record to be judged by, so the other streams'
// records are its clock. That goes by event times, so a file gives the same alerts.
type silenceClock struct {
	records  int64 // that the partition has given to its streams
	previous int64 // the event time of the last of them
	swept    int64 // records, at the last search for silent streams
	newest   int64 // event time since then
}

// leastSweep is the fewest records between two searches. With more streams than that,
// there is one for each stream, so that searching costs the same for each record.
const leastSweep = 8

// hear takes a record of s with this event time.
func (c *silenceClock) hear(s *stream, time int64) {
	if c.records == c.swept {
		c.newest = math.MinInt64
	}
	c.records++
	if s.detector != nil {
		s.detector.Heard(alert.Beat{Records: c.records, Time: time}, c.previous)
	}
	c.previous, c.newest = time, max(c.newest, time)
}

// reportSilence alerts on the streams that have stopped while others go on.
func (p *Partition) reportSilence() {
	c := &p.silence
	if c.records-c.swept < int64(max(len(p.streams), leastSweep)) {
		return
	}
	c.swept = c.records
	now := alert.Beat{Records: c.records + 1, Time: c.newest}
	var overdue []*stream
	for _, s := range p.streams {
		if s.detector != nil && s.detector.Overdue(now) {
			overdue = append(overdue, s)
		}
	}
	if overdue != nil {
		p.runQueued()
		p.each(sorted(overdue), func(w *worker) { w.publishAlerts(w.stream.detector.ReportSilence(now)) })
	}
}

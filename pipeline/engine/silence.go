package engine

import (
	"math/bits"
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
)

// noteRecord notes that s has a record with this event time, in this Kafka record.
func (p *partition) noteRecord(s *stream, input *driver.Input, time int64) {
	before := max(p.events.timeFor(s), s.seen.event)
	p.events.add(s, time)
	s.seen = lastSeen{clock: p.clock.now, stamp: input.Raw.Time.UnixMilli(), event: time}
	if input.SameKey {
		s.kafkaKey = s.key
	} else if key := input.Raw.Key; string(key) != s.kafkaKey && int64(len(key)) <= p.engine.limits.KeyBytes {
		s.kafkaKey = string(key)
	}
	switch now := (alert.Position{Records: p.events.records, Time: time}); {
	case s.detector == nil:
	case s.inMaintenance(time, 0) && !s.detector.Silent():
		s.detector.Excuse(now)
	default:
		s.detector.NoteRecord(now, before)
	}
}

// positionFor returns how far the partition has got, as s would see it.
func (c *eventClock) positionFor(s *stream) alert.Position {
	return alert.Position{Records: c.records + 1, Time: c.timeFor(s)}
}

// reportSilence alerts on the streams that have stopped while others go on.
func (p *partition) reportSilence() {
	c := &p.events
	sinceSweep := c.sweep(p.streams)
	if sinceSweep == 0 {
		return
	}
	var overdue, missing []*stream
	for _, s := range p.streams {
		now := c.positionFor(s)
		if s.detector != nil && s.detector.Silent() {
			s.detector.FollowSilence(now)
		}
		if len(s.due) > 0 {
			p.applyScheduled(s, now.Time)
		}
		pause := c.records - s.clock.record
		switch excused := s.inMaintenance(now.Time, 0); {
		case s.detector == nil:
		case excused && !s.detector.Silent():
			s.detector.Excuse(now)
		case excused || s.detector.Overdue(now):
			overdue, missing = append(overdue, s), append(missing, s)
		case s.detector.Silent() && bits.Len64(uint64(pause)) > bits.Len64(uint64(pause-sinceSweep)):
			missing = append(missing, s) // it may have come back elsewhere; ask each time that its pause has doubled
		}
	}
	if missing == nil {
		return
	}
	p.runQueued()
	p.endMoved(missing)
	overdue = slices.DeleteFunc(overdue, func(s *stream) bool { return p.streams[s.key] == nil })
	p.each(sorted(overdue), func(w *worker) {
		if s, now := w.stream, c.positionFor(w.stream); s.inMaintenance(now.Time, 0) {
			w.emitAlerts(s.detector.Pause(whyPaused))
		} else {
			w.emitAlerts(s.detector.ReportSilence(now))
		}
	})
}

func (p *partition) FindKeysWith(find driver.KeyFinder) { p.findKeys = find }

// endMoved ends those of the missing streams whose records now go to another partition.
func (p *partition) endMoved(missing []*stream) {
	if p.findKeys == nil {
		return
	}
	search, since := driver.KeySearch{Last: make(map[string]int64)}, p.events.records
	for _, s := range missing {
		search.Last[s.kafkaKey], since = max(search.Last[s.kafkaKey], s.seen.stamp), min(since, s.clock.record)
	}
	search.Records = p.events.records - since
	for _, s := range p.streams {
		if p.events.records-s.clock.record < search.Records/2 {
			search.Present = append(search.Present, s.kafkaKey)
		}
	}
	found := p.findKeys(search)
	moved := slices.DeleteFunc(missing, func(s *stream) bool { return !found[s.kafkaKey] })
	p.end(moved, "the stream's records now go to another partition, where it starts afresh")
	p.counts.Moved += int64(len(moved))
}

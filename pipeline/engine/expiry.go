package engine

import (
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

// Streams expire by the records' Kafka timestamps, so that a replay expires the
// same streams at the same places. Producers set those timestamps, and some set
// them wrongly, so the clock adds up their advances and caps each one: a wrong
// timestamp costs one tick, and no more.
const (
	ticksPerIdle = 16
	// After mostLagging successive records that are far behind the newest timestamp,
	// that timestamp is taken to be wrong.
	mostLagging = 1024
)

type idleClock struct {
	now     int64 // nanoseconds that have passed in the partition
	newest  int64 // timestamp, in milliseconds; 0 before the first
	lagging int64 // successive records far behind it
	swept   int64 // the value of now at the last search for idle streams
}

// lastSeen is when a stream last had a record.
type lastSeen struct {
	clock int64 // on the idle clock
	stamp int64 // the record's timestamp, in milliseconds
	event int64 // its event time
	first bool  `state:"transient"` // the record is the stream's first, and is not yet queued
}

func (c *idleClock) advance(stamp int64, tick time.Duration) {
	step := time.UnixMilli(stamp).Sub(time.UnixMilli(c.newest))
	switch {
	case c.newest == 0 || c.lagging >= mostLagging:
		c.newest, c.lagging = stamp, 0
	case step > 0:
		c.now += int64(min(step, tick))
		c.newest, c.lagging = stamp, 0
	case step < -tick:
		c.lagging++
	default:
		c.lagging = 0
	}
}

// expire advances the clock, and ends the streams that have been idle too long:
// their open windows are published and their episodes resolved.
func (p *partition) expire(stamp time.Time) {
	idle, c := p.engine.limits.Idle, &p.clock
	if idle == 0 || stamp.IsZero() {
		return
	}
	tick := max(idle/ticksPerIdle, 1)
	if c.advance(stamp.UnixMilli(), tick); c.now-c.swept < int64(tick) {
		return
	}
	c.swept = c.now
	var gone []*stream
	for _, s := range p.streams {
		if s.inMaintenance(p.silence.previous, 0) { // a machine may be off for longer than limits.idle
			s.seen.clock = c.now
		}
		// The timestamps must agree: a backfill of old records runs the clock fast.
		if c.now-s.seen.clock > int64(idle) && stamp.Sub(time.UnixMilli(s.seen.stamp)) > idle {
			gone = append(gone, s)
		}
	}
	if gone == nil {
		return
	}
	p.runQueued()
	p.each(sorted(gone), func(w *worker) {
		w.flush()
		w.resolve(message.Expired)
	})
	for _, s := range gone {
		p.remove(s)
	}
	p.counts.Expired += int64(len(gone))
	p.engine.log.Info("idle streams expired", "topic", p.source.Topic, "partition", p.source.Partition,
		"streams", len(gone), "example", gone[0].key, "limits.idle", idle)
}

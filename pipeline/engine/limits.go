package engine

import (
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Whether a record fits depends on the state that all earlier records left, but
// those may still be queued. So each stream is charged for the most that its
// queue could add. While even that is within the limits, records are queued and
// streams run in parallel. When it is not, the queues are run first, and the
// record is judged exactly. Either way batches make no difference.

// size is how much a stream holds, or at most will once its queue has run.
type size struct {
	variables, kept, waiting int
	held                     int64 // bytes of the records whose time is in doubt
}

// admit queues a record for its stream, or rejects it for a limit.
func (p *Partition) admit(input *Input, r *record.Record) {
	s, known := p.streams[r.Key]
	if !known {
		if why := p.refuseKey(r.Key); why != nil {
			p.reject(input.Raw, why)
			return
		}
		s, _ = p.engine.newStream(p.source, r.Key) // New has checked the options
	}
	grown, why := p.grow(s, input, r)
	if why != nil && len(p.busy) > 0 {
		p.runQueued()
		grown, why = p.grow(s, input, r)
	}
	if why == nil {
		grown, why = p.afford(s, input, r, grown)
	}
	if why != nil {
		p.reject(input.Raw, why)
		if !known {
			return
		}
		// The time still counts, or a full time window would never close.
		r, grown = &record.Record{Time: r.Time}, s.size
		grown.waiting++
	}
	if !known {
		p.streams[r.Key] = s
	}
	if len(s.queue) == 0 {
		p.busy, s.queue = append(p.busy, s), p.spareQueue()
	}
	s.queue = append(s.queue, job{input: input, record: r, position: p.position})
	s.active, s.peeked = true, false
	p.clock.touch(s, input.Raw.Time)
	p.silence.hear(s, r.Time)
	p.charge(s, grown)
}

// refuseKey returns the limit that a new stream would pass, if any.
func (p *Partition) refuseKey(key string) *record.Rejection {
	switch limits := p.engine.cfg.Limits; {
	case int64(len(key)) > int64(limits.KeyBytes):
		return record.Reject(record.Limit, "the key has %d bytes, above limits.key_bytes (%v); raise it, or set input.key",
			len(key), limits.KeyBytes)
	case len(p.streams) >= limits.Streams:
		return record.Reject(record.Limit, "key %q would be one more than the %d streams that limits.streams allows; raise it, or check input.key",
			key, limits.Streams)
	}
	return nil
}

// grow returns the most that s would hold with r, or the limit that it would pass.
func (p *Partition) grow(s *stream, input *Input, r *record.Record) (size, *record.Rejection) {
	e, limits := p.engine, &p.engine.cfg.Limits
	z := s.size
	if n := len(s.queue); n == 0 || !sameNames(s.queue[n-1].record.Names, r.Names) {
		z.variables += s.window.Unknown(r.Names)
	}
	if e.window.Size == 0 {
		z.kept++
	}
	if e.ordersRecords() {
		z.waiting++
		z.held += mostHeldBytes(input, r)
	}
	// A record either waits or is kept, though it is charged for both.
	rows := s.size.kept + s.size.waiting + 1
	more := e.cost(z) - s.bytes
	switch {
	case z.variables > limits.Variables && z.variables > s.size.variables:
		return z, record.Reject(record.Limit, "stream %q would have %d variables, above limits.variables (%d); raise it, or narrow input.fields",
			r.Key, z.variables, limits.Variables)
	case rows > limits.Rows:
		return z, record.Reject(record.Limit, "stream %q holds the %d rows that limits.rows allows; raise it, or shorten the window%s",
			r.Key, limits.Rows, s.stuckAdvice())
	case more > 0 && p.bytes+more > int64(limits.Memory):
		return z, record.Reject(record.Limit, "stream %q needs more memory than is left of limits.memory (%v); raise it, or add partitions%s",
			r.Key, limits.Memory, s.stuckAdvice())
	}
	return z, nil
}

// ordersRecords reports whether times close rows or windows, so that records may wait.
func (e *Engine) ordersRecords() bool { return e.window.Duration > 0 || e.window.Align > 0 }

// afford is grow for the process's memory, given what grow has found.
func (p *Partition) afford(s *stream, input *Input, r *record.Record, z size) (size, *record.Rejection) {
	if p.engine.Memory == 0 {
		return z, nil
	}
	why := p.overBudget(s, z)
	if why != nil && len(s.queue) > 0 {
		p.runQueued()
		z, _ = p.grow(s, input, r) // the exact size is within the limits if the most was
		why = p.overBudget(s, z)
	}
	if why != nil {
		p.refused++
	}
	return z, why
}

func sameNames(a, b []string) bool {
	return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0])
}

// settle charges a stream for exactly what it holds.
func (p *Partition) settle(s *stream) {
	s.stats = s.window.Stats()
	z := size{variables: s.stats.Variables, waiting: s.stats.Waiting, held: s.held.bytes}
	if p.engine.window.Size == 0 {
		z.kept = s.stats.Kept
	}
	p.charge(s, z)
	if !p.strained {
		s.mostRows = max(s.mostRows, z.kept+z.waiting)
	}
}

func (p *Partition) charge(s *stream, z size) {
	bytes := p.engine.cost(z)
	p.bytes += bytes - s.bytes
	p.engine.account.move(s, z.variables, bytes)
	s.size, s.bytes = z, bytes
}

// cost is the memory charged for a stream. A count window and the baseline are
// charged in full from the start, so that a stream once admitted can fill them.
func (e *Engine) cost(z size) int64 {
	const (
		valueBytes   = 8
		pairBytes    = 32 // the estimator's medians and sums
		waitingBytes = 96
		streamBytes  = 2048
	)
	variables := int64(z.variables)
	rows := int64(z.kept + e.window.Size)
	if e.window.Discard {
		rows = 0
	}
	var alerts int64
	if e.cfg.Alerts.Enabled {
		alerts = alert.MostBytes(e.cfg, z.variables)
	}
	perRecord := variables
	if isLongForm(e.cfg) {
		perRecord = 1
	}
	return streamBytes + (rows*variables+int64(z.kept))*valueBytes + variables*variables*pairBytes +
		int64(z.waiting)*(waitingBytes+perRecord*valueBytes) + z.held + alerts + e.riskBytes(variables)
}

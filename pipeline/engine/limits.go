package engine

import (
	"fmt"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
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
	held                     int64 // bytes in its heldRecords
}

// admit queues a record for its stream, or rejects it for a limit.
func (p *partition) admit(input *driver.Input, r *record.Record) {
	s, known := p.streams[r.Key]
	if !known {
		if s = p.newStream(input, r.Key); s == nil {
			return
		}
	}
	if len(r.Points) > 0 {
		r = new(s.series.Read(*r, p.engine.limits.Variables))
	}
	if known && len(s.due) > 0 {
		p.applyDue(s, r)
	}
	grown, why := p.grow(s, input, r)
	if why != nil && len(p.busy) > 0 {
		p.runQueued()
		grown, why = p.grow(s, input, r)
	}
	if why == nil {
		grown, why = p.checkBudget(s, input, r, grown)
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
		p.streams[r.Key], s.seen = s, lastSeen{stamp: input.Raw.Time.UnixMilli(), event: r.Time, first: true}
		p.inherit(s, input.Raw.Time)
		p.applyDue(s, r)
	}
	if len(s.queue) == 0 {
		p.busy, s.queue = append(p.busy, s), p.spareQueue()
	}
	s.queue = append(s.queue, job{input: input, record: r, position: p.position, offset: input.Raw.Offset})
	s.active, s.partialSent = true, false
	p.noteRecord(s, input, r.Time)
	p.charge(s, grown)
}

// newStream returns a stream that is not yet in the partition. It returns nil if the key is
// ignored, or if the stream would pass a limit, in which case it rejects the input.
func (p *partition) newStream(input *driver.Input, key string) (s *stream) {
	switch limits := p.engine.limits; {
	case p.engine.settingsFor(key).ignored:
		p.counts.Ignored++
	case int64(len(key)) > limits.KeyBytes:
		p.reject(input.Raw, record.Reject(record.Limit, "the key has %d bytes, above limits.key_bytes (%v); raise it, or set input.key",
			len(key), bytesText(limits.KeyBytes)))
	case len(p.streams) >= limits.Streams:
		p.reject(input.Raw, record.Reject(record.Limit, "key %q would be one more than the %d streams that limits.streams allows; raise it, or check input.key",
			key, limits.Streams))
	default:
		s, _ = p.engine.newStream(p.source, key) // newShared has checked the options
	}
	return s
}

// grow returns the most that s would hold with r, or the limit that it would pass.
func (p *partition) grow(s *stream, input *driver.Input, r *record.Record) (size, *record.Rejection) {
	limits := &p.engine.limits
	z := s.size
	if n := len(s.queue); n == 0 || !sameNames(s.queue[n-1].record.Names, r.Names) {
		z.variables += s.window.Unknown(r.Names)
	}
	if s.settings.window.Size == 0 {
		z.kept++
	}
	if s.settings.ordersRecords() {
		z.waiting++
		z.held += mostHeldBytes(input, r)
	}
	// A record either waits or is kept, though it is charged for both.
	rows := s.size.kept + s.size.waiting + 1
	var more int64
	if z != s.size || s.bytes == 0 {
		more = s.settings.cost(z) - s.bytes
	}
	switch {
	case z.variables > limits.Variables && z.variables > s.size.variables:
		return z, record.Reject(record.Limit, "stream %q would have %d variables, above limits.variables (%d); raise it, or narrow input.fields",
			r.Key, z.variables, limits.Variables)
	case rows > limits.Rows:
		return z, record.Reject(record.Limit, "stream %q holds the %d rows that limits.rows allows; raise it, or shorten the window%s",
			r.Key, limits.Rows, s.stuckAdvice())
	case more > 0 && p.bytes+more > limits.Memory:
		return z, record.Reject(record.Limit, "stream %q needs more memory than is left of limits.memory (%v); raise it, or add partitions%s",
			r.Key, bytesText(limits.Memory), s.stuckAdvice())
	}
	return z, nil
}

// checkBudget takes the size that grow has found, and returns why the process has no
// memory for it, if so. It may run the queues, and then returns the exact size.
func (p *partition) checkBudget(s *stream, input *driver.Input, r *record.Record, z size) (size, *record.Rejection) {
	a := &p.engine.account
	if a.budget == nil {
		return z, nil
	}
	if b := &s.booked; b.nameBytes == 0 || z.variables > s.size.variables {
		b.nameBytes = max(b.nameBytes, meanLength(r.Names))
	}
	why := p.overBudget(s, z)
	// Each new variable moves the window to new memory, so a large one must not gain several in one run.
	if len(s.queue) > 0 && (why != nil || z.variables > s.size.variables && a.large(s)) {
		p.runQueued()
		z, _ = p.grow(s, input, r) // the exact size is within the limits if the most was
		why = p.overBudget(s, z)
	}
	if why != nil {
		p.counts.Refused++
	} else if len(s.queue) == 0 {
		a.makeRoom(s)
	}
	return z, why
}

func sameNames(a, b []string) bool {
	return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0])
}

// recharge charges a stream for exactly what it holds.
func (p *partition) recharge(s *stream) {
	s.stats = s.window.Stats()
	z := size{variables: s.stats.Variables, waiting: s.stats.Waiting, held: s.held.bytes}
	if s.settings.window.Size == 0 {
		z.kept = s.stats.Kept
	}
	p.charge(s, z)
	a := &p.engine.account
	if crowded := a.budget != nil && s.mostRows > 0 && a.crowded(s, a.budget.State()); !p.shortOfMemory && !crowded {
		s.mostRows = max(s.mostRows, z.kept+z.waiting)
	}
}

func (p *partition) charge(s *stream, z size) {
	if z == s.size && s.bytes > 0 { // as for nearly every record of a count window
		return
	}
	bytes := s.settings.cost(z)
	p.bytes += bytes - s.bytes
	if s.size, s.bytes = z, bytes; p.engine.account.budget != nil {
		p.book(s)
	}
}

// cost is the memory charged for a stream. A count window and the baseline are
// charged in full from the start, so that a stream once admitted can fill them.
func (s *settings) cost(z size) int64 {
	const (
		valueBytes   = 8
		pairBytes    = 32 // the estimator's medians and sums, and a partial result, which all streams may have at once
		waitingBytes = 96
		streamBytes  = 2048
	)
	variables := int64(z.variables)
	rows := int64(z.kept + s.window.Size)
	if s.window.Discard {
		rows = 0
	}
	var alerts int64
	if s.alerting {
		alerts = alert.MaxBytes(&s.alerts, z.variables)
	}
	perRecord := variables
	if s.longForm {
		perRecord = 1
	}
	return streamBytes + (rows*variables+int64(z.kept))*valueBytes + variables*variables*pairBytes +
		int64(z.waiting)*(waitingBytes+perRecord*valueBytes) + z.held + alerts + s.riskBytes(variables)
}

// bytesText writes a limit in the largest unit that divides it, as the settings do.
func bytesText(n int64) string {
	for i, size := range []int64{1 << 30, 1e9, 1 << 20, 1e6, 1 << 10, 1e3} {
		if n%size == 0 {
			return fmt.Sprint(n/size, []string{"GiB", "GB", "MiB", "MB", "KiB", "kB"}[i])
		}
	}
	return fmt.Sprint(n, "B")
}

package engine

import (
	"fmt"
	"sync/atomic"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// The process's memory is the one limit that partitions share, and so the one
// exception to determinism: what it refuses depends on which partitions an
// instance has, and on the order in which they got there.

// account adds up what the streams of all partitions can grow to.
type account struct {
	budget  driver.Budget // nil for none
	workers int64
	streams atomic.Int64
	// A stream needs scratch memory only while a worker has it. So that is the
	// sum over the streams, but at most the widest one's for each worker.
	scratch, widest atomic.Int64
}

// overhead is the memory of a stream that cost leaves out, as it does not grow
// with the readings: the structs, the names, and what observers keep. It was
// measured at 10 kB for 8 variables.
func overhead(key string) int64 { return 12<<10 + 4*int64(len(key)) }

// scratchBytes is what a worker needs to fit a baseline to a stream, or to
// estimate and encode a window: some twenty matrices.
func scratchBytes(variables int) int64 { return 160 * int64(variables) * int64(variables) }

// used returns what the total would be if the streams grew by so many bytes and so much scratch.
func (a *account) used(bytes, scratch, widest int64) int64 {
	return a.streams.Load() + bytes + min(a.scratch.Load()+scratch, a.workers*max(a.widest.Load(), widest))
}

// move changes a stream's charge to so many bytes. A stream that is removed is charged 0.
func (a *account) move(s *stream, variables int, bytes int64) {
	if a.budget == nil {
		return
	}
	more := bytes - s.bytes
	if s.bytes == 0 && bytes > 0 {
		more += overhead(s.key)
	} else if s.bytes > 0 && bytes == 0 {
		more -= overhead(s.key)
	}
	if more != 0 {
		a.streams.Add(more)
	}
	if variables != s.size.variables {
		scratch := scratchBytes(variables)
		a.scratch.Add(scratch - scratchBytes(s.size.variables))
		for widest := a.widest.Load(); scratch > widest && !a.widest.CompareAndSwap(widest, scratch); {
			widest = a.widest.Load()
		}
	}
}

// strained reports whether memory is short, and the streams may be the cause. The
// heap alone does not show that: what is allocated during a collection counts as
// live, and for a backlog on a busy machine that can be most of it.
func (a *account) strained() bool {
	return a.budget != nil && a.streams.Load() > a.budget.State()/2 && a.budget.Strained()
}

// growthLimit is what the streams may be charged once they have gained variables.
func (a *account) growthLimit() int64 { return a.budget.State() + a.budget.State()/5 }

// overBudget returns why the process has no memory for s to grow to z, if so. New
// streams are refused long before existing ones are kept from growing.
func (p *partition) overBudget(s *stream, z size) *record.Rejection {
	a := &p.engine.account
	allowed, more := a.budget.State(), int64(0)
	switch {
	case s.bytes == 0:
		more += overhead(s.key)
	case z.variables > s.size.variables:
		allowed = a.growthLimit()
	case p.shortOfMemory && s.filling(a):
	default:
		return nil
	}
	scratch := scratchBytes(z.variables)
	if !p.shortOfMemory && a.used(more+s.settings.cost(z)-s.bytes, scratch-scratchBytes(s.size.variables), scratch) <= allowed {
		return nil
	}
	return record.Reject(record.Limit, "stream %q needs more memory than is left of limits.process_memory (%v); raise it, add instances, or check input.key",
		s.key, a.budget)
}

// filling reports whether a further row would take memory that s never had, and
// that is not set aside for it. Memory for a count window and a baseline is set aside,
// unless restored states or time windows have taken more than the streams' share.
func (s *stream) filling(a *account) bool {
	rows := s.settings.window.Size
	if s.settings.alerting {
		rows = max(rows, s.settings.alerts.BaselineSize)
	}
	overdrawn := a.streams.Load() > a.growthLimit()
	return overdrawn && s.digest.rows < int64(rows) || s.size.kept+s.size.waiting > s.mostRows
}

// checkRoom fails if restoring more would put the process at risk. It goes by what
// the states take now and not by what they can grow to, so that a state which
// an instance has held opens again on one like it.
func (a *account) checkRoom() error {
	if a.budget == nil || !a.budget.Exhausted() {
		return nil
	}
	return fmt.Errorf("%w (%v); raise it, or add instances", driver.ErrNoMemory, a.budget)
}

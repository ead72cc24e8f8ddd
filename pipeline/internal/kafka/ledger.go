package kafka

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// ledger makes a task's commits, and retires the checkpoints that they replace.
// Its commit methods run in the outbox, after what they cover is acknowledged.
type ledger struct {
	*task
	store checkpoint.Store // gives up soon: all that is at stake is some disk

	pointer checkpoint.Pointer // as committed; without chunks until there is one
	first   checkpoint.Input   // whose commit carries the journal
	stale   []checkpoint.Pointer
	// swept receives the first checkpoint of a task that has taken over.
	swept    chan checkpoint.Pointer
	takeover bool
	litter   int64

	mu      sync.Mutex
	pending []*checkpoint.Writer // begun, and not committed
}

func newLedger(t *task, s start) *ledger {
	return &ledger{
		task: t, store: checkpoint.Store{Cluster: t.cluster, Policy: wire.Briefly},
		pointer: s.pointer, first: s.manifest.Inputs[0], stale: s.stale,
		swept: make(chan checkpoint.Pointer, 1), takeover: s.takeover, litter: s.pointer.Litter,
	}
}

func (l *ledger) begin(w *checkpoint.Writer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pending = append(l.pending, w)
}

// busy reports whether a checkpoint is on its way.
func (l *ledger) busy() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.pending) > 0
}

// commit makes a checkpoint that is completely written the one that counts.
func (l *ledger) commit(ctx context.Context, w *checkpoint.Writer, m checkpoint.Manifest, journal merge.Journal) error {
	old := l.pointer
	p, err := w.Pointer()
	if err != nil {
		return err
	}
	p.Sequence, p.Original = old.Sequence+1, old.Original
	if old.Topic == p.Topic && old.Partition == p.Partition && old.Offset < p.Offset {
		p.Litter = old.Offset
	}
	offsets := make(map[wire.Partition]group.Offset)
	for _, in := range m.Inputs {
		offsets[in.Source()] = group.Offset{Next: in.Offset, Metadata: p.Encode()}
	}
	first := m.Inputs[0]
	p.Journal = journal
	offsets[first.Source()] = group.Offset{Next: first.Offset, Metadata: p.Encode()}
	if err := l.send(ctx, offsets); err != nil {
		return err
	}
	l.pointer, l.first = p, first
	l.metrics.checkpoints.Inc()
	l.metrics.checkpointBytes.Set(float64(w.Bytes()))
	l.metrics.lastSave.SetToCurrentTime()
	l.log.Debug("committed a checkpoint", "offset", first.Offset, "bytes", w.Bytes())

	l.retire(ctx, append(l.stale, old)...)
	if l.takeover {
		l.swept <- p
	}
	l.stale, l.takeover = nil, false
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pending = slices.Delete(l.pending, 0, 1)
	return nil
}

// commitJournal settles the merged order as far as journal reaches.
func (l *ledger) commitJournal(ctx context.Context, journal merge.Journal) error {
	if journal.Reached == l.pointer.Journal.Reached {
		return nil
	}
	p := l.pointer
	p.Journal = journal
	err := l.send(ctx, map[wire.Partition]group.Offset{l.first.Source(): {Next: l.first.Offset, Metadata: p.Encode()}})
	if err == nil {
		l.pointer = p
	}
	return err
}

func (l *ledger) send(ctx context.Context, offsets map[wire.Partition]group.Offset) error {
	part := l.part("committing")
	defer l.health.set(part, nil)
	report := l.health.policy(part)
	policy := func(failures int, err error) bool {
		if err != nil {
			l.metrics.checkpointFailures.Inc()
		}
		return !errors.Is(err, group.ErrFenced) && report(failures, err)
	}
	return wire.Retry(ctx, policy, func() error { return l.generation.Commit(ctx, offsets) })
}

func (l *ledger) retire(ctx context.Context, pointers ...checkpoint.Pointer) {
	ctx, cancel := context.WithTimeout(ctx, tidyTimeout)
	defer cancel()
	for _, p := range pointers {
		if err := l.store.Retire(ctx, p); err != nil {
			l.log.Debug("could not retire a checkpoint", "error", err)
		}
	}
}

// sweep clears up after the task's predecessors, once it has a checkpoint.
func (l *ledger) sweep(ctx context.Context) {
	select {
	case <-ctx.Done():
	case p := <-l.swept:
		if n, err := l.store.Sweep(ctx, p, min(l.litter, p.Litter)); err != nil {
			l.log.Debug("could not retire abandoned checkpoints", "error", err)
		} else if n > 0 {
			l.log.Info("retired checkpoints that no commit points at", "chunks", n)
		}
	}
}

// abandon retires the checkpoints that a fenced task had begun, which its
// successor may not see. A commit that seemed to fail may have been stored, so
// it looks first. After any other ending one may yet be, so it does nothing.
func (l *ledger) abandon(ctx context.Context, cause error) {
	if !l.busy() || !errors.Is(cause, group.ErrFenced) {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), tidyTimeout)
	defer cancel()
	offsets, err := group.Offsets(ctx, l.cluster, l.cfg.Kafka.Group)
	if err != nil {
		return
	}
	current, _ := checkpoint.ParsePointer(offsets[l.first.Source()].Metadata)
	for _, w := range l.pending {
		if p := w.Begun(); p.ID != current.ID {
			l.retire(ctx, p)
		}
	}
}

package stage

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// errUnfinished ends a task that could not finish in checkpoint.timeout.
var errUnfinished = errors.New("the last outputs and checkpoint were not acknowledged within checkpoint.timeout")

// task is the work on one engine partition. Its restorer, fetchers, processor, publisher
// and committer all embed it. They only read its fields, except for state.
type task struct {
	*Stage
	name       string
	log        *slog.Logger // adds the name to the Stage's
	source     driver.Source
	partitions []wire.Partition
	// state is nil, or kept from the task's previous run. During a run only the restorer,
	// and then the processor, may use it.
	state *state
}

func (t *task) owner() checkpoint.Owner {
	return checkpoint.Owner{Group: t.cfg.Kafka.Group, Task: t.name}
}

// part names one of the task's activities for the stage's health.
func (t *task) part(activity string) string { return activity + " " + t.name }

// run restores the state and processes input. It can be stopped in two ways:
//
//   - When input ends, the task reads no more. It publishes what it has computed and
//     commits a last checkpoint, within checkpoint.timeout.
//   - When work ends, the task drops everything at once. That must end input too.
//
// If run returns nil, t.state is nil or equals the committed checkpoint.
func (t *task) run(work, input context.Context, barrier *restoreBarrier) error {
	outputs := t.cluster.NewProducer()
	chunks := outputs
	if t.exactlyOnce() {
		outputs = t.cluster.NewTransactionalProducer(client.TransactionalID(t.cfg.Kafka.Group, t.name), t.cfg.Kafka.TransactionTimeout)
	}
	start, err := t.restore(input, outputs, barrier)
	if err != nil {
		return unlessEnded(input, err)
	}
	proc := t.newProcessor(start)
	pub := &publisher{task: t, outbox: proc.outbox, outputs: outputs, chunks: chunks, committer: &committer{
		task: t, producer: outputs, pointer: start.pointer, first: start.manifest.Inputs[0], stale: start.stale,
	}}
	err = t.runPipeline(work, input, proc, pub)
	proc.feed.close()
	proc.outbox.discard()
	for _, p := range t.partitions {
		t.lags.remove(p)
	}
	if err != nil {
		t.cleanUp(work, err, pub, proc.uncommitted())
	} else if t.state != nil {
		t.state.pointer = pub.committer.pointer
	}
	return err
}

// runPipeline runs the task's goroutines until all have ended. Any failure ends the work,
// and a log that no longer holds what was read from it ends the input.
func (t *task) runPipeline(work, input context.Context, proc *processor, pub *publisher) error {
	work, endWork := context.WithCancelCause(work)
	input, endInput := context.WithCancel(input)
	context.AfterFunc(work, endInput)

	var wg sync.WaitGroup
	wg.Go(func() {
		<-input.Done()
		if wire.Sleep(work, t.cfg.Checkpoint.Timeout) {
			endWork(errUnfinished)
		}
	})
	for _, b := range proc.feed.buffers {
		wg.Go(func() {
			if err := b.fetcher.run(input); err != nil {
				t.log.Debug("winding up to look at the input afresh", "cause", err)
				endInput()
			}
		})
	}
	if proc.start.takeover {
		first := make(chan checkpoint.Pointer, 1)
		proc.firstCommit = first
		wg.Go(func() { t.sweep(input, proc.start.pointer.SweepFrom, first) })
	}
	wg.Go(func() {
		defer proc.outbox.close() // which ends the publisher, once it has emptied it
		if err := proc.run(work, input); errors.Is(err, errInterrupted) {
			t.log.Info("stopping without a last checkpoint, as a computation is taking long; the next run repeats it")
		} else if err != nil {
			endWork(err)
		}
	})
	err := pub.run(work)
	endWork(err)
	wg.Wait()
	if cause := context.Cause(work); err != nil || !errors.Is(cause, context.Canceled) {
		return cause
	}
	return nil
}

// cleanUp aborts the open transaction of a task that has failed. Where it safely can, it
// also deletes uncommitted checkpoints, or commits how far outputs are published.
func (t *task) cleanUp(work context.Context, cause error, pub *publisher, pending []*pendingCheckpoint) {
	pub.committer.abort(work)
	switch {
	case errors.Is(cause, group.ErrFenced): // after any other ending, a commit that is under way may yet be stored
		pub.committer.retireUncommitted(work, pending)
	case errors.Is(cause, errUnfinished): // a quota, say, has delayed the writes, but does not delay commits
		ctx, cancel := context.WithTimeout(work, cleanUpTimeout)
		defer cancel()
		if err := pub.commitMark(ctx); err != nil {
			t.log.Debug("could not commit how far outputs are published", "error", err)
		}
	}
}

// sweep waits for the task's first commit, and then deletes the chunks that its predecessors
// left behind. Those may lie anywhere after the offset from.
func (t *task) sweep(ctx context.Context, from int64, committed <-chan checkpoint.Pointer) {
	select {
	case <-ctx.Done():
	case p := <-committed:
		if t.loadSlots.Acquire(ctx, 1) != nil {
			return
		}
		defer t.loadSlots.Release(1)
		if n, err := t.cleanUpStore().Sweep(ctx, p, min(from, p.SweepFrom)); err != nil {
			t.log.Debug("could not retire abandoned checkpoints", "error", err)
		} else if n > 0 {
			t.log.Info("retired checkpoints that no commit points at", "chunks", n)
		}
	}
}

// cleanUpStore returns a store that gives up soon, since a failed clean-up only wastes disk.
func (t *task) cleanUpStore() checkpoint.Store {
	return checkpoint.Store{Cluster: t.cluster, Policy: wire.Briefly}
}

// unlessEnded returns err, or nil if ctx has ended.
func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

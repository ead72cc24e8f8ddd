package kafka

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/engine"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// tickInterval is how often an idle task looks at its timers.
const tickInterval = 100 * time.Millisecond

// task owns one engine partition for one generation.
type task struct {
	*Stage
	log        *slog.Logger
	generation *group.Generation
	name       string
	source     engine.Source
	partitions []wire.Partition

	state  *state
	feed   *feed
	outbox *outbox
	ledger *ledger
	pace   pace
}

func newTask(s *Stage, g *group.Generation, name string, source engine.Source, partitions ...wire.Partition) *task {
	return &task{Stage: s, log: s.log.With("partition", name), generation: g, name: name, source: source, partitions: partitions}
}

func (t *task) owner() checkpoint.Owner {
	return checkpoint.Owner{Group: t.cfg.Kafka.Group, Task: t.name}
}

// part names one of the task's activities for the stage's health.
func (t *task) part(activity string) string { return activity + " " + t.name }

// run processes input until taking ends, and then winds up, unless ctx ends
// first. If it returns nil, t.state is nil or equals the committed checkpoint.
func (t *task) run(ctx, taking context.Context) error {
	start, err := t.restore(taking)
	t.health.set(t.part("restoring"), nil)
	if err != nil {
		return unlessEnded(taking, err)
	}
	ctx, fail := context.WithCancelCause(ctx)
	reading, stopReading := context.WithCancel(ctx)
	t.feed = newFeed(t, start.manifest, start.journal)
	t.ledger = newLedger(t, start)
	t.outbox = newOutbox(t)
	t.pace = newPace(t.cfg.Checkpoint.Interval, time.Now())

	var wg sync.WaitGroup
	wake := make(chan struct{}, 1)
	for _, b := range t.feed.buffers {
		wg.Go(func() {
			if err := b.lane.run(reading, b.next, wake); err != nil {
				fail(err)
			}
		})
	}
	wg.Go(func() { t.ledger.sweep(reading) })
	published := make(chan error, 1)
	go func() {
		err := t.outbox.run(ctx)
		fail(err)
		published <- err
	}()

	if err := t.work(ctx, taking, start.unsaved, wake); err != nil {
		fail(err)
	}
	stopReading()
	t.outbox.close()
	err = <-published
	wg.Wait()
	t.feed.close()
	t.outbox.discard()
	if cause := context.Cause(ctx); err != nil || !errors.Is(cause, context.Canceled) {
		t.ledger.abandon(ctx, cause)
		return cause
	}
	t.state.pointer = t.ledger.pointer
	return nil
}

// work is the part of run that owns the engine partition.
func (t *task) work(ctx, taking context.Context, unsaved bool, wake <-chan struct{}) error {
	// A successor has to start where this task did, whatever kafka.start says.
	if unsaved {
		if err := t.save(ctx); err != nil {
			return err
		}
	}
	// Changed settings may have ended episodes, which need not wait for input.
	if owed := t.state.streams.Process(nil); len(owed) > 0 {
		t.pace.changed(time.Now(), 0)
		if err := t.publish(ctx, owed); err != nil {
			return err
		}
	}
	return t.loop(ctx, taking, wake)
}

// loop ends with a checkpoint of whatever is new.
func (t *task) loop(ctx, taking context.Context, wake <-chan struct{}) error {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	quietAt := time.Now().Add(t.cfg.Output.PartialAfter)
	for taking.Err() == nil {
		busy, err := t.step(ctx)
		now := time.Now()
		if err == nil && t.cfg.Output.PartialAfter > 0 && now.After(quietAt) {
			err = t.publish(ctx, t.state.streams.Quiet())
			quietAt = time.Now().Add(t.cfg.Output.PartialAfter)
		}
		if err == nil && !t.ledger.busy() && t.pace.due(now) {
			err = t.save(ctx)
		}
		if err != nil || ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
		if !busy {
			select {
			case <-wake:
			case <-ticker.C:
			case <-taking.Done():
			}
		}
	}
	if ctx.Err() == nil && t.pace.dirty {
		return t.save(ctx)
	}
	return ctx.Err()
}

// step processes the inputs that are ready, and reports whether more may be.
func (t *task) step(ctx context.Context) (busy bool, err error) {
	received := t.feed.receive()
	t.feed.decide()
	if len(t.feed.journal().Decisions) > checkpoint.MaxDecisions {
		if err := t.save(ctx); err != nil {
			return false, err
		}
	}
	streams := t.state.streams
	inputs := t.feed.take(streams.Fit)
	t.metrics.inputQueue.Sub(float64(len(inputs)))
	for rest := inputs; len(rest) > 0; {
		n := len(rest)
		if t.cfg.Input.Merge {
			n = streams.Fit(rest)
		}
		if err := t.publish(ctx, streams.Process(rest[:n])); err != nil {
			return false, err
		}
		rest = rest[n:]
	}
	if t.feed.advance() {
		t.pace.changed(time.Now(), inputBytes(inputs))
	}
	return received || len(inputs) > 0, nil
}

func inputBytes(inputs []engine.Input) (n int64) {
	for i := range inputs {
		n += int64(len(inputs[i].Raw.Value))
	}
	return n
}

// publish queues the engine's outputs.
func (t *task) publish(ctx context.Context, outputs []engine.Output) error {
	if len(outputs) == 0 {
		return nil
	}
	e := effect{messages: t.messages(outputs)}
	if t.cfg.Input.Merge {
		journal := t.feed.journal()
		e.before = func(ctx context.Context) error { return t.ledger.commitJournal(ctx, journal) }
	}
	return t.outbox.add(ctx, e)
}

package kafka

import (
	"context"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

const (
	// outboxBytes bounds the unacknowledged messages of all tasks together, and
	// outboxEffects the queue of each.
	outboxBytes   = 32 << 20
	outboxEffects = 256
	// journalInterval spaces the rounds that have to commit a journal first.
	journalInterval = 20 * time.Millisecond
)

// effect is something that a task wants done to the cluster.
type effect struct {
	// before runs ahead of the messages. A later effect's may run in its place.
	before   func(context.Context) error
	messages []*wire.Message
	// after runs when these and all earlier messages are acknowledged, and
	// before any later effect begins.
	after func(context.Context) error

	bytes int64
}

// outbox carries out a task's effects in order. Whatever queues up during one
// round trip goes out in the next, so batches grow with the load and nothing
// waits for a timer.
type outbox struct {
	*task
	queue chan effect
}

func newOutbox(t *task) *outbox { return &outbox{task: t, queue: make(chan effect, outboxEffects)} }

// add queues e. It waits while there is no room, which holds back the input.
func (o *outbox) add(ctx context.Context, e effect) error {
	for _, m := range e.messages {
		e.bytes += int64(m.Size())
	}
	e.bytes = min(e.bytes, outboxBytes)
	if err := o.room.Acquire(ctx, e.bytes); err != nil {
		return err
	}
	o.metrics.outputQueue.Add(float64(len(e.messages)))
	select {
	case o.queue <- e:
		return nil
	case <-ctx.Done():
		o.done(e)
		return ctx.Err()
	}
}

func (o *outbox) done(e effect) {
	for _, m := range e.messages {
		m.Value = nil // a checkpoint's writer keeps its messages, to learn their offsets
	}
	o.metrics.outputQueue.Sub(float64(len(e.messages)))
	o.room.Release(e.bytes)
}

// close ends the queue.
func (o *outbox) close() { close(o.queue) }

// discard drops what run has left in the closed queue.
func (o *outbox) discard() {
	for e := range o.queue {
		o.done(e)
	}
}

// run works until the queue is closed and empty, the task is fenced, or ctx ends.
func (o *outbox) run(ctx context.Context) error {
	defer o.health.set(o.part("publishing"), nil)
	var began time.Time
	for e := range o.queue {
		if e.before != nil {
			wire.Sleep(ctx, journalInterval-time.Since(began))
			began = time.Now()
		}
		if err := o.carryOut(ctx, o.gather(e)); err != nil {
			return err
		}
	}
	return nil
}

// gather joins to round the effects that are waiting behind it.
func (o *outbox) gather(round effect) effect {
	for n := len(o.queue); n > 0 && round.after == nil; n-- {
		e := <-o.queue
		if e.before != nil {
			round.before = e.before
		}
		round.messages, round.after = append(round.messages, e.messages...), e.after
		round.bytes += e.bytes
	}
	return round
}

func (o *outbox) carryOut(ctx context.Context, e effect) error {
	defer o.done(e)
	if e.before != nil {
		if err := e.before(ctx); err != nil {
			return err
		}
	}
	if err := o.produce(ctx, e.messages); err != nil || e.after == nil {
		return err
	}
	return e.after(ctx)
}

// produce returns when the messages are acknowledged or ctx ends.
func (o *outbox) produce(ctx context.Context, messages []*wire.Message) error {
	waiting := slices.Clone(messages)
	return wire.Retry(ctx, o.health.policy(o.part("publishing")), func() error {
		err := o.cluster.Produce(ctx, waiting)
		waiting = o.count(waiting)
		if err == nil || ctx.Err() != nil {
			return err
		}
		o.metrics.publishFailures.Inc()
		if slices.ContainsFunc(waiting, func(m *wire.Message) bool { return m.Topic == o.cfg.Checkpoint.Topic }) {
			o.metrics.checkpointFailures.Inc()
		}
		if IsMissingTopic(err) {
			o.recreateTopics(ctx)
		}
		return err
	})
}

// count adds the acknowledged outputs to the metrics, and returns the rest.
func (o *outbox) count(messages []*wire.Message) []*wire.Message {
	acked := make(map[string]int)
	rest := slices.DeleteFunc(messages, func(m *wire.Message) bool {
		if m.Acked && m.Topic != o.cfg.Checkpoint.Topic {
			acked[m.Topic]++
		}
		return m.Acked
	})
	for topic, n := range acked {
		o.metrics.published.WithLabelValues(topic).Add(float64(n))
	}
	return rest
}

package stage

import (
	"context"
	"errors"
	"slices"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// commitInterval spaces the rounds whose outputs cannot be seen without a commit.
// Managed services allow a few commits a second, and a transaction takes five
// requests. It delays an output by half of this on average, if others came before.
const commitInterval = 250 * time.Millisecond

// publisher is the goroutine that carries out a task's effects, in order.
// Whatever queues up during one round goes out in the next, so batches grow with
// the load.
type publisher struct {
	telemetry
	outbox *outbox
	// outputs is the committer's producer too. Chunks stay outside transactions,
	// so with those they have another.
	outputs, chunks *wire.Producer
	committer       *committer
	merged          bool
	checkpointTopic string
	recreateTopics  func(context.Context)

	unmarked *checkpoint.Mark // how far outputs are published, unless a commit says so
}

// run works until the outbox is closed and empty, the task is fenced, or ctx ends.
func (p *publisher) run(ctx context.Context) error {
	defer p.health.Set(p.part("publishing"), nil)
	var began time.Time
	for growing, more := p.outbox.await(); more; growing, more = p.outbox.await() {
		if growing && (p.merged || p.outputs.Transactional()) {
			wire.Sleep(ctx, commitInterval-time.Since(began))
			began = time.Now()
		}
		if err := p.carryOut(ctx, p.outbox.take()); err != nil {
			return err
		}
	}
	return p.commitMark(ctx)
}

// commitMark spares a successor from repeating outputs that no checkpoint covers.
func (p *publisher) commitMark(ctx context.Context) error {
	if p.unmarked == nil {
		return nil
	}
	err := p.committer.note(ctx, nil, *p.unmarked)
	if err == nil {
		p.unmarked = nil
	}
	return err
}

func (p *publisher) carryOut(ctx context.Context, e effect) error {
	defer p.outbox.done(e)
	if len(e.outputs) > 0 {
		if err := p.publish(ctx, e); err != nil {
			return err
		}
	}
	if err := p.produce(ctx, p.chunks, e.chunks); err != nil || e.checkpoint == nil {
		return err
	}
	if err := p.produce(ctx, p.outputs, e.checkpoint.outputs); err != nil {
		return err
	}
	if err := p.committer.commit(ctx, e.checkpoint); err != nil {
		return err
	}
	p.unmarked = nil
	return nil
}

// publish sends outputs, with the commits that they need.
func (p *publisher) publish(ctx context.Context, e effect) error {
	if p.outputs.Transactional() {
		if err := p.produce(ctx, p.outputs, e.outputs); err != nil {
			return err
		}
		return p.committer.note(ctx, e.journal, e.mark)
	}
	if err := p.committer.note(ctx, e.journal, p.committer.pointer.Published); err != nil {
		return err
	}
	if err := p.produce(ctx, p.outputs, e.outputs); err != nil {
		return err
	}
	// An alert that came again after its episode's end would reopen it for a
	// consumer that keeps no ids. So a successor must not go back that far.
	if p.unmarked = new(e.mark); e.alerts {
		return p.commitMark(ctx)
	}
	return nil
}

// produce returns when the messages are acknowledged, ctx ends, or their
// transaction does.
func (p *publisher) produce(ctx context.Context, producer *wire.Producer, messages []*wire.Message) error {
	if len(messages) == 0 {
		return nil
	}
	waiting, report := slices.Clone(messages), p.health.Policy(p.part("publishing"))
	policy := func(failures int, err error) bool { return !errors.Is(err, wire.ErrAborted) && report(failures, err) }
	return wire.Retry(ctx, policy, func() error {
		err := producer.Produce(ctx, waiting)
		waiting = p.count(waiting)
		if err == nil || ctx.Err() != nil || wire.Is(err, kafkago.ConcurrentTransactions) { // which is only the last one's end
			return err
		}
		p.metrics.publishFailures.Inc()
		if slices.ContainsFunc(waiting, func(m *wire.Message) bool { return m.Topic == p.checkpointTopic }) {
			p.metrics.checkpointFailures.Inc()
		}
		if client.IsMissingTopic(err) {
			p.recreateTopics(ctx)
		}
		return err
	})
}

// count adds the acknowledged outputs to the metrics, and returns the rest.
func (p *publisher) count(messages []*wire.Message) []*wire.Message {
	acked := make(map[string]int)
	rest := slices.DeleteFunc(messages, func(m *wire.Message) bool {
		if m.Acked && m.Topic != p.checkpointTopic {
			acked[m.Topic]++
		}
		return m.Acked
	})
	for topic, n := range acked {
		p.metrics.published.WithLabelValues(topic).Add(float64(n))
	}
	return rest
}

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

// commitInterval is the least time between rounds whose outputs need a commit before they
// can be seen. Managed services allow only a few commits a second, and a transaction takes
// five requests. Under steady load, it delays an output by half of this on average.
const commitInterval = 250 * time.Millisecond

// publisher is the goroutine that does a task's jobs, in order. The jobs that queue up
// during one round are joined for the next, so batches grow with the load.
type publisher struct {
	*task
	outbox *outbox
	// outputs is the committer's producer too. If it is transactional, chunks is another,
	// because checkpoints are written outside transactions.
	outputs, chunks *wire.Producer
	committer       *committer

	unmarked *checkpoint.Mark // how far outputs are published, if no commit records that yet
}

// run works until the outbox is closed and empty, the task is fenced, or ctx ends.
func (p *publisher) run(ctx context.Context) error {
	defer p.health.Set(p.part("publishing"), nil)
	var began time.Time
	for growing, more := p.outbox.await(); more; growing, more = p.outbox.await() {
		if growing && (p.cfg.Input.Merge || p.outputs.Transactional()) {
			wire.Sleep(ctx, commitInterval-time.Since(began))
			began = time.Now()
		}
		if err := p.do(ctx, p.outbox.take()); err != nil {
			return err
		}
	}
	return p.commitMark(ctx)
}

// commitMark commits how far outputs are published, so that a successor does not repeat
// those that no checkpoint covers.
func (p *publisher) commitMark(ctx context.Context) error {
	if p.unmarked == nil {
		return nil
	}
	err := p.committer.commitProgress(ctx, nil, *p.unmarked)
	if err == nil {
		p.unmarked = nil
	}
	return err
}

func (p *publisher) do(ctx context.Context, j job) error {
	defer p.outbox.done(j)
	if len(j.outputs) > 0 {
		if err := p.publish(ctx, j); err != nil {
			return err
		}
	}
	if err := p.produce(ctx, p.chunks, j.chunks); err != nil || j.checkpoint == nil {
		return err
	}
	if err := p.produce(ctx, p.outputs, j.checkpoint.outputs); err != nil {
		return err
	}
	if err := p.committer.commit(ctx, j.checkpoint); err != nil {
		return err
	}
	p.unmarked = nil
	return nil
}

// publish sends outputs, with the commits that they need.
func (p *publisher) publish(ctx context.Context, j job) error {
	if p.outputs.Transactional() {
		if err := p.produce(ctx, p.outputs, j.outputs); err != nil {
			return err
		}
		return p.committer.commitProgress(ctx, j.journal, j.mark)
	}
	if err := p.committer.commitProgress(ctx, j.journal, p.committer.pointer.Published); err != nil {
		return err
	}
	if err := p.produce(ctx, p.outputs, j.outputs); err != nil {
		return err
	}
	// An alert that came again after its episode's end would reopen it for a
	// consumer that keeps no ids. So a successor must not go back that far.
	if p.unmarked = new(j.mark); j.alerts {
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
		waiting = p.countAcked(waiting)
		if err == nil || ctx.Err() != nil || wire.Is(err, kafkago.ConcurrentTransactions) { // the previous transaction is still ending
			return err
		}
		p.metrics.publishFailures.Inc()
		if slices.ContainsFunc(waiting, func(m *wire.Message) bool { return m.Topic == p.cfg.Checkpoint.Topic }) {
			p.metrics.checkpointFailures.Inc()
		}
		if client.IsMissingTopic(err) {
			p.topics.recreate(ctx)
		}
		return err
	})
}

// countAcked adds the acknowledged outputs to the metrics, and returns the rest.
func (p *publisher) countAcked(messages []*wire.Message) []*wire.Message {
	acked := make(map[string]int)
	rest := slices.DeleteFunc(messages, func(m *wire.Message) bool {
		if m.Acked && m.Topic != p.cfg.Checkpoint.Topic {
			acked[m.Topic]++
		}
		return m.Acked
	})
	for topic, n := range acked {
		p.metrics.published.WithLabelValues(topic).Add(float64(n))
	}
	return rest
}

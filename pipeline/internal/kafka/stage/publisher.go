package stage

import (
	"context"
	"errors"
	"slices"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/pipeline/internal/core/bytepool"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// commitInterval is the least time between rounds whose outputs need a commit before they
// can be seen. Managed services allow only a few commits a second, and a transaction takes
// five requests. Under steady load, it delays an output by half of this on average.
const commitInterval = 250 * time.Millisecond

// leastReserved is the fewest records that a task reserves at a time. See [publisher.reserve].
const leastReserved = 1024

// publisher is the goroutine that does a task's jobs, in order. The jobs that queue up
// during one round are joined for the next, so batches grow with the load.
type publisher struct {
	*task
	outbox *outbox
	// outputs is the committer's producer too. If it is transactional, chunks is another,
	// because checkpoints are written outside transactions.
	outputs, chunks *wire.Producer
	committer       *committer

	// unmarked is how far outputs are published, if no commit records that yet. answered is the
	// same for commands.
	unmarked *checkpoint.Mark
	answered int64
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
	commands := p.committer.pointer.Commands
	commands.Answered = p.answered
	err := p.committer.commitProgress(ctx, nil, commands, *p.unmarked, false)
	if err == nil {
		p.unmarked = nil
	}
	return err
}

func (p *publisher) do(ctx context.Context, j job) error {
	defer p.outbox.done(j)
	if j.publishes() {
		if err := p.publish(ctx, j); err != nil {
			return err
		}
		for _, m := range j.outputs {
			if m.Pooled {
				bytepool.Recycle(m.Value)
			}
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
		// A transaction commits its offsets even if unchanged, because the group fences only those.
		return p.committer.commitProgress(ctx, j.journal, j.commands, j.mark, p.outputs.InTransaction())
	}
	if err := p.reserve(ctx, j); err != nil {
		return err
	}
	if err := p.produce(ctx, p.outputs, j.outputs); err != nil {
		return err
	}
	// An alert that came again after its episode's end would reopen it for a
	// consumer that keeps no ids. So a successor must not go back that far.
	if p.unmarked, p.answered = new(j.mark), j.commands.Answered; j.alerts || j.answers {
		return p.commitMark(ctx)
	}
	return nil
}

// reserve commits what the outputs of j depend on, before they are published outside a transaction.
//
// They also depend on there being no further command before them. A merge's journal fixes that. Any
// other task reserves the input some way ahead, so that it needs few commits. It commits again
// if its session may have ended since, as a successor may have taken a command meanwhile.
func (p *publisher) reserve(ctx context.Context, j job) error {
	committed, commands := p.committer.pointer, j.commands
	commands.Answered, commands.Reserved = committed.Commands.Answered, committed.Commands.Reserved
	beyond := j.mark.Progress - p.committer.first.Offset
	reserves := beyond > 0 && !p.cfg.Input.Merge && p.watcher != nil && !p.watcher.View().Denied()
	if reserves && j.mark.Progress > commands.Reserved {
		commands.Reserved = j.mark.Progress + max(beyond, leastReserved)
	}
	renew := reserves && time.Since(p.committer.last) > p.cfg.Kafka.SessionTimeout/2
	return p.committer.commitProgress(ctx, j.journal, commands, committed.Published, renew)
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

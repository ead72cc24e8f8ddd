package stage

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/memory"
)

// tickInterval is how often an idle processor looks at its timers.
const tickInterval = 100 * time.Millisecond

// errInterrupted ends a processor that has left a computation unfinished.
var errInterrupted = errors.New("the stop did not wait for a long computation")

// processor is the goroutine that owns a task's engine partition. It takes
// inputs from the feed, and puts outputs and checkpoints in the outbox.
type processor struct {
	telemetry
	cfg       *config.Config
	keys      *keyWatch
	addresser addresser
	outbox    *outbox
	budget    memory.Budget
	turns     *semaphore.Weighted // see services
	interrupt <-chan struct{}     // closed when the stop cannot wait for the engine any longer

	state  *state
	feed   *feed
	pace   pace
	drafts []*draft // oldest first; see uncommitted
	// firstCommit, unless nil, is told of the next checkpoint that is committed.
	firstCommit chan<- checkpoint.Pointer
	// published is how far a predecessor has published. The inputs before it are
	// replayed in silence, only to bring the state up to there.
	published checkpoint.Mark
}

// run processes input until taking ends, or drops everything when ctx does.
func (p *processor) run(ctx, taking context.Context, s start, wake <-chan struct{}) error {
	// Changed settings may have ended episodes, which need not wait for input.
	outputs := p.state.streams.Process(nil)
	p.state.streams.report(outputs)
	owed := slices.Concat(s.owed, p.addresser.messages(outputs))
	// A successor has to start where this task did, whatever kafka.start says.
	if s.unsaved || len(owed) > 0 {
		if err := p.save(ctx, owed...); err != nil {
			return err
		}
	}
	if s.takeover {
		p.skipQuiet()
	}
	return p.loop(ctx, taking, wake)
}

// skipQuiet keeps a partial result from being published twice where that is
// promised. Which of them a predecessor has published is not recorded.
func (p *processor) skipQuiet() {
	if p.cfg.Kafka.Delivery == "exactly-once" {
		p.state.streams.SkipQuiet()
	}
}

func (p *processor) replaying() bool { return p.feed.reached(0).Progress < p.published.Progress }

// loop ends with a checkpoint of whatever is new.
func (p *processor) loop(ctx, taking context.Context, wake <-chan struct{}) error {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	quietAt := time.Now().Add(p.cfg.Output.PartialAfter)
	for taking.Err() == nil {
		busy, err := p.step(ctx)
		now := time.Now()
		if err == nil && p.cfg.Output.PartialAfter > 0 && now.After(quietAt) && !p.replaying() {
			err = p.publish(ctx, p.feed.reached(0), false, p.state.streams.Quiet)
			quietAt = time.Now().Add(p.cfg.Output.PartialAfter)
		}
		if err == nil && len(p.uncommitted()) == 0 && p.pace.due(now) {
			err = p.save(ctx)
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
	if ctx.Err() == nil && p.pace.dirty {
		return p.save(ctx)
	}
	return ctx.Err()
}

// step processes the inputs that are ready, and reports whether more may be.
func (p *processor) step(ctx context.Context) (busy bool, err error) {
	received := p.feed.receive()
	if departed := p.feed.decide(); departed {
		p.published = checkpoint.Mark{} // it counts records that are no longer the same
	}
	if len(p.feed.journal().Decisions) > checkpoint.MaxDecisions {
		if err := p.save(ctx); err != nil {
			return false, err
		}
	}
	silent, until := p.replaying(), int64(math.MaxInt64)
	if silent {
		until = p.published.Progress
	}
	streams := p.state.streams
	inputs := p.feed.take(streams.Fit, until)
	p.metrics.inputQueue.Sub(float64(len(inputs)))
	for rest := inputs; len(rest) > 0; {
		n := len(rest)
		if p.cfg.Input.Merge {
			n = streams.Fit(rest)
		}
		if err := p.publish(ctx, p.feed.reached(len(rest)-n), silent, func() []driver.Output { return streams.Process(rest[:n]) }); err != nil {
			return false, err
		}
		rest = rest[n:]
	}
	if silent && !p.replaying() {
		p.skipQuiet()
	}
	moved := p.feed.advance()
	if moved {
		p.pace.changed(time.Now(), inputBytes(inputs))
	}
	return received || moved || len(inputs) > 0, nil
}

func inputBytes(inputs []driver.Input) (n int64) {
	for i := range inputs {
		n += int64(len(inputs[i].Raw.Value))
	}
	return n
}

// publish has the engine work, which takes it to mark, and queues the outputs.
func (p *processor) publish(ctx context.Context, mark checkpoint.Mark, silent bool, work func() []driver.Output) error {
	if err := p.turns.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.turns.Release(1)
	p.budget.Reclaim()
	if silent {
		mark = p.published
	}
	streams := p.state.streams
	e, err := p.compute(func() effect {
		outputs := work()
		refused := streams.report(outputs)
		if refused > 0 {
			p.health.Warn("limits.process_memory is reached: records that would take more go to the rejected topic; raise it, add instances, or check input.key")
		}
		if silent { // the predecessor may have had memory for the refused records, so those are still published
			outputs = slices.DeleteFunc(outputs, func(o driver.Output) bool {
				return refused == 0 || o.Rejection == nil || o.Rejection.Reason != record.Limit
			})
		}
		alerts := slices.ContainsFunc(outputs, isAlert)
		return effect{outputs: p.addresser.messages(outputs), mark: mark, alerts: alerts}
	})
	if err != nil || len(e.outputs) == 0 {
		return err
	}
	if p.cfg.Input.Merge {
		e.journal = new(p.feed.journal())
	}
	return p.outbox.add(ctx, e)
}

// compute returns what work does, unless it is interrupted. The state then stays
// with the work, which closes it if the process lives that long.
func (p *processor) compute(work func() effect) (effect, error) {
	done := make(chan effect, 1)
	go func() { done <- work() }()
	select {
	case e := <-done:
		return e, nil
	case <-p.interrupt:
		go func(streams *streams) {
			<-done
			streams.close()
		}(p.state.streams)
		p.state = nil
		return effect{}, errInterrupted
	}
}

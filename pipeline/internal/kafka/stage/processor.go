package stage

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
)

// tickInterval is how often an idle processor checks its timers.
const tickInterval = 100 * time.Millisecond

// errInterrupted ends a processor that has left a computation unfinished.
var errInterrupted = errors.New("the stop did not wait for a long computation")

// processor is the goroutine that owns a task's state. It takes inputs from the feed, and
// puts outputs and checkpoints in the outbox.
type processor struct {
	*task
	start    start
	wake     chan struct{} // signalled when a fetcher has sent a batch
	feed     *feed
	commands *commandFeed
	outbox   *outbox
	schedule schedule
	pending  []*pendingCheckpoint // oldest first; see uncommitted
	// firstCommit, unless nil, is sent the next checkpoint that is committed.
	firstCommit chan<- checkpoint.Pointer
	// published is how far a predecessor has published. The inputs before it are replayed
	// to bring the state up to there, and their outputs are dropped.
	published checkpoint.Mark
}

func (t *task) newProcessor(s start) *processor {
	// Tasks that start together must not all hold a checkpoint in memory at once, so the first interval is cut at random.
	interval := t.cfg.Checkpoint.Interval
	began := time.Now().Add(-rand.N(interval/2 + 1))
	p := &processor{
		task: t, start: s, wake: make(chan struct{}, 1), published: s.published,
		outbox: newOutbox(t.room, t.metrics.outputQueue), schedule: newSchedule(interval, began),
	}
	p.feed = t.newFeed(t.newFetchers(s, p.wake), s.manifest, s.journal)
	p.commands = t.newCommandFeed(s)
	return p
}

// run processes inputs until input ends, and then saves whatever is new. When ctx ends it
// returns at once.
func (p *processor) run(ctx, input context.Context) error {
	p.state.ReadBaselinesWith(func(reference string) ([]byte, error) { return p.commands.readBaseline(ctx, reference) })
	if !p.cfg.Input.Merge {
		finder := &keyFinder{task: p.task}
		p.state.FindKeysWith(func(missing driver.KeySearch) map[string]bool { return finder.find(ctx, missing) })
	}
	if p.start.wasReset {
		p.inheritMaintenance(ctx)
	}
	// Changed settings may have ended episodes, which need not wait for input.
	resolutions := slices.Concat(p.start.resolutions, p.state.messages(p.state.report(p.state.Process(nil))))
	// A successor has to start where this task did, whatever kafka.start says.
	if p.start.unsaved || len(resolutions) > 0 {
		if err := p.save(ctx, resolutions...); err != nil {
			return err
		}
	}
	if p.start.takeover {
		p.skipQuiet()
	}
	return p.loop(ctx, input)
}

// skipQuiet keeps exactly-once delivery from publishing a partial result twice. No commit
// records which of them a predecessor has published.
func (p *processor) skipQuiet() {
	if p.exactlyOnce() {
		p.state.SkipQuiet()
	}
}

func (p *processor) replaying() bool { return p.feed.reached(0).Progress < p.published.Progress }

func (p *processor) loop(ctx, input context.Context) error {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	quietAt := time.Now().Add(p.cfg.Output.PartialAfter)
	for input.Err() == nil {
		busy, err := p.step(ctx)
		now := time.Now()
		if err == nil && p.cfg.Output.PartialAfter > 0 && now.After(quietAt) && !p.replaying() {
			err = p.publish(ctx, p.feed.reached(0), false, (*state).Quiet)
			quietAt = time.Now().Add(p.cfg.Output.PartialAfter)
		}
		if err == nil && len(p.uncommitted()) == 0 && (p.schedule.due(now) || p.checkpointGone()) {
			err = p.save(ctx)
		}
		if err != nil || ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
		if !busy {
			select {
			case <-p.wake:
			case <-ticker.C:
			case <-input.Done():
			}
		}
	}
	if !p.schedule.dirty {
		p.topics.lookForDeletion(ctx)
	}
	if ctx.Err() == nil && (p.schedule.dirty || p.checkpointGone()) {
		return p.save(ctx)
	}
	return ctx.Err()
}

// checkpointGone reports whether the checkpoint topic has been deleted since the state was saved or restored.
func (p *processor) checkpointGone() bool { return p.state.deletions != p.topics.deletions.Load() }

// step processes the inputs that are ready, and reports whether more may be.
func (p *processor) step(ctx context.Context) (busy bool, err error) {
	received := p.feed.receive()
	if diverged := p.feed.decide(); diverged {
		p.published = checkpoint.Mark{} // it is a position in the predecessor's order
		p.commands.journal.Limit(0)
	}
	if len(p.feed.journal().Decisions) > checkpoint.MaxDecisions {
		if err := p.save(ctx); err != nil {
			return false, err
		}
	}
	next, err := p.takeCommands(ctx)
	if err != nil {
		return false, err
	}
	replay := p.replaying()
	if replay {
		next.place = min(next.place, p.published.Progress)
	}
	inputs := p.feed.take(func(in []driver.Input) int { return p.state.Fit(in[:next.limit(in)]) }, next.place)
	p.metrics.inputQueue.Sub(float64(len(inputs)))
	for rest := inputs; len(rest) > 0; {
		n := len(rest)
		if p.cfg.Input.Merge {
			n = p.state.Fit(rest)
		}
		if err := p.publish(ctx, p.feed.reached(len(rest)-n), replay, func(st *state) []driver.Output { return st.Process(rest[:n]) }); err != nil {
			return false, err
		}
		rest = rest[n:]
	}
	if replay && !p.replaying() {
		p.skipQuiet()
	}
	bytes := inputBytes(inputs)
	moved := p.feed.advance()
	if moved {
		p.schedule.changed(time.Now(), bytes)
	}
	return received || moved || len(inputs) > 0, nil
}

func inputBytes(inputs []driver.Input) (n int64) {
	for i := range inputs {
		n += int64(len(inputs[i].Raw.Value))
	}
	return n
}

// publish runs compute, which takes the state to mark, and queues the outputs.
func (p *processor) publish(ctx context.Context, mark checkpoint.Mark, replay bool, compute func(*state) []driver.Output) error {
	if replay {
		mark = p.published
	}
	return p.queue(ctx, func(st *state) job { return p.newJob(st, compute(st), mark, replay) })
}

// queue runs compute, and queues its job with the journals that it depends on. If it is
// interrupted, the task loses its state, which is closed once compute returns.
func (p *processor) queue(ctx context.Context, compute func(*state) job) error {
	if err := p.computeSlots.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.computeSlots.Release(1)
	p.budget.Reclaim()
	st, done := p.state, make(chan job, 1)
	go func() { done <- compute(st) }()
	select {
	case j := <-done:
		if !j.publishes() || ctx.Err() != nil { // a baseline that was not read by then has been refused wrongly
			return ctx.Err()
		}
		if j.commands = p.commands.journal; p.cfg.Input.Merge {
			j.journal = new(p.feed.journal())
		}
		return p.outbox.add(ctx, j)
	case <-p.interrupt:
		go func() {
			<-done
			st.close()
		}()
		p.state = nil
		return errInterrupted
	}
}

// newJob reports outputs, and encodes those that are to be published.
func (t *task) newJob(st *state, outputs []driver.Output, mark checkpoint.Mark, replay bool) job {
	refused := st.Stats().Refused > st.reported.Refused
	st.report(outputs)
	if refused {
		t.health.Warn("limits.process_memory is reached: records that would take more go to the rejected topic; raise it, add instances, or check input.key")
	}
	if replay { // the predecessor may have had memory for the refused records, so those are still published
		outputs = slices.DeleteFunc(outputs, func(o driver.Output) bool {
			return !refused || o.Rejection == nil || o.Rejection.Reason != record.Limit
		})
	}
	alerts := slices.ContainsFunc(outputs, isAlert)
	return job{outputs: st.messages(outputs), mark: mark, alerts: alerts}
}

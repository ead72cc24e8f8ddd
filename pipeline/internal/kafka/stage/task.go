package stage

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/memory"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// errUnfinished ends a task that could not finish in checkpoint.timeout.
var errUnfinished = errors.New("the last outputs and checkpoint were not acknowledged within checkpoint.timeout")

// services are what the stage lends to its tasks. Each is safe for concurrent use.
type services struct {
	cfg     *config.Config
	engine  *stageEngine
	formats *decode.Formats
	cluster *wire.Cluster
	member  *group.Member
	poller  *wire.Poller
	topics  *topics
	keys    *keyWatch
	lags    *lags
	alerts  *alertLog

	budget    memory.Budget
	readAhead readAhead
	room      outboxRoom
	// turns bounds the tasks that hold outputs or chunks which are in no outbox
	// yet, and loads those that are reading a checkpoint.
	turns, loads *semaphore.Weighted
	interrupt    chan struct{} // see processor
}

// task is the work on one engine partition. It starts the goroutines that do it,
// and hands each what it needs.
type task struct {
	services
	telemetry
	source     driver.Source
	partitions []wire.Partition
	state      *state // kept from the run before, or nil
}

// run restores the state, and processes input until taking ends or the input
// diverges from what was read. Then it winds up, unless working ends first. If
// it returns nil, t.state is nil or equals the committed checkpoint.
func (t *task) run(working, taking context.Context, peers *cohort) error {
	outputs := t.cluster.NewProducer()
	chunks := outputs
	if t.cfg.Kafka.Delivery == "exactly-once" {
		outputs = t.cluster.NewTransactionalProducer(client.TransactionalID(t.cfg.Kafka.Group, t.task), t.cfg.Kafka.TransactionTimeout)
	}
	start, err := t.restore(taking, outputs, peers)
	if err != nil {
		return unlessEnded(taking, err)
	}
	ctx, fail := context.WithCancelCause(working)
	defer fail(nil)
	taking, windUp := context.WithCancel(taking)
	defer windUp()
	reading, stopReading := context.WithCancel(ctx)
	var wg sync.WaitGroup
	wg.Go(func() {
		select {
		case <-taking.Done():
			if wire.Sleep(ctx, t.cfg.Checkpoint.Timeout) {
				fail(errUnfinished)
			}
		case <-ctx.Done():
		}
	})
	wake := make(chan struct{}, 1)
	fetchers := t.newFetchers(start, wake)
	for _, f := range fetchers {
		wg.Go(func() {
			defer f.subscription.Close()
			if err := f.run(reading); err != nil {
				t.log.Debug("winding up to look at the input afresh", "cause", err)
				windUp()
			}
		})
	}
	proc := t.newProcessor(start, fetchers)
	pub := t.newPublisher(start, proc.outbox, outputs, chunks)
	if start.takeover {
		first := make(chan checkpoint.Pointer, 1)
		proc.firstCommit = first
		wg.Go(func() { t.sweep(reading, start.pointer.SweepFrom, first) })
	}
	published := make(chan error, 1)
	go func() {
		err := pub.run(ctx)
		fail(err)
		published <- err
	}()

	if err := proc.run(ctx, taking, start, wake); errors.Is(err, errInterrupted) {
		t.log.Info("stopping without a last checkpoint, as a computation is taking long; the next run repeats it")
		t.state = nil
	} else if err != nil {
		fail(err)
	}
	stopReading()
	proc.outbox.close()
	err = <-published
	wg.Wait()
	proc.feed.close()
	proc.outbox.discard()
	for _, p := range t.partitions {
		t.lags.remove(p)
	}
	if cause := context.Cause(ctx); err != nil || !errors.Is(cause, context.Canceled) {
		t.tidy(working, cause, pub, proc.uncommitted())
		return cause
	}
	if t.state != nil {
		t.state.pointer = pub.committer.pointer
	}
	return nil
}

// tidy spares the successor of a task that has failed what trouble it can.
func (t *task) tidy(working context.Context, cause error, pub *publisher, drafts []*draft) {
	pub.committer.abort(working)
	switch {
	case errors.Is(cause, group.ErrFenced): // after any other ending, a commit that is under way may yet be stored
		pub.committer.abandon(working, drafts)
	case errors.Is(cause, errUnfinished): // as under a quota, which does not hold commits back
		ctx, cancel := context.WithTimeout(working, tidyTimeout)
		defer cancel()
		if err := pub.commitMark(ctx); err != nil {
			t.log.Debug("could not commit how far outputs are published", "error", err)
		}
	}
}

// restore sets t.state, and returns when the task's peers have theirs too.
func (t *task) restore(ctx context.Context, outputs *wire.Producer, peers *cohort) (start, error) {
	part := t.part("restoring")
	defer t.health.Set(part, nil)
	if t.state == nil {
		t.health.Set(part, errors.New("restoring the state of "+t.task))
	}
	r := restorer{
		telemetry: t.telemetry, cfg: t.cfg, engine: t.engine, formats: t.formats, cluster: t.cluster, topics: t.topics, alerts: t.alerts, loads: t.loads,
		budget: t.budget, source: t.source, partitions: t.partitions, state: t.state, producer: outputs, delayed: func() { peers.arrive(t.task) },
	}
	s, err := r.restore(ctx)
	t.state = r.state
	if peers.arrive(t.task); err == nil {
		t.health.Report(t.part("recovering"), nil)
		peers.wait(ctx)
	}
	return s, err
}

func (t *task) newFetchers(s start, wake chan<- struct{}) []*fetcher {
	var fetchers []*fetcher
	for i, in := range s.manifest.Inputs {
		f := &fetcher{
			telemetry: t.telemetry, partition: in.Source(), subscription: t.poller.Subscribe(in.Source()), budget: t.budget, readAhead: t.readAhead,
			decoder: s.decoders[i], registry: len(t.cfg.Input.Registry.URL) > 0, wake: wake,
			position: in.Position(), batches: make(chan batch, 1), lag: t.lags.add(in.Source(), in.Offset),
		}
		if t.cfg.Input.Merge { // which has to hear several times that a partition is idle
			f.subscription.MaxWait, f.subscription.Urgent = t.cfg.Kafka.MergeIdle/8, true
			f.readAhead = t.readAhead.divided(len(s.manifest.Inputs))
		}
		fetchers = append(fetchers, f)
	}
	return fetchers
}

func (t *task) newProcessor(s start, fetchers []*fetcher) *processor {
	var mergeIdle time.Duration
	if t.cfg.Input.Merge {
		mergeIdle = t.cfg.Kafka.MergeIdle
	}
	return &processor{
		telemetry: t.telemetry, cfg: t.cfg, keys: t.keys, budget: t.budget, turns: t.turns, interrupt: t.interrupt, state: t.state, published: s.published,
		feed:      newFeed(t.telemetry, fetchers, s.manifest, s.journal, mergeIdle),
		outbox:    newOutbox(t.room, t.metrics.outputQueue),
		addresser: newAddresser(t.cfg, t.engine, t.source, t.log),
		pace:      newPace(t.cfg.Checkpoint.Interval, time.Now()),
	}
}

func (t *task) newPublisher(s start, from *outbox, outputs, chunks *wire.Producer) *publisher {
	return &publisher{
		telemetry: t.telemetry, outbox: from, outputs: outputs, chunks: chunks, merged: t.cfg.Input.Merge,
		checkpointTopic: t.cfg.Checkpoint.Topic, recreateTopics: t.topics.recreate,
		committer: &committer{
			telemetry: t.telemetry, member: t.member, producer: outputs, store: checkpoint.Store{Cluster: t.cluster, Policy: wire.Briefly},
			pointer: s.pointer, first: s.manifest.Inputs[0], stale: s.stale,
		},
	}
}

// sweep clears up after the task's predecessors, once it has a checkpoint of
// its own. Their chunks may lie anywhere after the offset from.
func (t *task) sweep(ctx context.Context, from int64, committed <-chan checkpoint.Pointer) {
	select {
	case <-ctx.Done():
	case p := <-committed:
		if t.loads.Acquire(ctx, 1) != nil {
			return
		}
		defer t.loads.Release(1)
		store := checkpoint.Store{Cluster: t.cluster, Policy: wire.Briefly}
		if n, err := store.Sweep(ctx, p, min(from, p.SweepFrom)); err != nil {
			t.log.Debug("could not retire abandoned checkpoints", "error", err)
		} else if n > 0 {
			t.log.Info("retired checkpoints that no commit points at", "chunks", n)
		}
	}
}

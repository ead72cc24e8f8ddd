package stage

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

const (
	// joinPatience is how long a rebalance may take before a member without
	// partitions says that the group is stuck. A sound one takes a heartbeat.
	joinPatience = 2 * time.Second
	// memoryPause is the time between attempts to restore a state that did not fit.
	memoryPause = 15 * time.Second
)

var (
	errStuck  = errors.New("this instance has no partitions, and the group is waiting for a member that does not join")
	errMoving = errors.New("this instance has no partitions yet; their owners are handing them over")
)

// roster keeps a task running for each part of the member's share. It is the
// member's [group.Owner].
type roster struct {
	services
	telemetry
	taking context.Context // when it ends, all tasks wind up
	stop   func(error)     // ends taking, with the error that the stage is to return

	mu      sync.Mutex
	runners map[string]*runner
}

// runner is a task in its goroutine.
type runner struct {
	*task
	windUp func()
	abort  context.CancelCauseFunc
	ending context.Context // ends with either of those
	done   chan struct{}
}

// Joining implements [group.Owner].
func (r *roster) Joining() (joined func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.countPartitions() > 0 {
		return func() {}
	}
	return r.health.SetAfter("waiting", joinPatience, errStuck)
}

// Abandon implements [group.Owner].
func (r *roster) Abandon(lost []wire.Partition) {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer r.countPartitions()
	for _, run := range r.runners {
		if slices.ContainsFunc(run.partitions, func(p wire.Partition) bool { return slices.Contains(lost, p) }) {
			run.abort(group.ErrFenced)
			r.health.Set("share", group.ErrFenced)
		}
	}
}

// Adopt implements [group.Owner]. Tasks that stay are not touched.
func (r *roster) Adopt(share group.Share) {
	r.log.Info("joined the group", "group", r.cfg.Kafka.Group, "generation", share.Generation, "partitions", fmt.Sprint(share.Partitions))
	r.metrics.rebalances.Inc()
	wanted := r.newTasks(share.Partitions)
	r.mu.Lock()
	leaving := maps.Clone(r.runners)
	r.mu.Unlock()
	for name, run := range leaving {
		if t := wanted[name]; t != nil && slices.Equal(t.partitions, run.partitions) && run.ending.Err() == nil {
			delete(wanted, name)
			delete(leaving, name)
		} else {
			run.windUp()
		}
	}
	for _, run := range leaving {
		<-run.done
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if r.taking.Err() != nil {
		return
	}
	for name, run := range leaving {
		// A merge goes on with its state when partitions are added.
		if t := wanted[name]; t != nil {
			t.state, run.state = run.state, nil
		}
		run.dropState()
		delete(r.runners, name)
	}
	peers := newCohort(wanted)
	for name, t := range wanted {
		r.health.Set(t.part("restoring"), errors.New("restoring the state of "+name))
		r.runners[name] = r.start(t, peers)
	}
	r.countPartitions()
	var waiting error
	if len(share.Partitions) == 0 && !share.Stable {
		waiting = errMoving
	}
	r.health.Set("share", waiting)
	r.health.Set("stage", nil)
}

// countPartitions sets the gauge to those that are being worked on, and returns
// it. It needs r.mu.
func (r *roster) countPartitions() (n int) {
	for _, run := range r.runners {
		if run.ending.Err() == nil {
			n += len(run.partitions)
		}
	}
	r.metrics.setPartitions(n)
	return n
}

func (r *roster) newTasks(partitions []wire.Partition) map[string]*task {
	tasks := make(map[string]*task)
	add := func(name string, source driver.Source, partitions ...wire.Partition) {
		tasks[name] = &task{services: r.services, telemetry: r.forTask(name), source: source, partitions: partitions}
	}
	if !r.cfg.Input.Merge {
		for _, p := range partitions {
			add(p.String(), driver.Source{Topic: p.Topic, Partition: p.ID}, p)
		}
	} else if len(partitions) > 0 {
		add(client.MergedTask, driver.Source{}, partitions...)
	}
	return tasks
}

// start runs t, and runs it again whenever it ends while it is still wanted.
func (r *roster) start(t *task, peers *cohort) *runner {
	// When taking ends, the task takes no more input and winds up. When working
	// ends, it drops everything.
	working, abort := context.WithCancelCause(context.WithoutCancel(r.taking))
	taking, windUp := context.WithCancel(working)
	detach := context.AfterFunc(r.taking, windUp)
	run := &runner{task: t, windUp: windUp, abort: abort, ending: taking, done: make(chan struct{})}
	go func() {
		defer close(run.done)
		defer detach()
		defer abort(nil)
		defer t.health.Set(t.part("recovering"), nil)
		for again := true; again; {
			again = wire.Sleep(taking, r.settle(t, t.run(working, taking, peers))) && taking.Err() == nil
		}
	}()
	return run
}

// settle deals with the way in which a task has ended, and returns the pause
// before it may run again.
func (r *roster) settle(t *task, err error) time.Duration {
	if err == nil {
		return tickInterval
	}
	t.dropState()
	switch {
	case errors.Is(err, checkpoint.ErrNewerFormat), errors.Is(err, engine.ErrNewerFormat):
		r.stop(fmt.Errorf("%s: %w; it was left untouched: run the newer release, or reset the group's offsets to start afresh", t.task, err))
	case errors.Is(err, checkpoint.ErrUnreadable):
		r.stop(fmt.Errorf("%s: %w; it was left untouched: run the release that wrote it and report this, or reset the group's offsets to start afresh", t.task, err))
	case errors.Is(err, errSave), errors.Is(err, errUnfinished) && r.taking.Err() != nil:
		r.stop(fmt.Errorf("%s: %w; nothing is lost, as the next run resumes from the checkpoint before", t.task, err))
	case errors.Is(err, driver.ErrNoMemory):
		t.health.Report(t.part("recovering"), fmt.Errorf("%s waits: %w", t.task, err))
		return memoryPause
	default:
		t.log.Warn("dropped the work since the last checkpoint; the partition's next owner repeats it", "cause", err)
	}
	// By then a heartbeat has told whether the task is still this member's. If it
	// is not, starting a producer would fence the rightful owner's.
	return 3 * r.member.HeartbeatInterval() / 2
}

// finish returns when the tasks have ended, once taking has.
func (r *roster) finish() {
	r.mu.Lock()
	runners := maps.Clone(r.runners)
	r.mu.Unlock()
	for _, run := range runners {
		<-run.done
		run.dropState()
	}
}

func (t *task) dropState() {
	if t.state != nil {
		t.state.streams.close()
		t.state = nil
	}
}

// cohort is the tasks that one rebalance starts. None takes input until all have
// their state or are held up, or the first would admit new streams with the
// memory that the others' states need.
type cohort struct {
	mu      sync.Mutex
	missing map[string]*task
	whole   chan struct{}
}

func newCohort(tasks map[string]*task) *cohort {
	return &cohort{missing: maps.Clone(tasks), whole: make(chan struct{})}
}

func (c *cohort) arrive(task string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.missing[task] != nil {
		if delete(c.missing, task); len(c.missing) == 0 {
			close(c.whole)
		}
	}
}

func (c *cohort) wait(ctx context.Context) {
	select {
	case <-c.whole:
	case <-ctx.Done():
	}
}

package stage

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

const (
	// joinTimeout is how long a rebalance may take before a member without
	// partitions says that the group is stuck. A normal one takes one heartbeat interval.
	joinTimeout = 2 * time.Second
	// memoryPause is the time between attempts to restore a state that did not fit.
	memoryPause = 15 * time.Second
)

var (
	errStuck       = errors.New("this instance has no partitions, and the group is waiting for a member that does not join")
	errMoving      = observer.Waiting{Err: errors.New("this instance has no partitions yet; their owners are handing them over")}
	errUnconfirmed = errors.New("a partition waits until the group confirms that it is still this instance's")
)

// supervisor keeps a task running for each partition assigned to the member. It is the
// member's [group.Owner].
type supervisor struct {
	*Stage
	input context.Context // when it ends, so does the input of every task
	stop  func(error)     // ends input, with the error that the stage is to return

	mu      sync.Mutex
	runners map[string]*runner
}

// runner is a task's goroutine. See [task.run] for its two contexts.
type runner struct {
	*task
	input    context.Context
	endInput func()
	endWork  context.CancelCauseFunc
	done     chan struct{}
}

// Joining implements [group.Owner].
func (s *supervisor) Joining() (joined func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.countPartitions() > 0 {
		return func() {}
	}
	return s.health.SetAfter("waiting", joinTimeout, errStuck)
}

// Abandon implements [group.Owner].
func (s *supervisor) Abandon(lost []wire.Partition) {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.countPartitions()
	for _, run := range s.runners {
		if slices.ContainsFunc(run.partitions, func(p wire.Partition) bool { return slices.Contains(lost, p) }) {
			run.endWork(group.ErrFenced)
			s.health.Set("share", group.ErrFenced)
		}
	}
}

// Adopt implements [group.Owner]. Tasks that stay are not touched.
func (s *supervisor) Adopt(share group.Share) {
	s.log.Info("joined the group", "group", s.cfg.Kafka.Group, "generation", share.Generation, "partitions", fmt.Sprint(share.Partitions))
	s.metrics.rebalances.Inc()
	if s.metrics.disagreements.Set(float64(len(share.Disagreements))); len(share.Disagreements) > 0 {
		s.log.Warn("other members of the group have other settings; unless a change is being rolled out, give each deployment its own kafka.group, "+
			"since partitions that move between them may lose their baselines or change their output topics", "settings", strings.Join(share.Disagreements, ","))
	}
	wanted := s.newTasks(share.Partitions)
	s.mu.Lock()
	leaving := maps.Clone(s.runners)
	s.mu.Unlock()
	for name, run := range leaving {
		if t := wanted[name]; t != nil && slices.Equal(t.partitions, run.partitions) && run.input.Err() == nil {
			delete(wanted, name)
			delete(leaving, name)
		} else {
			run.endInput()
		}
	}
	for _, run := range leaving {
		<-run.done
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.input.Err() != nil {
		return
	}
	for name, run := range leaving {
		// A merge goes on with its state when partitions are added.
		if t := wanted[name]; t != nil {
			t.state, run.state = run.state, nil
		}
		run.replaceState(nil)
		delete(s.runners, name)
	}
	barrier := newRestoreBarrier(wanted)
	for name, t := range wanted {
		s.health.Set(t.part("restoring"), restoring(name))
		s.runners[name] = s.start(t, barrier)
	}
	s.countPartitions()
	var waiting error
	if len(share.Partitions) == 0 && !share.Stable {
		waiting = errMoving
	}
	s.health.Set("share", waiting)
	s.health.Set("stage", nil)
}

// countPartitions sets the gauge to the number of partitions being read, and returns
// that. It needs s.mu.
func (s *supervisor) countPartitions() (n int) {
	for _, run := range s.runners {
		if run.input.Err() == nil {
			n += len(run.partitions)
		}
	}
	s.metrics.setPartitions(n)
	return n
}

func (s *supervisor) newTasks(partitions []wire.Partition) map[string]*task {
	tasks := make(map[string]*task)
	add := func(name string, source driver.Source, partitions ...wire.Partition) {
		tasks[name] = &task{Stage: s.Stage, name: name, log: s.log.With("partition", name), source: source, partitions: partitions}
	}
	if !s.cfg.Input.Merge {
		for _, p := range partitions {
			add(p.String(), driver.Source{Topic: p.Topic, Partition: p.ID}, p)
		}
	} else if len(partitions) > 0 {
		add(client.MergedTask, driver.Source{}, partitions...)
	}
	return tasks
}

// start runs t, and runs it again whenever it ends while it is still wanted.
func (s *supervisor) start(t *task, barrier *restoreBarrier) *runner {
	work, endWork := context.WithCancelCause(context.WithoutCancel(s.input))
	input, endInput := context.WithCancel(work)
	detach := context.AfterFunc(s.input, endInput)
	run := &runner{task: t, endInput: endInput, endWork: endWork, input: input, done: make(chan struct{})}
	go func() {
		defer close(run.done)
		defer detach()
		defer endWork(nil)
		defer t.health.Set(t.part("recovering"), nil)
		for again := true; again; again = input.Err() == nil {
			s.handleExit(input, t, t.run(work, input, barrier))
		}
	}()
	return run
}

// handleExit acts on the error with which a task has ended, and waits until it may
// run again or input ends.
func (s *supervisor) handleExit(input context.Context, t *task, err error) {
	if err == nil {
		wire.Sleep(input, tickInterval)
		return
	}
	t.replaceState(nil)
	switch {
	case errors.Is(err, checkpoint.ErrNewerFormat), errors.Is(err, engine.ErrNewerFormat):
		s.stop(fmt.Errorf("%s: %w; it was left untouched: run the newer release, or reset the group's offsets to start afresh", t.name, err))
	case errors.Is(err, checkpoint.ErrUnreadable):
		s.stop(fmt.Errorf("%s: %w; it was left untouched: run the release that wrote it and report this, or reset the group's offsets to start afresh", t.name, err))
	case errors.Is(err, errSave), errors.Is(err, errUnfinished) && s.input.Err() != nil:
		s.stop(fmt.Errorf("%s: %w; nothing is lost, as the next run resumes from the checkpoint before", t.name, err))
	case errors.Is(err, driver.ErrNoMemory):
		t.health.Report(t.part("recovering"), fmt.Errorf("%s waits: %w", t.name, err))
		wire.Sleep(input, memoryPause)
	default:
		t.log.Warn("dropped the work since the last checkpoint; the partition's next owner repeats it", "cause", err)
	}
	// If the task is no longer this member's, starting a producer would fence the rightful owner's.
	defer t.health.SetAfter(t.part("confirming"), s.member.HeartbeatInterval()+joinTimeout, errUnconfirmed)()
	s.member.AwaitConfirmation(input)
}

// finish waits for the tasks to end. Call it after s.input has ended.
func (s *supervisor) finish() {
	s.mu.Lock()
	runners := maps.Clone(s.runners)
	s.mu.Unlock()
	for _, run := range runners {
		<-run.done
		run.replaceState(nil)
	}
}

// restoreBarrier holds back the tasks that one rebalance starts, until each has restored its
// state or is delayed. Otherwise the first would admit new streams with the memory that the
// others' states need.
type restoreBarrier struct {
	mu      sync.Mutex
	missing map[string]*task
	open    chan struct{}
}

func newRestoreBarrier(tasks map[string]*task) *restoreBarrier {
	return &restoreBarrier{missing: maps.Clone(tasks), open: make(chan struct{})}
}

func (b *restoreBarrier) arrive(task string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.missing[task] != nil {
		if delete(b.missing, task); len(b.missing) == 0 {
			close(b.open)
		}
	}
}

func (b *restoreBarrier) wait(ctx context.Context) {
	select {
	case <-b.open:
	case <-ctx.Done():
	}
}

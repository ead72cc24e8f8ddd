package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// start is where a task begins.
type start struct {
	manifest    checkpoint.Manifest
	decoders    []*decode.Decoder // for the manifest's inputs
	journal     merge.Journal
	commands    checkpoint.CommandJournal
	published   checkpoint.Mark
	pointer     checkpoint.Pointer
	stale       []checkpoint.Pointer // further checkpoints that the first commit replaces
	resolutions []*wire.Message      // alerts that end the episodes of dropped states
	unsaved     bool                 // whether this differs from what is committed
	wasReset    bool                 // whether a state was dropped
	takeover    bool                 // whether another run may have written since the pointer
}

// restorer works out where a task starts, before its goroutines do.
type restorer struct {
	*task
	start
	producer *wire.Producer
	barrier  *restoreBarrier
	loading  bool // whether it holds one of loadSlots

	// These are what the cluster says of the task's partitions.
	offsets map[wire.Partition]wire.Offset
	bounds  map[wire.Partition]wire.Bounds
	counts  map[string]int // partitions by topic
	// resumeAt has the offsets at which an empty state starts, if not at the group's.
	resumeAt map[wire.Partition]int64
}

// restore sets t.state, and returns when the barrier's other tasks have theirs too.
func (t *task) restore(ctx context.Context, outputs *wire.Producer, barrier *restoreBarrier) (start, error) {
	part := t.part("restoring")
	defer t.health.Set(part, nil)
	if t.state == nil {
		t.health.Set(part, restoring(t.name))
	}
	r := restorer{task: t, producer: outputs, barrier: barrier}
	err := r.findStart(ctx)
	if barrier.arrive(t.name); err == nil {
		t.health.Report(t.part("recovering"), nil)
		barrier.wait(ctx)
	}
	return r.start, err
}

// findStart sets r.state to the last one that the group saved, or to an empty one, and
// fills in r.start.
func (r *restorer) findStart(ctx context.Context) error {
	began := time.Now()
	if err := r.readOffsets(ctx); err != nil {
		return err
	}
	fenced := time.Now()
	if r.watcher != nil { // so that the task knows of all the commands that its predecessor took
		r.watcher.Look(ctx)
	}
	err := r.resume(ctx)
	if err == nil && r.state != nil {
		err = cmp.Or(r.locate(ctx), r.checkOrigin())
	}
	why, isReset := errors.AsType[reset](err)
	var control checkpoint.Control
	switch {
	case err != nil && !isReset:
		return err
	case isReset:
		control, r.wasReset = r.lastControl(), true
		if err := r.resolveEpisodes(ctx, fenced); err != nil {
			return err
		}
		r.log.Warn("starting with empty windows and baselines", "cause", string(why.cause), "detail", why.error, "episodes_resolved", len(r.resolutions))
		r.metrics.resets.WithLabelValues(string(why.cause)).Inc()
		fallthrough
	case r.state == nil:
		r.replaceState(r.newState(r.source, r.engine.NewPartition(r.source)))
		r.manifest, r.journal, r.published, r.unsaved, r.takeover = checkpoint.Manifest{Control: control}, merge.Journal{}, checkpoint.Mark{}, true, true
		r.commands = checkpoint.CommandJournal{TopicID: control.TopicID, Answered: min(r.pointer.Commands.Answered, control.Offset)}
	case r.takeover:
		r.log.Info("restored the checkpoint", "offset", r.state.manifest.Inputs[0].Offset, "took", time.Since(began).Round(time.Millisecond))
		if r.state.Stats().Dropped > 0 { // which the engine has logged
			r.metrics.resets.WithLabelValues(string(settingsChanged)).Inc()
			r.unsaved = true
		}
		r.unsaved = r.unsaved || r.pointer.Topic != r.cfg.Checkpoint.Topic // so that the former topic may be deleted
	}
	if err := r.addMissingInputs(ctx); err != nil {
		return err
	}
	for _, in := range r.manifest.Inputs {
		decoder := r.formats.NewDecoder()
		if err := decoder.Restore(in.Decoder); err != nil {
			return fmt.Errorf("%w: %w", checkpoint.ErrUnreadable, err)
		}
		r.decoders = append(r.decoders, decoder)
	}
	return nil
}

// retryPolicy retries for ever. A success does not clear the task's problem, because the
// task is not ready until the whole restore is done.
func (r *restorer) retryPolicy(failures int, err error) bool {
	const usual = 3                             // failures, as while a predecessor's transaction ends
	if failures > usual || wire.TimedOut(err) { // the other tasks must not wait for this one
		r.endLoad()
		r.barrier.arrive(r.name)
	}
	return err == nil || r.health.Policy(r.part("restoring"))(failures, err)
}

// resume loads the task's last state. It leaves r.state nil if there never was one. If it
// returns a reset, r.state is the state to be dropped, or nil if that could not be loaded.
func (r *restorer) resume(ctx context.Context) error {
	problem := r.findPointer()
	if _, isReset := errors.AsType[reset](problem); problem != nil && !isReset {
		return problem
	}
	if r.pointer.Chunks == 0 {
		return r.resumeUncommitted(ctx, problem)
	}
	if r.takeover = r.state == nil || r.state.pointer.ID != r.pointer.ID; r.takeover {
		r.replaceState(nil)
		var err error
		if r.state, err = r.load(ctx, r.pointer, r.source); err != nil {
			return r.resumeLater(ctx, err)
		}
	}
	for _, in := range r.state.manifest.Inputs {
		// A topic's deletion takes its offsets with it, which locate finds out.
		if offset, ok := r.offsets[in.Source()]; ok {
			if p, _ := checkpoint.ParsePointer(offset.Metadata); p.ID != r.pointer.ID || offset.Next != in.Offset {
				return reset{offsetReset, fmt.Errorf("the offset of %v was changed from outside; the checkpoint is at %d", in.Source(), in.Offset)}
			}
		}
	}
	r.journal, r.commands, r.published = r.pointer.Journal, r.pointer.Commands, r.pointer.Published
	if !r.cfg.Input.Merge { // a task must not wait for a place that the input has not reached
		r.commands.Limit(r.bounds[r.partitions[0]].Stable)
	}
	return nil
}

// lastControl returns the position after the commands that a state which is dropped has answered.
func (r *restorer) lastControl() (last checkpoint.Control) {
	if r.state != nil {
		last = r.state.manifest.Control
	}
	for _, p := range append([]checkpoint.Pointer{r.pointer}, r.stale...) {
		if p.Commands.Answered > last.Offset {
			last.TopicID, last.Offset = p.Commands.TopicID, p.Commands.Answered
		}
	}
	return last
}

// resumeUncommitted is resume for a task that no commit points at.
func (r *restorer) resumeUncommitted(ctx context.Context, problem error) error {
	anyChunks, err := r.search(ctx, -1)
	switch {
	case problem != nil && (err == nil || unreadable(err)): // an operator has asked for an empty state
		return problem
	case err != nil:
		return err
	case r.state != nil && len(r.formerTopics()) == 0:
		r.log.Warn("the group has no position, as its offsets have expired or were deleted; going on from its last checkpoint")
		if in := r.state.manifest.Inputs[0]; !in.TopicID.Known() {
			r.log.Warn("the checkpoint has no topic id; if the input was deleted and created again meanwhile, reset the group's offsets, or its first records are skipped")
		}
	case r.state == nil && anyChunks:
		return reset{checkpointLost, errors.New("the group has no position, and its last checkpoint is gone")}
	}
	return nil
}

// resumeLater is resume for a checkpoint that could not be loaded. It may have
// been replaced by a later one, whose commit was lost or overwritten by an older commit.
func (r *restorer) resumeLater(ctx context.Context, failure error) error {
	if why, _ := errors.AsType[reset](failure); why.cause != checkpointLost || r.pointer.Topic != r.cfg.Checkpoint.Topic {
		return failure
	}
	if _, err := r.search(ctx, r.pointer.Offset); err != nil || r.state == nil {
		return cmp.Or(err, failure)
	}
	r.log.Warn("the group's commit points at a checkpoint that is gone; going on from a later one")
	return nil
}

// findPointer sets r.pointer to the task's latest committed pointer, and r.stale to any others.
func (r *restorer) findPointer() error {
	var problem error
	var found []checkpoint.Pointer
	for _, partition := range r.partitions {
		offset, ok := r.offsets[partition]
		if !ok {
			continue
		}
		switch p, err := checkpoint.ParsePointer(offset.Metadata); {
		case err != nil && !errors.Is(err, checkpoint.ErrForeign):
			return err
		case err != nil, p.Group != r.cfg.Kafka.Group:
			problem = reset{offsetReset, fmt.Errorf("the offset of %v was set to %d from outside", partition, offset.Next)}
		default:
			found = append(found, p)
		}
	}
	slices.SortStableFunc(found, func(a, b checkpoint.Pointer) int {
		return cmp.Or(cmp.Compare(b.Sequence, a.Sequence), cmp.Compare(b.Journal.Reached, a.Journal.Reached),
			cmp.Compare(b.Commands.Answered, a.Commands.Answered), cmp.Compare(len(b.Commands.Taken), len(a.Commands.Taken)))
	})
	for _, p := range found {
		switch {
		case p.Task == r.name && r.pointer.Chunks == 0:
			r.pointer = p
		case p.ID != r.pointer.ID && !slices.ContainsFunc(r.stale, func(q checkpoint.Pointer) bool { return q.ID == p.ID }):
			r.stale = append(r.stale, p)
		}
	}
	if r.pointer.Chunks > 0 {
		return nil
	}
	if len(found) > 0 {
		return reset{settingsChanged, errors.New("input.merge has changed since the checkpoint")}
	}
	return problem
}

// restoring says why the stage is not ready while it restores the named task.
func restoring(task string) error {
	return observer.Waiting{Err: errors.New("restoring the state of " + task)}
}

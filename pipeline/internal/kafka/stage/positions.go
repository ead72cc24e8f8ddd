package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// readOffsets reads the group's offsets and the bounds of the task's partitions.
func (r *restorer) readOffsets(ctx context.Context) error {
	r.bounds, r.resumeAt = make(map[wire.Partition]wire.Bounds), make(map[wire.Partition]int64)
	transactional := r.producer.Transactional()
	return wire.Retry(ctx, r.retryPolicy, func() (err error) {
		// The offsets are final only once the predecessor is fenced.
		if transactional {
			err = r.producer.Init(ctx)
		}
		if err == nil {
			r.offsets, err = r.cluster.Offsets(ctx, r.cfg.Kafka.Group, r.partitions, transactional)
		}
		if errors.Is(err, errors.ErrUnsupported) && transactional {
			err = fmt.Errorf("%w; %s", err, client.TransactionsNeed)
		}
		r.counts = make(map[string]int)
		for _, p := range r.partitions {
			if err == nil && r.counts[p.Topic] == 0 { // which also brings the topic's id up to date
				r.counts[p.Topic], err = r.cluster.Partitions(ctx, p.Topic)
			}
			if err == nil {
				r.bounds[p], err = r.cluster.Bounds(ctx, p)
			}
		}
		return err
	})
}

// locate sets the manifest to the state's positions, as far as the logs still
// have them. A truncated log leaves the state as it is: the records were real,
// and their outputs are published.
func (r *restorer) locate(ctx context.Context) error {
	saved := r.state.manifest
	r.manifest = checkpoint.Manifest{Step: saved.Step, Control: saved.Control}
	var replaced error
	for _, in := range saved.Inputs {
		p := in.Source()
		if !slices.Contains(r.partitions, p) {
			r.journal, r.published, r.unsaved = merge.Journal{}, checkpoint.Mark{}, true // they refer to another set of partitions
			r.commands.Limit(0)
			continue
		}
		furthest := in.Position()
		marked := !r.cfg.Input.Merge && r.published.Progress > in.Offset
		if marked {
			furthest.Offset, furthest.Epoch = r.published.Progress, r.published.Epoch
		}
		at, err := r.locateOne(ctx, p, furthest)
		if r.resumeAt[p] = in.Offset; errors.Is(err, wire.ErrReplaced) {
			replaced = reset{inputReplaced, fmt.Errorf("%v is not the log that was read up to offset %d: its topic was deleted and created again", p, furthest.Offset)}
			r.resumeAt[p] = r.bounds[p].Start
			continue
		} else if err != nil {
			return err
		}
		if lost := furthest.Offset - at.Offset; lost > 0 {
			r.log.Warn("the input has lost records that were read, as after an unclean election; keeping the state, and going on where the log now differs",
				"input", p.String(), "position", furthest.Offset, "offset", at.Offset, "lost", lost)
			r.metrics.lost.Add(float64(lost))
			r.journal, r.published, r.unsaved = merge.Journal{}, checkpoint.Mark{}, true
			if marked {
				r.published = checkpoint.Mark{Progress: at.Offset, Epoch: at.Epoch}
			}
			r.commands.Limit(r.published.Progress)
		}
		if in.TopicID = at.TopicID; at.Offset < in.Offset {
			in.MoveTo(at)
			in.Limit = min(in.Limit, at.Offset)
		}
		r.manifest.Inputs = append(r.manifest.Inputs, in)
	}
	return replaced
}

func (r *restorer) locateOne(ctx context.Context, p wire.Partition, from wire.Position) (wire.Position, error) {
	policy := func(failures int, err error) bool {
		return !errors.Is(err, wire.ErrReplaced) && r.retryPolicy(failures, err)
	}
	return wire.RetryValue(ctx, policy, func() (wire.Position, error) { return r.cluster.Locate(ctx, p, from) })
}

// addMissingInputs gives the manifest a position for each partition that it lacks.
func (r *restorer) addMissingInputs(ctx context.Context) error {
	if r.pointer.Original == 0 && !r.cfg.Input.Merge {
		n, err := wire.RetryValue(ctx, r.retryPolicy, func() (int, error) { return r.originalPartitions(ctx, r.source.Topic) })
		if err != nil {
			return err
		}
		r.pointer.Original = n
	}
	known := slices.Clone(r.manifest.Inputs)
	for _, p := range r.partitions {
		if slices.ContainsFunc(known, func(in checkpoint.Input) bool { return in.Source() == p }) {
			continue
		}
		added := p.ID >= r.pointer.Original
		if r.cfg.Input.Merge {
			added = slices.ContainsFunc(known, func(in checkpoint.Input) bool { return in.Topic == p.Topic })
		}
		in := checkpoint.Input{Topic: p.Topic, Partition: p.ID, Limit: merge.Open}
		if in.MoveTo(r.bounds[p].At(r.firstOffset(p, added))); len(known) > 0 {
			in.Limit = in.Offset // the journal was written without this partition
		}
		r.manifest.Inputs, r.unsaved = append(r.manifest.Inputs, in), true
	}
	return nil
}

// firstOffset returns where to read a partition that the state does not know.
func (r *restorer) firstOffset(p wire.Partition, added bool) int64 {
	bounds := r.bounds[p]
	if offset, ok := r.resumeAt[p]; ok {
		return offset
	}
	if offset, ok := r.offsets[p]; ok {
		if offset.Next > bounds.End {
			r.log.Warn("the group's offset is beyond the end of the log; reading from the oldest record", "input", p.String(), "offset", offset.Next)
			return bounds.Start
		}
		return offset.Next
	}
	if added || r.topics.appeared(p.Topic) {
		r.log.Info("reading an added partition from its start; keys that have moved to it begin new streams unless input.merge is set", "input", p.String())
		return bounds.Start
	}
	offset := bounds.Start
	if r.cfg.Kafka.Start == "latest" {
		offset = bounds.Stable
	}
	r.log.Info("the group has no position and no checkpoint; following kafka.start", "input", p.String(), "start", r.cfg.Kafka.Start, "offset", offset)
	return offset
}

// originalPartitions returns how many partitions topic had when the group began to read it.
func (r *restorer) originalPartitions(ctx context.Context, topic string) (int, error) {
	// Every topic has had a partition 0, so if any commit has the number, that one does.
	first := wire.Partition{Topic: topic}
	offsets, err := r.cluster.Offsets(ctx, r.cfg.Kafka.Group, []wire.Partition{first}, false)
	p, _ := checkpoint.ParsePointer(offsets[first].Metadata)
	return cmp.Or(p.Original, r.counts[topic]), err
}

package stage

import (
	"context"
	"errors"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// committer makes a task's commits, and retires (deletes) the checkpoints that they
// replace. It belongs to the publisher's goroutine.
type committer struct {
	*task
	producer *wire.Producer // whose transaction, if it has one, each commit ends

	pointer checkpoint.Pointer // as committed; without chunks until there is one
	first   checkpoint.Input   // whose commit carries the journal
	stale   []checkpoint.Pointer
	last    time.Time // when the last commit that the group took was sent
}

// commit points the group's offsets at a checkpoint that is completely written.
func (c *committer) commit(ctx context.Context, next *pendingCheckpoint) error {
	old := c.pointer
	p, err := next.writer.Pointer()
	if err != nil {
		return err
	}
	p.Sequence, p.Original = old.Sequence+1, old.Original
	p.Commands = checkpoint.CommandJournal{TopicID: next.commands.TopicID, Answered: next.commands.Answered}
	if old.Topic == p.Topic && old.Partition == p.Partition && old.Offset < p.Offset {
		p.SweepFrom = old.Offset
	}
	offsets := make(map[wire.Partition]wire.Offset)
	for _, in := range next.manifest.Inputs {
		offsets[in.Source()] = wire.Offset{Next: in.Offset, Metadata: p.Encode()}
	}
	first := next.manifest.Inputs[0]
	p.Journal, p.Commands, p.Published = next.journal, next.commands, next.published
	offsets[first.Source()] = wire.Offset{Next: first.Offset, Metadata: p.Encode()}
	if err := c.send(ctx, offsets); err != nil {
		return err
	}
	c.pointer, c.first = p, first
	c.metrics.checkpoints.Inc()
	c.metrics.checkpointBytes.Set(float64(next.writer.Bytes()))
	c.metrics.lastSave.SetToCurrentTime()
	c.log.Debug("committed a checkpoint", "offset", first.Offset, "bytes", next.writer.Bytes())

	c.retire(ctx, append(c.stale, old)...)
	c.stale = nil
	close(next.committed)
	if next.notify != nil {
		next.notify <- p
	}
	return nil
}

// commitProgress commits the same checkpoint again, with the progress since then: the merged
// order as far as journal reaches, unless that is nil, the commands, and how far outputs are
// published. Unless always is set, it does nothing if none of those has changed.
func (c *committer) commitProgress(ctx context.Context, journal *merge.Journal, commands checkpoint.CommandJournal, published checkpoint.Mark, always bool) error {
	p := c.pointer
	if p.Commands, p.Published = commands, published; journal != nil {
		p.Journal = *journal
	}
	if p.Published == c.pointer.Published && p.Journal.Reached == c.pointer.Journal.Reached && commands.Equal(c.pointer.Commands) && !always {
		return nil
	}
	err := c.send(ctx, map[wire.Partition]wire.Offset{c.first.Source(): {Next: c.first.Offset, Metadata: p.Encode()}})
	if err == nil {
		c.pointer = p
	}
	return err
}

func (c *committer) send(ctx context.Context, offsets map[wire.Partition]wire.Offset) error {
	// A broker that has just started may not know a topic for a moment.
	const deletedAfter = 6
	part := c.part("committing")
	defer c.health.Set(part, nil)
	report := c.health.Policy(part)
	policy := func(failures int, err error) bool {
		if err != nil && !wire.Is(err, kafkago.ConcurrentTransactions) {
			c.metrics.checkpointFailures.Inc()
		}
		permanent := errors.Is(err, group.ErrFenced) || errors.Is(err, wire.ErrAborted) || client.IsMissingTopic(err) && failures >= deletedAfter
		return !permanent && report(failures, err)
	}
	var sent time.Time
	stored := false // once the transaction has begun to end, nothing can be added to it
	return wire.Retry(ctx, policy, func() (err error) {
		if !stored {
			sent = time.Now()
			err = c.member.Commit(ctx, func(by wire.Identity) error { return c.producer.Commit(ctx, by, offsets) })
		}
		if stored = err == nil; stored {
			err = c.producer.End(ctx, true)
		}
		if err != nil {
			return fmt.Errorf("committing offsets: %w", err)
		}
		c.last = sent
		return nil
	})
}

// abort ends the transaction of a task that has failed. Left open, it would hold
// back committed readers until the task has a successor.
func (c *committer) abort(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	if err := wire.Retry(ctx, wire.Briefly, func() error { return c.producer.End(ctx, false) }); err != nil {
		c.log.Debug("could not abort the transaction", "error", err)
	}
}

func (c *committer) retire(ctx context.Context, pointers ...checkpoint.Pointer) {
	ctx, cancel := context.WithTimeout(ctx, cleanUpTimeout)
	defer cancel()
	for _, p := range pointers {
		if err := c.cleanUpStore().Retire(ctx, p); err != nil {
			c.log.Debug("could not retire a checkpoint", "error", err)
		}
	}
}

// retireUncommitted retires the checkpoints that a fenced task had begun, which its
// successor may not see. A commit that seemed to fail may have been stored, so it first
// reads the group's offset.
func (c *committer) retireUncommitted(ctx context.Context, pending []*pendingCheckpoint) {
	if len(pending) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	source := []wire.Partition{c.first.Source()}
	offsets, err := c.cluster.Offsets(ctx, c.cfg.Kafka.Group, source, c.producer.Transactional())
	if err != nil {
		return
	}
	current, _ := checkpoint.ParsePointer(offsets[c.first.Source()].Metadata)
	for _, next := range pending {
		if p := next.writer.Partial(); p.ID != current.ID {
			c.retire(ctx, p)
		}
	}
}

package stage

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// chunkBytes is the most data in one message of a checkpoint. A lower
// output.max_bytes tells of a cluster with lower limits, and shrinks it.
const chunkBytes = 448 << 10

var errSave = errors.New("the state cannot be saved")

// draft is a checkpoint that does not count yet. The processor writes it, and
// then hands it over to the committer.
type draft struct {
	writer    *checkpoint.Writer
	manifest  checkpoint.Manifest
	journal   merge.Journal
	published checkpoint.Mark // if that is beyond the manifest
	// outputs have no input that would repeat them, so they are published together
	// with the commit.
	outputs   []*wire.Message
	committed chan struct{}             // closed when it counts
	notify    chan<- checkpoint.Pointer // unless nil, is then sent its pointer
}

// save streams a checkpoint into the outbox, behind the outputs that it covers,
// and queues its commit. Processing goes on while it is being written.
func (p *processor) save(ctx context.Context, outputs ...*wire.Message) error {
	if err := p.turns.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.turns.Release(1)
	began, waited := time.Now(), time.Duration(0)
	send := func(m *wire.Message) error {
		defer func(since time.Time) { waited += time.Since(since) }(time.Now())
		p.budget.Reclaim()
		return p.outbox.add(ctx, effect{chunks: []*wire.Message{m}})
	}
	owner := checkpoint.Owner{Group: p.cfg.Kafka.Group, Task: p.task}
	w := checkpoint.NewWriter(owner, p.cfg.Checkpoint.Topic, min(chunkBytes, int(p.cfg.Output.MaxBytes)/2), send)
	d := &draft{writer: w, manifest: p.feed.cut(), outputs: outputs, committed: make(chan struct{}), notify: p.firstCommit}
	if d.journal = p.feed.journal(); p.replaying() {
		d.published = p.published
	}
	p.drafts, p.firstCommit = append(p.drafts, d), nil
	err := d.manifest.Write(w)
	if err == nil {
		err = p.state.streams.Save(w)
	}
	if err == nil {
		err = w.Flush()
	}
	if err != nil {
		return unlessEndedWith(ctx, fmt.Errorf("%w: %w", errSave, err))
	}
	p.state.manifest = d.manifest
	p.pace.saved(time.Now(), time.Since(began)-waited, w.Bytes())
	if !p.cfg.Input.Merge {
		p.keys.observe(p.task, p.state.streams.Keys())
	}
	return p.outbox.add(ctx, effect{checkpoint: d})
}

// uncommitted returns the checkpoints that are still on their way.
func (p *processor) uncommitted() []*draft {
	for len(p.drafts) > 0 {
		select {
		case <-p.drafts[0].committed:
			p.drafts = p.drafts[1:]
		default:
			return p.drafts
		}
	}
	return nil
}

// unlessEndedWith prefers the reason for which ctx ended to err.
func unlessEndedWith(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

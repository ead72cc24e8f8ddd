package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// chunkBytes is the most data in one message of a checkpoint. A lower
// output.max_bytes tells of a cluster with lower limits, and shrinks it.
const chunkBytes = 448 << 10

var errSave = errors.New("the state cannot be saved")

// save streams a checkpoint into the outbox, behind the outputs that it covers,
// and queues its commit. Processing goes on while it is being written.
func (t *task) save(ctx context.Context) error {
	began, waited := time.Now(), time.Duration(0)
	send := func(m *wire.Message) error {
		defer func(since time.Time) { waited += time.Since(since) }(time.Now())
		return t.outbox.add(ctx, effect{messages: []*wire.Message{m}})
	}
	w := checkpoint.NewWriter(t.owner(), t.cfg.Checkpoint.Topic, min(chunkBytes, int(t.cfg.Output.MaxBytes)/2), send)
	t.ledger.begin(w)
	manifest := t.feed.cut()
	journal := t.feed.journal()
	err := manifest.Write(w)
	if err == nil {
		err = t.state.streams.Save(w)
	}
	if err == nil {
		err = w.Flush()
	}
	if err != nil {
		return unlessEndedWith(ctx, fmt.Errorf("%w: %w", errSave, err))
	}
	t.state.manifest = manifest
	t.pace.saved(time.Now(), time.Since(began)-waited, w.Bytes())
	if !t.cfg.Input.Merge {
		t.keys.observe(t.name, t.state.streams.Keys())
	}
	return t.outbox.add(ctx, effect{after: func(ctx context.Context) error { return t.ledger.commit(ctx, w, manifest, journal) }})
}

// unlessEndedWith prefers the reason for which ctx ended to err.
func unlessEndedWith(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

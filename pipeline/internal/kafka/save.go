package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// chunkBytes is the most data in one message of a checkpoint.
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
	w := checkpoint.NewWriter(t.owner(), t.cfg.Checkpoint.Topic, min(chunkBytes, int(t.cfg.Output.MaxBytes)), send)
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

const (
	// A task spends at most this share of its time, and this bandwidth, on
	// checkpoints, unless they would then be more than maxPause apart.
	saveShare      = 20
	bytesPerSecond = 4 << 20
	maxPause       = 15 * time.Minute
	// settleAfter is the silence after which a task does not wait out the
	// interval, so that the group's lag soon shows as zero.
	settleAfter = time.Second
	// refreshAfter rewrites an unchanged checkpoint, in case its topic has
	// retention in place of compaction.
	refreshAfter = 6 * time.Hour
)

// pace decides when a checkpoint is due.
type pace struct {
	interval time.Duration
	pause    time.Duration // the least time after the last checkpoint
	last     time.Time
	input    time.Time // of the last change
	dirty    bool
}

func newPace(interval time.Duration, now time.Time) pace { return pace{interval: interval, last: now} }

func (p *pace) changed(now time.Time) { p.input, p.dirty = now, true }

func (p *pace) saved(now time.Time, took time.Duration, bytes int64) {
	transfer := time.Duration(float64(bytes) / bytesPerSecond * float64(time.Second))
	p.last, p.dirty, p.pause = now, false, min(max(saveShare*took, transfer), maxPause)
}

func (p *pace) due(now time.Time) bool {
	age := now.Sub(p.last)
	if !p.dirty {
		return age >= refreshAfter
	}
	return age >= p.pause && (age >= p.interval || now.Sub(p.input) >= settleAfter)
}

package demo

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

const (
	tick       = 50 * time.Millisecond
	batchBytes = 256 << 10
)

// Feed sends records at a steady rate.
type Feed struct {
	Next func() (record.Raw, error) // io.EOF after the last
	Send func(context.Context, []record.Raw) error
	// HeadStart records go at once, to fill the first window and the baseline.
	HeadStart int
	Rate      float64 // records a second
}

// Run returns when the records or ctx end, with the number sent.
func (f Feed) Run(ctx context.Context) (sent int, err error) {
	for start := time.Now(); err == nil; {
		due := f.HeadStart + int(time.Since(start).Seconds()*f.Rate) - sent
		var batch []record.Raw
		if batch, err = f.gather(due); len(batch) > 0 {
			if err := f.Send(ctx, batch); err != nil {
				return sent, err
			}
		}
		sent += len(batch)
		if err == nil && len(batch) == due || errors.Is(err, errNotYet) {
			err = pause(ctx, tick)
		}
	}
	if errors.Is(err, io.EOF) {
		return sent, nil
	}
	return sent, err
}

func (f Feed) gather(due int) ([]record.Raw, error) {
	var batch []record.Raw
	for size := 0; len(batch) < due && size < batchBytes; {
		raw, err := f.Next()
		if err != nil {
			return batch, err
		}
		batch, size = append(batch, raw), size+len(raw.Value)
	}
	return batch, nil
}

// Await returns once ready reports no error, or with ctx's error.
func Await(ctx context.Context, ready func() error) error {
	for ready() != nil {
		if err := pause(ctx, tick); err != nil {
			return err
		}
	}
	return nil
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

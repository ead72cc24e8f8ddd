package analysis

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/quality"
)

const (
	// readAhead bounds both the rows that wait and those in a batch.
	readAhead = 1024
	// heldRows is the most rows that are in use: a batch, the rows that wait, and the one being read.
	heldRows = 2*readAhead + 1
	// linger is how long a row waits for others to join its batch. It bounds the delay that batching
	// adds to a slow pipe.
	linger = 2 * time.Millisecond
)

// source is a file, or several that are read as one. Its methods are those of a
// [datafile.Reader].
type source interface {
	Next(*datafile.Row) error
	Describe() decode.Description
	Again(change func(*config.Input)) (next func(*datafile.Row) error)
	Close() error
}

// trialsOf returns what package quality needs to read a file again.
func trialsOf(file source, d decode.Description) quality.Source {
	return quality.Source{Labels: d.Labels, Restarts: d.Restarts, Try: func(change func(*config.Input), yield func(record.Record) bool) error {
		for next := file.Again(change); ; {
			var row datafile.Row
			switch err := next(&row); {
			case errors.Is(err, io.EOF):
				return nil
			case err != nil && record.AsRejection(err) == nil:
				return err
			case !yield(row.Record):
				return nil
			}
		}
	}}
}

// item is one row of a file, usable or not.
type item struct {
	raw       record.Raw
	records   [1]record.Record
	n         int
	rejection *record.Rejection
	label     float64
}

// A reader parses a file on a goroutine of its own, so that parsing overlaps
// with computing and a read that blocks cannot hold up an interrupt.
type reader struct {
	stop  context.CancelFunc
	ready chan struct{} // the waiting rows are a full batch, or have waited for linger
	taken chan struct{} // a full batch has been taken
	done  chan struct{}
	batch []item

	mu      sync.Mutex
	waiting []item

	// Set before done is closed.
	description decode.Description
	files       []decode.Description // of each file by itself
	quality     quality.Report
	entries     *advice.Entries
	err         error
}

func startReader(ctx context.Context, cfg *config.Config, open func() (source, error)) *reader {
	ctx, stop := context.WithCancel(ctx)
	r := &reader{entries: advice.NewEntries(cfg), stop: stop, ready: make(chan struct{}, 1), taken: make(chan struct{}, 1), done: make(chan struct{})}
	go func() {
		defer close(r.done)
		file, err := open()
		if err != nil {
			r.err = err
			return
		}
		several, isJoined := file.(*joined)
		check := quality.NewCheck(cfg.Input, isJoined && several.mode == Join)
		err = r.read(ctx, file, check)
		if r.description = file.Describe(); errors.Is(err, io.EOF) {
			variables := r.description.Variables
			r.description.Notes = slices.Concat(r.description.Notes, advice.PatternWarnings(cfg, variables), r.entries.Warnings(variables))
			r.quality = check.Report(trialsOf(file, r.description))
			if r.files = []decode.Description{r.description}; isJoined {
				r.files = several.described
			}
		}
		if closeErr := file.Close(); closeErr != nil {
			err = closeErr
		}
		r.err = err
	}()
	return r
}

func (r *reader) read(ctx context.Context, file source, check *quality.Check) error {
	timer := time.AfterFunc(linger, r.signalReady)
	defer timer.Stop()
	defer r.signalReady()
	var row datafile.Row
	for offset := int64(0); ; offset++ {
		var rejection *record.Rejection
		if err := file.Next(&row); err == nil {
			if !r.entries.Add(row.Key) {
				check.Add(&row.Record)
			}
		} else if rejection = record.AsRejection(err); rejection == nil {
			return err
		}
		r.mu.Lock()
		r.waiting = append(r.waiting, item{})
		it := &r.waiting[len(r.waiting)-1]
		if it.raw.Offset, it.raw.Line, it.label, it.rejection = offset, row.Line, row.Label, rejection; rejection == nil {
			it.records[0], it.n = row.Record, 1
		}
		waiting := len(r.waiting)
		r.mu.Unlock()
		switch waiting {
		case 1:
			timer.Reset(linger)
		case readAhead:
			r.signalReady()
			select {
			case <-r.taken:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}

func (r *reader) signalReady() {
	select {
	case r.ready <- struct{}{}:
	default:
	}
}

// next waits for a row and returns all that are ready, which are valid until
// the next call. The error that ended the file, io.EOF if all went well, may
// come with the last of them.
func (r *reader) next(ctx context.Context) ([]item, error) {
	for {
		var err error
		select {
		case <-r.ready:
		case <-r.done:
			err = r.err
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		r.mu.Lock()
		r.batch, r.waiting = r.waiting, r.batch[:0]
		r.mu.Unlock()
		if len(r.batch) == readAhead {
			r.taken <- struct{}{}
		}
		if len(r.batch) > 0 || err != nil {
			return r.batch, err
		}
	}
}

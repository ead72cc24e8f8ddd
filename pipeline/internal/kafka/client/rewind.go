package client

import (
	"context"
	"slices"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

const (
	// stepBytes is about how much is read in one step back. It is several fetches, so
	// that little is wasted on the last one, which runs over into what has been read.
	stepBytes = 8 << 20
	// firstStepOffsets is how many offsets the first step back takes, to learn the size of records.
	firstStepOffsets = 64
	// recordOverhead is the memory that a record takes beside its content.
	recordOverhead = 256
)

// history is the part of a partition that a Follower has not read. Kafka addresses records
// by offset and not by size, so each step back is estimated from the records last seen.
type history struct {
	partition wire.Partition
	bounds    wire.Bounds
	from      int64 // the offset of the oldest record that is read
	perOffset int64 // bytes
	left      int64 // bytes that may yet be read
}

// findHistory finds where a partition's recent records begin.
func (f *Follower) findHistory(ctx context.Context, p wire.Partition, reach Reach) (*history, error) {
	h := &history{partition: p, left: reach.Older}
	err := f.retry(ctx, p.String(), func() (err error) {
		if h.bounds, err = f.client.cluster.Bounds(ctx, p); err != nil || reach.Recent == 0 {
			h.from = h.bounds.Start
			return err
		}
		f.stepping.Lock()
		defer f.stepping.Unlock()
		h.from = h.bounds.Stable
		_, err = f.stepBack(ctx, h, firstStepOffsets)
		h.from, h.left = max(h.bounds.Start, h.bounds.Stable-reach.Recent/h.perOffset), reach.Older
		return err
	})
	return h, err
}

// rewind visits the older records, from the newest back, once it would delay no recent ones.
func (f *Follower) rewind(ctx context.Context, h *history) error {
	select {
	case <-f.caughtUp:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer f.oneRewound()
	for h.from > h.bounds.Start && h.left > 0 {
		err := f.retry(ctx, h.partition.String()+" (older messages)", func() error {
			f.stepping.Lock()
			defer f.stepping.Unlock()
			records, err := f.stepBack(ctx, h, max(stepBytes/h.perOffset, 1))
			if wire.Is(err, kafkago.OffsetOutOfRange) { // retention has deleted the next records
				h.bounds, err = f.client.cluster.Bounds(ctx, h.partition)
				h.from = min(h.from, h.bounds.Stable)
			}
			f.withVisitor(func() { f.visitor.VisitOlder(records) })
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// stepBack returns the records in the given number of offsets before h.from, and moves
// h.from back over them. It takes fewer offsets if the records are much larger than
// expected.
func (f *Follower) stepBack(ctx context.Context, h *history, offsets int64) ([]record.Raw, error) {
	h.perOffset = max(h.perOffset, 1)
	from := max(h.bounds.Start, h.from-offsets)
	var records []record.Raw
	var bytes int64
	for next := from; next < h.from; {
		if bytes > 3*stepBytes {
			records, bytes, from = nil, 0, next
		}
		got, err := f.client.cluster.Fetch(ctx, h.partition, next)
		if err != nil {
			return nil, err
		} else if got.Next == next {
			break
		}
		next = got.Next
		for _, raw := range slices.DeleteFunc(got.Records, func(raw record.Raw) bool { return raw.Offset >= h.from }) {
			records, bytes = append(records, raw), bytes+int64(wire.ContentBytes(raw)+recordOverhead)
		}
	}
	h.perOffset = max(bytes/max(h.from-from, 1), recordOverhead)
	h.from, h.left = from, h.left-bytes
	return records, nil
}

package kafka

import (
	"context"
	"slices"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

const (
	// stretchBytes is about how much is read in one step back. It is several fetches, so
	// that little is wasted on the last one, which runs over into what has been read.
	stretchBytes = 8 << 20
	// sampled is how many offsets the first step back takes, to learn the size of records.
	sampled = 64
)

// past is the part of a partition that a Follower has not read. Kafka addresses records
// by offset and not by size, so the steps back go by the size of the records last seen.
type past struct {
	partition wire.Partition
	bounds    wire.Bounds
	from      int64 // the offset of the oldest record that is read
	perOffset int64 // bytes
	left      int64 // bytes that may yet be read
}

// findPast finds where a partition's recent records begin.
func (f *Follower) findPast(ctx context.Context, p wire.Partition, reach Reach) (*past, error) {
	h := &past{partition: p, left: reach.Older}
	err := f.retry(ctx, p.String(), func() (err error) {
		if h.bounds, err = f.client.cluster.Bounds(ctx, p); err != nil || reach.Recent == 0 {
			h.from = h.bounds.Start
			return err
		}
		f.rewindTurn.Lock()
		defer f.rewindTurn.Unlock()
		h.from = h.bounds.Stable
		_, err = f.stepBack(ctx, h, sampled)
		h.from, h.left = max(h.bounds.Start, h.bounds.Stable-reach.Recent/h.perOffset), reach.Older
		return err
	})
	return h, err
}

// rewind visits the older records, from the newest back, once it would delay no recent ones.
func (f *Follower) rewind(ctx context.Context, h *past) error {
	select {
	case <-f.caughtUp:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer f.rewound()
	for h.from > h.bounds.Start && h.left > 0 {
		err := f.retry(ctx, h.partition.String()+" (older messages)", func() error {
			f.rewindTurn.Lock()
			defer f.rewindTurn.Unlock()
			records, err := f.stepBack(ctx, h, max(stretchBytes/h.perOffset, 1))
			if wire.Is(err, kafkago.OffsetOutOfRange) { // retention has caught up with the steps
				h.bounds, err = f.client.cluster.Bounds(ctx, h.partition)
				h.from = min(h.from, h.bounds.Stable)
			}
			f.inTurn(func() { f.visitor.VisitOlder(records) })
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// stepBack returns the records of so many offsets before h.from, or of fewer if they are
// much larger than those before, and moves h back over them.
func (f *Follower) stepBack(ctx context.Context, h *past, offsets int64) ([]record.Raw, error) {
	h.perOffset = max(h.perOffset, 1)
	from := max(h.bounds.Start, h.from-offsets)
	var records []record.Raw
	var bytes int64
	for next := from; next < h.from; {
		if bytes > 3*stretchBytes {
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
			records, bytes = append(records, raw), bytes+int64(contentBytes(raw)+messageBytes)
		}
	}
	h.perOffset = max(bytes/max(h.from-from, 1), messageBytes)
	h.from, h.left = from, h.left-bytes
	return records, nil
}

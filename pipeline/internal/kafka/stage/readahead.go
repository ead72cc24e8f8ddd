package stage

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/memory"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

const (
	// A batch ends at batchRecords or maxBatchBytes, which are enough for the
	// engine to keep its workers busy. Where memory is short it ends sooner.
	batchRecords, maxBatchBytes, minBatchBytes = 4096, 512 << 10, 4 << 10
	// decodedGrowth is how much more memory a decoded record takes than its bytes
	// in Kafka: its structs and values, for a JSON record of 100 bytes.
	decodedGrowth = 4
	// A partition has at most batchesAhead decoded: one being processed, one
	// waiting, and one being made.
	batchesAhead = 3
)

// readAhead bounds the records that are decompressed or decoded and not yet processed.
type readAhead struct {
	// room is shared by all tasks. It is nil for a merge, which can only go on
	// with some of every partition, and so divides the memory among them.
	room       *semaphore.Weighted
	roomBytes  int64
	batchBytes int
	largest    int // the most that one of Kafka's record batches may expand to
}

func newReadAhead(budget memory.Budget, workers int) readAhead {
	room := budget.Decoded()
	return readAhead{
		room: semaphore.NewWeighted(room), roomBytes: room,
		batchBytes: batchBytesFor(room, workers), largest: int(min(budget.Batch(), wire.MaxBatchBytes)),
	}
}

// batchBytesFor returns the size of batch with which that many partitions can read
// ahead at once.
func batchBytesFor(room int64, partitions int) int {
	return min(max(int(room)/partitions/(1+batchesAhead*decodedGrowth), minBatchBytes), maxBatchBytes)
}

// divided returns the bounds for each of a merge's partitions.
func (r readAhead) divided(partitions int) readAhead {
	// Each may hold a record batch at once. Together they may take four times what
	// one may alone, but each gets enough for any that default settings produce.
	const together, minLargest = 4, 8 << 20
	return readAhead{
		batchBytes: batchBytesFor(r.roomBytes, partitions),
		largest:    min(max(together*(r.largest/partitions), minLargest), r.largest),
	}
}

// lease is memory that is taken from a readAhead. The nil lease holds none.
type lease struct {
	room  *semaphore.Weighted
	bytes int64
}

// cost is the memory for a number of decompressed bytes, with what is decoded from them.
func (r readAhead) cost(expanded int) int64 {
	return min(int64(expanded+decodedGrowth*min(expanded, batchesAhead*r.batchBytes)), r.roomBytes)
}

// take waits for the memory that a number of decompressed bytes cost.
func (r readAhead) take(ctx context.Context, expanded int) (*lease, error) {
	if r.room == nil {
		return nil, nil
	}
	if err := r.room.Acquire(ctx, r.cost(expanded)); err != nil {
		return nil, err
	}
	return &lease{r.room, r.cost(expanded)}, nil
}

func (l *lease) shrink(bytes int64) {
	if l != nil && bytes < l.bytes {
		l.room.Release(l.bytes - bytes)
		l.bytes = bytes
	}
}

func (l *lease) release() { l.shrink(0) }

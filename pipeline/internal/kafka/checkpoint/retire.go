package checkpoint

import (
	"context"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// sweepBytes bounds what one sweep reads.
const sweepBytes = 256 << 20

// Retire writes tombstones for a checkpoint, so that compaction removes it. No commit may
// point at it, now or later.
func (s Store) Retire(ctx context.Context, p Pointer) error {
	tombstones := make([]*wire.Message, p.Chunks)
	for i := range tombstones {
		tombstones[i] = p.tombstone(p.key(i))
	}
	return s.produce(ctx, tombstones)
}

// Sweep retires the chunks that crashes have left behind: those of the same owner that
// lie between the offset from and the committed checkpoint p. None of them can be needed,
// since the task's next owner writes only after p. It returns their number.
func (s Store) Sweep(ctx context.Context, p Pointer, from int64) (int, error) {
	abandoned := make(map[string]bool)
	prefix := p.prefix()
	log := s.scan(ctx, p, from)
	for read := 0; read < sweepBytes; {
		raw, err := log.next()
		if err != nil {
			return 0, err
		}
		if raw == nil {
			break
		}
		read += len(raw.Key) + len(raw.Value)
		// A retried write may have left a copy of p's own chunks here.
		if key := string(raw.Key); raw.Value == nil {
			delete(abandoned, key)
		} else if raw.Offset < p.Offset && strings.HasPrefix(key, prefix) && !strings.HasPrefix(key, prefix+p.ID+"/") {
			abandoned[key] = true
		}
	}
	var tombstones []*wire.Message
	for key := range abandoned {
		tombstones = append(tombstones, p.tombstone(key))
	}
	return len(tombstones), s.produce(ctx, tombstones)
}

// tombstone returns a tombstone pinned to p's partition. If partitions have been added
// since, the owner's prefix hashes to another one.
func (p Pointer) tombstone(key string) *wire.Message {
	return &wire.Message{Raw: record.Raw{Topic: p.Topic, Partition: p.Partition, Key: []byte(key)}, Pinned: true}
}

func (s Store) produce(ctx context.Context, messages []*wire.Message) error {
	return wire.Retry(ctx, s.Policy, func() error { return s.Cluster.Produce(ctx, messages) })
}

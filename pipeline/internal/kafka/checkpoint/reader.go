package checkpoint

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// Store reads and retires checkpoints.
type Store struct {
	Cluster *wire.Cluster
	// Policy says how long to retry when the cluster fails. An outage must never be mistaken
	// for a lost checkpoint.
	Policy wire.Policy
}

// Reader streams a checkpoint, and yields no byte that has not been verified.
type Reader struct {
	pointer Pointer
	log     scanner
	index   int // of the next chunk
	data    []byte
	err     error
}

// Open starts to read the checkpoint at p. The time to read it depends only on its size,
// and not on what else the topic holds.
func (s Store) Open(ctx context.Context, p Pointer) *Reader {
	return &Reader{pointer: p, log: s.scan(ctx, p, p.Offset)}
}

// Read implements [io.Reader].
func (r *Reader) Read(dst []byte) (int, error) {
	for len(r.data) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		if r.index == r.pointer.Chunks {
			return 0, io.EOF
		}
		r.data, r.err = r.chunk()
		r.index++
	}
	n := copy(dst, r.data)
	r.data = r.data[n:]
	return n, nil
}

// Err returns the error that Read has met, if any. A decoder that reads from r may hide
// it behind an error of its own.
func (r *Reader) Err() error { return r.err }

func (r *Reader) chunk() ([]byte, error) {
	key := r.pointer.key(r.index)
	raw, err := r.log.find(key)
	if raw == nil && err == nil && r.index > 0 {
		// When a write was retried, compaction keeps the last copy, which may
		// lie beyond later chunks.
		r.log.seek(r.pointer.Offset)
		raw, err = r.log.find(key)
	}
	where := fmt.Sprintf("chunk %d of %d in %v", r.index+1, r.pointer.Chunks, r.log.partition)
	switch {
	case err != nil:
		return nil, err
	case raw == nil || raw.Value == nil:
		return nil, fmt.Errorf("%w: %s is missing", ErrLost, where)
	case len(raw.Value) < chunkHeader || binary.BigEndian.Uint32(raw.Value[1:]) != checksum(raw.Key, raw.Value[chunkHeader:]):
		return nil, fmt.Errorf("%w: %s fails its checksum", ErrDamaged, where)
	case raw.Value[0] != version:
		return nil, fmt.Errorf("%w: %s has format %d, and this release reads %d", ErrNewerFormat, where, raw.Value[0], version)
	}
	return raw.Value[chunkHeader:], nil
}

// scanner reads a partition of the checkpoint topic up to its end.
type scanner struct {
	partition wire.Partition
	fetch     func(offset int64) (wire.Fetched, error)
	offset    int64
	records   []record.Raw
}

// scan returns a scanner of p's partition, from an offset on. It treats an offset beyond
// the log, or a missing topic, as the end of the log.
func (s Store) scan(ctx context.Context, p Pointer, from int64) scanner {
	partition := wire.Partition{Topic: p.Topic, ID: p.Partition}
	fetch := func(offset int64) (wire.Fetched, error) {
		absent := 0
		return wire.RetryValue(ctx, s.Policy, func() (wire.Fetched, error) {
			got, err := s.Cluster.FetchUncommitted(ctx, partition, offset)
			switch {
			case wire.Is(err, kafkago.OffsetOutOfRange):
				bounds, err := s.Cluster.Bounds(ctx, partition)
				return wire.Fetched{Next: max(offset, bounds.Start)}, err
			case wire.Is(err, kafkago.UnknownTopicOrPartition):
				// A broker that has just started may briefly report this for a topic that exists.
				if absent++; absent > 6 {
					return wire.Fetched{Next: offset}, nil
				}
			case err == nil && got.Next == offset:
				// A new leader briefly returns nothing from the end of its log. Until it has caught
				// up it refuses to list offsets, so Bounds detects that case.
				bounds, err := s.Cluster.Bounds(ctx, partition)
				if err == nil && offset < bounds.End {
					return s.Cluster.FetchUncommitted(ctx, partition, offset)
				}
				return got, err
			}
			return got, err
		})
	}
	return scanner{partition: partition, fetch: fetch, offset: from}
}

func (s *scanner) seek(offset int64) { s.offset, s.records = offset, nil }

// next returns nil at the end of the log.
func (s *scanner) next() (*record.Raw, error) {
	for len(s.records) == 0 {
		got, err := s.fetch(s.offset)
		if err != nil || got.Next == s.offset {
			return nil, err
		}
		s.offset, s.records = got.Next, got.Records
	}
	raw := &s.records[0]
	s.records = s.records[1:]
	return raw, nil
}

func (s *scanner) find(key string) (*record.Raw, error) {
	for {
		if raw, err := s.next(); raw == nil || string(raw.Key) == key {
			return raw, err
		}
	}
}

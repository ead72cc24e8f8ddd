package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

const marker = protocol.Control | protocol.Transactional

// encode writes a batch with kmsg's encoder, which is independent of ours. The batch
// spans the offsets base to last, and has records at the offsets given.
func encode(attributes protocol.Attributes, producer, base, last int64, offsets ...int64) []byte {
	b := kmsg.RecordBatch{
		FirstOffset: base, Magic: 2, Attributes: int16(attributes), LastOffsetDelta: int32(last - base),
		FirstTimestamp: 1000, MaxTimestamp: 9000, ProducerID: producer, NumRecords: int32(len(offsets)),
	}
	for _, offset := range offsets {
		r := kmsg.Record{OffsetDelta: int32(offset - base), TimestampDelta64: offset, Value: []byte("v"), Headers: []kmsg.Header{{Key: "h"}}}
		r.Length = int32(len(r.AppendTo(nil)) - 1)
		b.Records = r.AppendTo(b.Records)
	}
	return withChecksum(b.AppendTo(nil))
}

func withChecksum(batch []byte) []byte {
	binary.BigEndian.PutUint32(batch[atLength:], uint32(len(batch)-atLeaderEpoch))
	binary.BigEndian.PutUint32(batch[atCRC:], crc32.Checksum(batch[atAttributes:], crc32.MakeTable(crc32.Castagnoli)))
	return batch
}

// readAll reads one batch and one record at a time, to exercise every point at which a
// Log can pause.
func readAll(from int64, aborted []abortedTransaction, data []byte) (records []record.Raw, next int64, err error) {
	l := newLog(&partitionFetch{from: Position{Offset: from}}, &fetchAnswer{AbortedTransactions: aborted, RecordBatches: data})
	for err == nil && l.CompressedBytes() > 0 {
		for _, err = l.Expand(1, 1<<20); err == nil && l.Unread(); {
			var some []record.Raw
			some, err = l.Read(nil, 1, 1)
			records = append(records, some...)
		}
	}
	return records, l.Position.Offset, err
}

func TestLog(t *testing.T) {
	damaged := encode(0, -1, 2, 2, 2)
	damaged[len(damaged)-1]++
	for name, c := range map[string]struct {
		from    int64
		aborted []abortedTransaction
		batches [][]byte
		want    []int64
		next    int64
		err     error
	}{
		"from the middle of a batch": {from: 2, batches: [][]byte{encode(0, -1, 0, 3, 0, 1, 2, 3)}, want: []int64{2, 3}, next: 4},
		"a compacted tail":           {from: 2, batches: [][]byte{encode(0, -1, 0, 9, 0, 1)}, next: 10},
		"two empty batches":          {batches: [][]byte{encode(0, 7, 0, 4), encode(protocol.Gzip, 8, 5, 9), encode(0, -1, 10, 10, 10)}, want: []int64{10}, next: 11},
		"only a marker":              {from: 5, batches: [][]byte{encode(marker, 7, 5, 5, 5)}, next: 6},
		"a partial last batch":       {batches: [][]byte{encode(0, -1, 0, 0, 0), encode(0, -1, 1, 1, 1)[:40]}, want: []int64{0}, next: 1},
		"a damaged batch":            {batches: [][]byte{encode(0, -1, 0, 1, 0, 1), damaged}, want: []int64{0, 1}, next: 2, err: errCorrupt},
		"interleaved transactions": {
			aborted: []abortedTransaction{{ProducerID: 7, FirstOffset: 2}, {ProducerID: 7, FirstOffset: 9}},
			batches: [][]byte{
				encode(protocol.Transactional, 7, 0, 0, 0), encode(marker, 7, 1, 1, 1),
				encode(protocol.Transactional, 7, 2, 2, 2), encode(protocol.Transactional, 8, 3, 3, 3),
				encode(protocol.Transactional, 7, 4, 4, 4), encode(marker, 7, 5, 5, 5), encode(marker, 8, 6, 6, 6),
				encode(protocol.Transactional, 7, 7, 7, 7), encode(marker, 7, 8, 8, 8),
				encode(protocol.Transactional, 7, 9, 9, 9), encode(marker, 7, 10, 10, 10),
			},
			want: []int64{0, 3, 7}, next: 11,
		},
	} {
		records, next, err := readAll(c.from, c.aborted, slices.Concat(c.batches...))
		var got []int64
		for _, r := range records {
			got = append(got, r.Offset)
		}
		if !slices.Equal(got, c.want) || next != c.next || !errors.Is(err, c.err) {
			t.Errorf("%s: got offsets %v, next %d, %v; want %v, %d, %v", name, got, next, err, c.want, c.next, c.err)
		}
	}
}

func TestTheTopicChoosesTheTimestamp(t *testing.T) {
	records, _, err := readAll(0, nil, slices.Concat(encode(0, -1, 0, 3, 3), encode(logAppendTime, -1, 4, 4, 4)))
	if err != nil {
		t.Fatal(err)
	}
	if created, appended := records[0].Time.UnixMilli(), records[1].Time.UnixMilli(); created != 1003 || appended != 9000 {
		t.Errorf("got times %d and %d, want 1003 and 9000", created, appended)
	}
}

func TestABatchExpandsNoFurtherThanItsLimit(t *testing.T) {
	const size = 3 << 20
	for _, codec := range []protocol.Attributes{0, protocol.Gzip, protocol.Snappy, protocol.Lz4, protocol.Zstd} {
		large, err := encodeBatch([]*Message{{Raw: record.Raw{Value: make([]byte, size)}}, {}}, size, codec)
		if err != nil {
			t.Fatal(err)
		}
		large.finish(noProducerID, -1)
		open := func() *Log {
			return newLog(new(partitionFetch), &fetchAnswer{RecordBatches: slices.Concat(large, encode(0, -1, 2, 2, 2))})
		}
		if taken, err := open().Expand(1, size+100); err != nil || taken < size || taken > size+100 {
			t.Errorf("%v: with room enough it took %d bytes, %v", codec, taken, err)
		}
		l := open()
		if _, err := l.Expand(1, size); !errors.Is(err, ErrTooLarge) {
			t.Fatalf("%v: got %v", codec, err)
		}
		raw, offsets := l.Skip()
		if rest, err := l.ReadSome(); offsets != 2 || !slices.Equal(raw.Value, large) || len(rest) != 1 || rest[0].Offset != 2 {
			t.Errorf("%v: skipped %d offsets, and then read %v, %v", codec, offsets, rest, err)
		}
	}
}

func TestBuffersFollowHowFarBatchesExpand(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, codec := range []protocol.Attributes{protocol.Gzip, protocol.Snappy, protocol.Lz4, protocol.Zstd} {
		l := newLog(new(partitionFetch), new(fetchAnswer))
		for i, decimals := range []int{6, 6, 0, 0} { // fewer decimals compress better
			var value []byte
			for len(value) < 300_000 {
				value = fmt.Appendf(value, `{"flow":%.*f}`, decimals, rng.Float64())
			}
			batch, err := encodeBatch([]*Message{{Raw: record.Raw{Value: value}}}, len(value), codec)
			if err != nil {
				t.Fatal(err)
			}
			batch.finish(noProducerID, -1)
			l.compressed, l.Position = batch, Position{}
			taken, err := l.Expand(1, MaxBatchBytes)
			if read, _ := l.Read(nil, 1, taken); err != nil || len(read) != 1 || !slices.Equal(read[0].Value, value) {
				t.Fatalf("%v, batch %d: read %d records, %v", codec, i, len(read), err)
			}
			if i == 1 && taken > len(value)*5/4 {
				t.Errorf("%v: %d bytes took a buffer of %d", codec, len(value), taken)
			}
		}
	}
}

func FuzzLog(f *testing.F) {
	f.Add(encode(0, -1, 0, 3, 0, 1, 3))
	f.Add(encode(marker, 7, 5, 5, 5))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _, _ = readAll(0, nil, data)
		if len(data) < atRecords {
			return
		}
		// Try again with a valid checksum, but uncompressed: the codecs are not ours to fuzz.
		batch := slices.Clone(data)
		batch[atAttributes+1] &^= 7
		records, _, _ := readAll(2, nil, withChecksum(batch))
		for _, r := range records {
			if r.Offset < 2 {
				t.Errorf("got offset %d from a fetch at 2", r.Offset)
			}
		}
	})
}

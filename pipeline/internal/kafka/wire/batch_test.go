package wire

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const marker = protocol.Control | protocol.Transactional

// encode writes a batch with another library's encoder. It spans the offsets
// base to last, and has records at the offsets given.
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
	return seal(b.AppendTo(nil))
}

func seal(batch []byte) []byte {
	binary.BigEndian.PutUint32(batch[atLength:], uint32(len(batch)-atLeaderEpoch))
	binary.BigEndian.PutUint32(batch[atCRC:], crc32.Checksum(batch[atAttributes:], crc32.MakeTable(crc32.Castagnoli)))
	return batch
}

func TestLogReader(t *testing.T) {
	damaged := encode(0, -1, 2, 2, 2)
	damaged[len(damaged)-1]++
	for name, c := range map[string]struct {
		from    int64
		aborted []fetch.ResponseTransaction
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
			aborted: []fetch.ResponseTransaction{{ProducerID: 7, FirstOffset: 2}, {ProducerID: 7, FirstOffset: 9}},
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
		l := logReader{next: c.from, aborted: c.aborted}
		err := l.read(slices.Concat(c.batches...))
		var got []int64
		for _, r := range l.records {
			got = append(got, r.Offset)
		}
		if !slices.Equal(got, c.want) || l.next != c.next || !errors.Is(err, c.err) {
			t.Errorf("%s: got offsets %v, next %d, %v; want %v, %d, %v", name, got, l.next, err, c.want, c.next, c.err)
		}
	}
}

func TestTheTopicChoosesTheTimestamp(t *testing.T) {
	var l logReader
	if err := l.read(slices.Concat(encode(0, -1, 0, 3, 3), encode(logAppendTime, -1, 4, 4, 4))); err != nil {
		t.Fatal(err)
	}
	if created, appended := l.records[0].Time.UnixMilli(), l.records[1].Time.UnixMilli(); created != 1003 || appended != 9000 {
		t.Errorf("got times %d and %d, want 1003 and 9000", created, appended)
	}
}

func FuzzLogReader(f *testing.F) {
	f.Add(encode(0, -1, 0, 3, 0, 1, 3))
	f.Add(encode(marker, 7, 5, 5, 5))
	f.Fuzz(func(t *testing.T, data []byte) {
		_ = new(logReader).read(data)
		if len(data) < atRecords {
			return
		}
		// Past the checksum too, but not into the codecs, which are not ours.
		batch := slices.Clone(data)
		batch[atAttributes+1] &^= 7
		l := logReader{next: 2}
		if err := l.read(seal(batch)); err != nil && len(l.records) > 0 {
			t.Errorf("kept records of a bad batch: %v", err)
		}
		for _, r := range l.records {
			if r.Offset < 2 {
				t.Errorf("got offset %d from a fetch at 2", r.Offset)
			}
		}
	})
}

package wire

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/bits"
	"sync"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/segmentio/kafka-go/compress"
	"github.com/segmentio/kafka-go/protocol"

	"github.com/signcorr/signcorr/pipeline/internal/core/bytepool"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Positions in the header of a record batch:
// https://kafka.apache.org/documentation/#recordbatch
const (
	atLength          = 8
	atLeaderEpoch     = 12
	atMagic           = 16
	atCRC             = 17
	atAttributes      = 21
	atLastOffsetDelta = 23
	atFirstTimestamp  = 27
	atMaxTimestamp    = 35
	atProducerID      = 43
	atProducerEpoch   = 51
	atSequence        = 53
	atCount           = 57
	atRecords         = 61
)

const (
	logAppendTime protocol.Attributes = 1 << 3

	// MaxBatchBytes is the size of the largest batch that is read, before or after
	// decompression.
	MaxBatchBytes = 512 << 20
	// maxHeaders is how many of a record's headers are kept. They are only copied to the
	// rejected topic, and an empty one takes 20 times its encoded size in memory.
	maxHeaders = 1024
)

var (
	// ErrTooLarge is the error for a batch whose decompressed size is above a limit.
	ErrTooLarge = errors.New("the record batch expands to too much")
	errCorrupt  = errors.New("the record batch is corrupt")
)

// recordBatch is a batch as Kafka stores it.
type recordBatch []byte

// batchSize returns the size of the batch that data starts with, which may be more than
// len(data). It returns 0 if data is too short to hold the length field.
func batchSize(data []byte) int64 {
	if len(data) < atLeaderEpoch {
		return 0
	}
	return atLeaderEpoch + int64(binary.BigEndian.Uint32(data[atLength:]))
}

func (b recordBatch) int32At(i int) int32 { return int32(binary.BigEndian.Uint32(b[i:])) }
func (b recordBatch) int64At(i int) int64 { return int64(binary.BigEndian.Uint64(b[i:])) }

func (b recordBatch) attributes() protocol.Attributes {
	return protocol.Attributes(binary.BigEndian.Uint16(b[atAttributes:]))
}

// next is the offset after the batch. Compaction removes records, but never
// changes that.
func (b recordBatch) next() int64 {
	return b.int64At(0) + int64(uint32(b.int32At(atLastOffsetDelta))) + 1
}

func (b recordBatch) checksum() uint32 {
	return crc32.Checksum(b[atAttributes:], crc32.MakeTable(crc32.Castagnoli))
}

func (b recordBatch) verify() error {
	switch {
	case len(b) > atMagic && b[atMagic] < 2:
		return errors.New("the records are in the format of Kafka before 0.11, which is not supported")
	case len(b) < atRecords || b.checksum() != uint32(b.int32At(atCRC)):
		return errCorrupt
	}
	return nil
}

// zstdDecoder decompresses into the buffer that it is given and needs no other, whereas
// kafka-go's allocates a window as large as the batch asks for.
var zstdDecoder = sync.OnceValue(func() *zstd.Decoder {
	d, _ := zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(0)) // the options are valid
	return d
})

// expand returns the batch's records, decompressed, in a buffer of at most limit bytes.
func (b recordBatch) expand(limit int, e *sizeEstimator) ([]byte, error) {
	body, compression := b[atRecords:], b.attributes().Compression()
	switch {
	case (compression == 0 || len(body) == 0) && len(body) > limit:
		return nil, ErrTooLarge
	case compression == 0 || len(body) == 0:
		return body, nil
	case compression.Codec() == nil:
		return nil, fmt.Errorf("compression codec %d is unknown", compression)
	}
	for size := min(e.estimate(len(body)), limit); ; size = min(4*size, limit) {
		out, err := expandInto(make([]byte, size), body, compression)
		switch {
		case err == nil:
			e.update(len(body), len(out))
			return out, nil
		case !errors.Is(err, ErrTooLarge):
			return nil, fmt.Errorf("%w: %s: %w", errCorrupt, compression, err)
		case size == limit:
			return nil, err
		}
	}
}

// sizeEstimator estimates a batch's decompressed size from earlier batches of its
// partition, since most codecs do not store it. If the estimate is too low, the batch is
// decompressed again into a larger buffer.
type sizeEstimator struct {
	ratio float64 // a decaying maximum of the compression ratio, with a margin; 0 before the first batch
}

// typicalRatio is a compression ratio that most batches of JSON records stay below.
const typicalRatio = 6

func (e *sizeEstimator) estimate(compressed int) int {
	return int(cmp.Or(e.ratio, typicalRatio) * float64(compressed))
}

func (e *sizeEstimator) update(compressed, expanded int) {
	// The bound keeps one extreme batch from making the next buffers very large.
	const margin, decay, bound = 1.125, 0.95, 4 * typicalRatio
	e.ratio = min(max(margin*float64(expanded)/float64(compressed), decay*e.ratio, 1), bound)
}

func expandInto(dst, body []byte, compression compress.Compression) ([]byte, error) {
	if compression == compress.Zstd {
		out, err := zstdDecoder().DecodeAll(body, dst[:0])
		// The decoder may report a last block that does not fit as a corrupt one.
		const blockBytes = 128 << 10
		if errors.Is(err, zstd.ErrDecoderSizeExceeded) || len(out) > len(dst) || err != nil && len(out)+blockBytes > len(dst) {
			err = ErrTooLarge
		}
		return out, err
	}
	r := compression.Codec().NewReader(bytes.NewReader(body))
	defer func() { _ = r.Close() }() // it only returns the reader to a pool
	n := 0
	for probe := make([]byte, 1); ; {
		into := dst[n:]
		if len(into) == 0 {
			into = probe
		}
		got, err := r.Read(into)
		n += got
		switch {
		case n > len(dst):
			return nil, ErrTooLarge
		case errors.Is(err, io.EOF):
			return dst[:n], nil
		case err != nil:
			return nil, err
		}
	}
}

// parseRecord parses one of the batch's records. It does not set the topic and partition.
func (b recordBatch) parseRecord(data []byte) (raw record.Raw, ok bool) {
	if len(data) == 0 {
		return raw, false
	}
	c := cursor{rest: data[1:]} // the attributes byte is unused
	millis := b.int64At(atFirstTimestamp) + c.varint()
	if b.attributes()&logAppendTime != 0 {
		millis = b.int64At(atMaxTimestamp)
	}
	if millis >= 0 {
		raw.Time = time.UnixMilli(millis)
	}
	raw.Offset = b.int64At(0) + c.varint()
	raw.Key, raw.Value = c.varbytes(), c.varbytes()
	for n := min(c.varint(), maxHeaders); n > 0 && !c.broken; n-- {
		raw.Headers = append(raw.Headers, record.Header{Key: string(c.varbytes()), Value: c.varbytes()})
	}
	return raw, !c.broken
}

// encodeBatch encodes the messages, which take at most size bytes, as a batch on which
// finish must still be called. kafka-go's encoder cannot set sequence numbers.
func encodeBatch(messages []*Message, size int, attributes protocol.Attributes) (recordBatch, error) {
	now := time.Now().UnixMilli()
	millis := func(m *Message) int64 {
		if m.Time.IsZero() {
			return now
		}
		return m.Time.UnixMilli()
	}
	first := millis(messages[0])
	b, latest := append(bytepool.New(atRecords+size), make([]byte, atRecords)...), first
	for i, m := range messages {
		latest = max(latest, millis(m))
		b = appendRecord(b, &m.Raw, millis(m)-first, int64(i))
	}
	if codec := attributes.Compression().Codec(); codec != nil {
		compressed := bytes.NewBuffer(append(bytepool.New(atRecords+len(b)/2), b[:atRecords]...))
		w := codec.NewWriter(compressed)
		if _, err := w.Write(b[atRecords:]); errors.Join(err, w.Close()) != nil {
			return nil, fmt.Errorf("compressing with %s failed", codec.Name())
		}
		bytepool.Recycle(b)
		b = compressed.Bytes()
	}
	binary.BigEndian.PutUint32(b[atLength:], uint32(len(b)-atLeaderEpoch))
	binary.BigEndian.PutUint32(b[atLeaderEpoch:], ^uint32(0))
	b[atMagic] = 2
	binary.BigEndian.PutUint16(b[atAttributes:], uint16(attributes))
	binary.BigEndian.PutUint32(b[atLastOffsetDelta:], uint32(len(messages)-1))
	binary.BigEndian.PutUint64(b[atFirstTimestamp:], uint64(first))
	binary.BigEndian.PutUint64(b[atMaxTimestamp:], uint64(latest))
	binary.BigEndian.PutUint32(b[atCount:], uint32(len(messages)))
	return b, nil
}

// finish sets the batch's producer, its first sequence number and its checksum.
func (b recordBatch) finish(by producerID, sequence int32) {
	binary.BigEndian.PutUint64(b[atProducerID:], uint64(by.id))
	binary.BigEndian.PutUint16(b[atProducerEpoch:], uint16(by.epoch))
	binary.BigEndian.PutUint32(b[atSequence:], uint32(sequence))
	binary.BigEndian.PutUint32(b[atCRC:], b.checksum())
}

func appendRecord(b []byte, raw *record.Raw, timeDelta, offsetDelta int64) []byte {
	size := 1 + varintSize(timeDelta) + varintSize(offsetDelta) + fieldSize(len(raw.Key)) + fieldSize(len(raw.Value)) + varintSize(int64(len(raw.Headers)))
	for _, h := range raw.Headers {
		size += fieldSize(len(h.Key)) + fieldSize(len(h.Value))
	}
	b = append(binary.AppendVarint(b, int64(size)), 0)
	b = binary.AppendVarint(binary.AppendVarint(b, timeDelta), offsetDelta)
	b = appendField(appendField(b, raw.Key), raw.Value)
	b = binary.AppendVarint(b, int64(len(raw.Headers)))
	for _, h := range raw.Headers {
		b = append(binary.AppendVarint(b, int64(len(h.Key))), h.Key...)
		b = appendField(b, h.Value)
	}
	return b
}

func appendField(b, field []byte) []byte {
	if field == nil {
		return binary.AppendVarint(b, -1)
	}
	return append(binary.AppendVarint(b, int64(len(field))), field...)
}

// fieldSize returns the encoded size of n bytes. A null field takes as much as an empty
// one.
func fieldSize(n int) int { return varintSize(int64(n)) + n }

func varintSize(v int64) int { return (bits.Len64(uint64(v<<1^v>>63)|1) + 6) / 7 }

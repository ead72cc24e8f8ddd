package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"

	"github.com/signcorr/signcorr/pipeline/internal/record"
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
	atRecords         = 61
)

const (
	logAppendTime protocol.Attributes = 1 << 3

	maxBatchBytes = 512 << 20 // also after decompression
	// enoughBytes ends a read early when the batches expand greatly.
	enoughBytes = 16 * fetchBytes
)

var errCorrupt = errors.New("the record batch is corrupt")

// logReader collects the committed records of one fetch response.
type logReader struct {
	partition Partition
	aborted   []fetch.ResponseTransaction // those whose marker is still to come
	next      int64
	records   []record.Raw
	expanded  int
}

// read takes whole batches from data. A response may end in the middle of one.
func (l *logReader) read(data []byte) error {
	for len(data) > atMagic && l.expanded < enoughBytes {
		size := atLeaderEpoch + int64(binary.BigEndian.Uint32(data[atLength:]))
		if size > int64(len(data)) {
			break
		}
		batch, kept := data[:size], len(l.records)
		var err error
		switch {
		case size > atMagic && batch[atMagic] < 2:
			err = errors.New("the records are in the format of Kafka before 0.11, which is not supported")
		case size < atRecords || crc32.Checksum(batch[atAttributes:], crc32.MakeTable(crc32.Castagnoli)) != binary.BigEndian.Uint32(batch[atCRC:]):
			err = errCorrupt
		default:
			err = l.readBatch(batch)
		}
		if err != nil {
			l.records = l.records[:kept]
			return err
		}
		data = data[size:]
	}
	return nil
}

func (l *logReader) readBatch(batch []byte) error {
	int64At := func(i int) int64 { return int64(binary.BigEndian.Uint64(batch[i:])) }
	attributes := protocol.Attributes(binary.BigEndian.Uint16(batch[atAttributes:]))
	base := int64At(0)
	// Compaction removes records, but never changes a batch's last offset.
	last := base + int64(binary.BigEndian.Uint32(batch[atLastOffsetDelta:]))
	inAborted := func(t fetch.ResponseTransaction) bool {
		return t.ProducerID == int64At(atProducerID) && t.FirstOffset <= last
	}
	switch {
	case attributes.Control(): // a marker ends its producer's transaction
		l.aborted = slices.DeleteFunc(l.aborted, inAborted)
	case attributes.Transactional() && slices.ContainsFunc(l.aborted, inAborted):
	default:
		body, err := expand(attributes, batch[atRecords:])
		if err != nil {
			return err
		}
		l.expanded += len(body)
		for c := (cursor{rest: body}); len(c.rest) > 0; {
			raw, delta, ok := parseRecord(c.bytes())
			if !ok {
				return errCorrupt
			}
			millis := int64At(atFirstTimestamp) + delta
			if attributes&logAppendTime != 0 {
				millis = int64At(atMaxTimestamp)
			}
			l.add(raw, base+raw.Offset, millis)
		}
	}
	l.next = max(l.next, last+1)
	return nil
}

func (l *logReader) add(raw record.Raw, offset, millis int64) {
	if offset < l.next { // a fetch starts with the whole batch that holds its offset
		return
	}
	raw.Topic, raw.Partition, raw.Offset = l.partition.Topic, l.partition.ID, offset
	if millis >= 0 {
		raw.Time = time.UnixMilli(millis)
	}
	l.records = append(l.records, raw)
}

func expand(attributes protocol.Attributes, body []byte) ([]byte, error) {
	compression := attributes.Compression()
	if compression == 0 || len(body) == 0 {
		return body, nil
	}
	codec := compression.Codec()
	if codec == nil {
		return nil, fmt.Errorf("compression codec %d is unknown", compression)
	}
	r := codec.NewReader(bytes.NewReader(body))
	out := bytes.NewBuffer(make([]byte, 0, 4*len(body)))
	_, err := out.ReadFrom(io.LimitReader(r, maxBatchBytes+1))
	if err := errors.Join(err, r.Close()); err != nil {
		return nil, fmt.Errorf("%w: %s: %w", errCorrupt, codec.Name(), err)
	}
	if out.Len() > maxBatchBytes {
		return nil, fmt.Errorf("a record batch expands to more than %d MiB", maxBatchBytes>>20)
	}
	return out.Bytes(), nil
}

// parseRecord returns a record whose offset and time are relative to its batch.
func parseRecord(data []byte) (raw record.Raw, timeDelta int64, ok bool) {
	if len(data) == 0 {
		return raw, 0, false
	}
	c := cursor{rest: data[1:]} // the attributes byte is unused
	timeDelta, raw.Offset = c.varint(), c.varint()
	raw.Key, raw.Value = c.bytes(), c.bytes()
	for n := c.varint(); n > 0 && !c.broken; n-- {
		raw.Headers = append(raw.Headers, record.Header{Key: string(c.bytes()), Value: c.bytes()})
	}
	return raw, timeDelta, !c.broken
}

// cursor reads a record's fields. After a bad one it is broken and empty.
type cursor struct {
	rest   []byte
	broken bool
}

func (c *cursor) varint() int64 {
	v, n := binary.Varint(c.rest)
	if n <= 0 {
		*c = cursor{broken: true}
		return -1
	}
	c.rest = c.rest[n:]
	return v
}

// bytes reads a length and that many bytes. A negative length stands for null.
func (c *cursor) bytes() []byte {
	n := c.varint()
	if n > int64(len(c.rest)) {
		*c = cursor{broken: true}
	}
	if n < 0 || c.broken {
		return nil
	}
	b := c.rest[:n:n]
	c.rest = c.rest[n:]
	return b
}

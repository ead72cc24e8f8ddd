package checkpoint

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// A chunk's value is the format's version in one byte, the CRC-32C of its key
// and data in four, and the data. With the key in the checksum, a chunk cannot
// pass for another.
const chunkHeader = 5

func checksum(key, data []byte) uint32 {
	table := crc32.MakeTable(crc32.Castagnoli)
	return crc32.Update(crc32.Checksum(key, table), table, data)
}

// Writer cuts a checkpoint into chunks. It holds one at a time.
type Writer struct {
	pointer Pointer
	size    int
	send    func(*wire.Message) error
	chunk   []byte
	sent    []*wire.Message
	bytes   int64
}

// NewWriter starts a checkpoint with chunks of at most size bytes of data. It
// hands each to send, which is to publish it and then release its value.
func NewWriter(owner Owner, topic string, size int, send func(*wire.Message) error) *Writer {
	return &Writer{pointer: Pointer{Owner: owner, Topic: topic, ID: rand.Text()[:16]}, size: size, send: send}
}

// Write implements [io.Writer].
func (w *Writer) Write(data []byte) (int, error) {
	for rest := data; len(rest) > 0; {
		if w.chunk == nil {
			capacity := w.size // a state that has filled one chunk is likely to fill the next
			if len(w.sent) == 0 {
				capacity = 0
			}
			w.chunk = make([]byte, chunkHeader, chunkHeader+capacity)
		}
		n := min(len(rest), chunkHeader+w.size-len(w.chunk))
		w.chunk, rest = append(w.chunk, rest[:n]...), rest[n:]
		if len(w.chunk) == chunkHeader+w.size {
			if err := w.Flush(); err != nil {
				return len(data) - len(rest), err
			}
		}
	}
	return len(data), nil
}

// Flush sends the chunk that is being filled. Call it once, at the end of the checkpoint.
func (w *Writer) Flush() error {
	if w.chunk == nil {
		return nil
	}
	m := &wire.Message{Raw: record.Raw{Topic: w.pointer.Topic, Key: []byte(w.pointer.key(len(w.sent)))}, Route: []byte(w.pointer.prefix())}
	m.Value, w.chunk = w.chunk, nil
	m.Value[0] = version
	binary.BigEndian.PutUint32(m.Value[1:], checksum(m.Key, m.Value[chunkHeader:]))
	w.sent = append(w.sent, m)
	w.bytes += int64(len(m.Value))
	return w.send(m)
}

// Bytes returns the size of the chunks sent.
func (w *Writer) Bytes() int64 { return w.bytes }

// Pointer returns where the checkpoint is, once all of it is acknowledged.
func (w *Writer) Pointer() (Pointer, error) {
	p := w.pointer
	for i, m := range w.sent {
		switch {
		case !m.Acked:
			return p, errors.New("a chunk of the checkpoint was not acknowledged")
		case m.Offset < 0:
			return p, errors.New("the broker did not say where it has put a chunk of the checkpoint")
		case i == 0:
			p.Partition, p.Offset, p.Chunks = m.Partition, m.Offset, len(w.sent)
		case m.Partition != p.Partition || m.Offset <= w.sent[i-1].Offset:
			return p, errors.New("the checkpoint topic was changed while a checkpoint was being written")
		}
	}
	return p, nil
}

// Partial returns a pointer to the chunks sent so far. It is only valid for [Store.Retire].
func (w *Writer) Partial() Pointer {
	p := w.pointer
	if len(w.sent) > 0 && w.sent[0].Acked {
		p.Partition, p.Chunks = w.sent[0].Partition, len(w.sent)
	}
	return p
}

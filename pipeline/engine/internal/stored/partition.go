package stored

import (
	"bufio"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"slices"

	"google.golang.org/protobuf/proto"
)

// Version is the format version that this release writes. Raise it whenever an older release would
// misread a state.
const Version = 2

// ErrNewerFormat reports a state that a later release saved.
var ErrNewerFormat = errors.New("the state was saved by a newer release of signcorr")

// preamble starts every state, in encoding/gob, because releases that read only format version 1
// look for the version there. They leave a newer state untouched, but would discard one that they
// cannot decode as damaged.
type preamble struct{ Version int }

// A Writer writes a partition's state: the preamble, and then the Partition and each Stream, each
// preceded by its length as a varint.
type Writer struct {
	w   io.Writer
	buf []byte
}

// NewWriter begins a state. The caller then writes p.Streams streams.
func NewWriter(w io.Writer, p *Partition) (*Writer, error) {
	if err := gob.NewEncoder(w).Encode(preamble{Version}); err != nil {
		return nil, err
	}
	writer := &Writer{w: w}
	return writer, writer.write(p)
}

// Write writes the next stream.
func (w *Writer) Write(s *Stream) error { return w.write(s) }

func (w *Writer) write(m proto.Message) (err error) {
	w.buf = binary.AppendUvarint(w.buf[:0], uint64(proto.Size(m)))
	if w.buf, err = (proto.MarshalOptions{Deterministic: true, UseCachedSize: true}).MarshalAppend(w.buf, m); err != nil {
		return err
	}
	_, err = w.w.Write(w.buf)
	return err
}

// A Reader reads a partition's state of any version, and converts it to the current version.
type Reader struct {
	Partition *Partition
	// Version is the one in which the state was saved.
	Version int

	r   *bufio.Reader
	v1  *gob.Decoder
	buf []byte
}

// NewReader reads the start of a state. The caller then reads Partition.Streams streams.
func NewReader(r io.Reader) (*Reader, error) {
	reader := &Reader{Partition: new(Partition), r: bufio.NewReader(r)}
	reader.v1 = gob.NewDecoder(reader.r) // which reads no further than it must from a bufio.Reader
	var header v1Header
	if err := reader.v1.Decode(&header); err != nil {
		return nil, err
	}
	reader.Version = header.Version
	switch {
	case header.Version > Version:
		return nil, fmt.Errorf("%w: its version is %d, and this release reads up to %d", ErrNewerFormat, header.Version, Version)
	case header.Version == 1:
		reader.Partition = header.migrate()
		return reader, nil
	case header.Version < 1:
		return nil, errors.New("it has no version")
	}
	return reader, reader.read(reader.Partition)
}

// Read returns the next stream.
func (r *Reader) Read() (*Stream, error) {
	if r.Version == 1 {
		var s v1Stream
		if err := r.v1.Decode(&s); err != nil {
			return nil, err
		}
		return s.migrate(r.Partition.Settings["alerts.baseline.mode"] == "frozen")
	}
	s := new(Stream)
	return s, r.read(s)
}

func (r *Reader) read(m proto.Message) error {
	size, err := binary.ReadUvarint(r.r)
	// The buffer grows only as bytes arrive, so a corrupt length cannot cause a huge allocation.
	for r.buf = r.buf[:0]; err == nil && uint64(len(r.buf)) < size; {
		from := len(r.buf)
		n := int(min(size-uint64(from), uint64(max(from, 4<<20))))
		r.buf = slices.Grow(r.buf, n)[:from+n]
		_, err = io.ReadFull(r.r, r.buf[from:])
	}
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	} else if err != nil {
		return err
	}
	return proto.Unmarshal(r.buf, m)
}

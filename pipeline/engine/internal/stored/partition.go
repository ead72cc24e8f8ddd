package stored

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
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
	return writer, writer.write(p, nil)
}

// windowField is the number of Stream.Window. A window can be most of the process's memory, so
// that field is written and read by hand, without the copy that the generated code would make.
const windowField = 9

// Write writes the next stream.
func (w *Writer) Write(s *Stream) error {
	window := s.Window
	s.Window = nil
	defer func() { s.Window = window }()
	return w.write(s, window)
}

// write writes m, with a window as its last field unless that is empty.
func (w *Writer) write(m proto.Message, window []byte) (err error) {
	var field []byte
	if len(window) > 0 {
		field = protowire.AppendVarint(protowire.AppendTag(nil, windowField, protowire.BytesType), uint64(len(window)))
	}
	size := proto.Size(m) + len(field)
	w.buf = binary.AppendUvarint(slices.Grow(w.buf[:0], binary.MaxVarintLen64+size), uint64(size+len(window)))
	if w.buf, err = (proto.MarshalOptions{Deterministic: true, UseCachedSize: true}).MarshalAppend(w.buf, m); err != nil {
		return err
	}
	if _, err = w.w.Write(append(w.buf, field...)); err == nil && len(window) > 0 {
		_, err = w.w.Write(window)
	}
	return err
}

// A Reader reads a partition's state of any version, and converts it to the current version.
type Reader struct {
	Partition *Partition
	// Version is the one in which the state was saved.
	Version int
	// Check, unless nil, is told a stream's size before that much is allocated, and its error ends
	// the read. A state of version 1 does not give the size.
	Check func(bytes int64) error

	r   *bufio.Reader
	v1  *gob.Decoder
	buf []byte
}

// NewReader reads the start of a state. The caller then reads Partition.Streams streams.
func NewReader(r io.Reader) (*Reader, error) {
	reader := &Reader{Partition: new(Partition), r: bufio.NewReader(r)}
	reader.v1 = gob.NewDecoder(reader.r) // which reads no further than it must from a bufio.Reader
	header := v1Header{Settings: make(map[string]string)}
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
	if err := reader.read(); err != nil {
		return nil, err
	}
	return reader, proto.Unmarshal(reader.buf, reader.Partition)
}

// Read returns the next stream, whose Window is valid until the next call.
func (r *Reader) Read() (*Stream, error) {
	if r.Version == 1 {
		s := v1Stream{Held: make(map[int64][]v1Held)}
		if err := r.v1.Decode(&s); err != nil {
			return nil, err
		}
		return s.migrate(r.Partition.Settings["alerts.baseline.mode"] == "frozen")
	}
	if err := r.read(); err != nil {
		return nil, err
	}
	s, data := new(Stream), r.buf
	if cap(r.buf) > firstRead { // so that it is garbage once the stream is restored
		r.buf = nil
	}
	for rest := data; len(rest) > 0; {
		number, kind, tag := protowire.ConsumeTag(rest)
		_, _, size := protowire.ConsumeField(rest)
		if size < 0 {
			return nil, protowire.ParseError(size)
		}
		if number == windowField && kind == protowire.BytesType {
			s.Window, _ = protowire.ConsumeBytes(rest[tag:])
			merge := proto.UnmarshalOptions{Merge: true}
			return s, cmp.Or(merge.Unmarshal(data[:len(data)-len(rest)], s), merge.Unmarshal(rest[size:], s))
		}
		rest = rest[size:]
	}
	return s, proto.Unmarshal(data, s)
}

// firstRead is the most that is allocated for a message before any of it has arrived.
const firstRead = 4 << 20

// read sets buf to the next message.
func (r *Reader) read() error {
	size, err := binary.ReadUvarint(r.r)
	if err == nil && r.Check != nil {
		err = r.Check(int64(min(size, 1<<50)))
	}
	// The buffer grows only as bytes arrive, so a corrupt length cannot cause a huge allocation. It
	// grows sixteenfold and ends at the size, so the earlier buffers are small beside the last.
	for r.buf = r.buf[:0]; err == nil && uint64(len(r.buf)) < size; {
		from, to := len(r.buf), size
		for to > uint64(max(firstRead, 16*(from+1))) {
			to /= 16
		}
		r.buf = slices.Grow(r.buf, int(to)-from)[:to]
		_, err = io.ReadFull(r.r, r.buf[from:])
	}
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

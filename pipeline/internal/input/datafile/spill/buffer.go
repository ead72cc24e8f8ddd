// Package spill holds and sorts more data than should stay in memory, by
// moving it to a temporary file.
package spill

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// Buffer is an append-only store that moves from memory to a temporary file
// once it passes a limit.
type Buffer struct {
	limit  int
	size   int64
	memory []byte // what is not yet in the file
	file   *os.File
	remove bool // the file still has a name
}

// NewBuffer returns a Buffer that keeps about limit bytes in memory.
func NewBuffer(limit int) *Buffer { return &Buffer{limit: limit} }

// Len returns the number of bytes written.
func (b *Buffer) Len() int64 { return b.size }

// Write appends p.
func (b *Buffer) Write(p []byte) (int, error) {
	b.memory, b.size = append(b.memory, p...), b.size+int64(len(p))
	if b.size > int64(b.limit) {
		if err := b.flush(); err != nil {
			return 0, fmt.Errorf("cannot write a temporary file (TMPDIR sets its folder): %w", err)
		}
	}
	return len(p), nil
}

func (b *Buffer) flush() (err error) {
	if b.file == nil {
		if b.file, err = os.CreateTemp("", "signcorr-*"); err != nil {
			return err
		}
		// The file is unlinked at once, so that it vanishes even if the process is killed.
		// Windows does not allow that, so there Close removes it.
		b.remove = os.Remove(b.file.Name()) != nil
	}
	_, err = b.file.Write(b.memory)
	b.memory = b.memory[:0]
	return err
}

// ReadAt implements [io.ReaderAt].
func (b *Buffer) ReadAt(p []byte, at int64) (int, error) {
	if b.file != nil {
		return b.file.ReadAt(p, at)
	}
	return bytes.NewReader(b.memory).ReadAt(p, at)
}

// Section returns a reader of the bytes in [from, to).
func (b *Buffer) Section(from, to int64) io.Reader { return io.NewSectionReader(b, from, to-from) }

// Close discards the contents.
func (b *Buffer) Close() (err error) {
	if b.file != nil {
		err = b.file.Close()
		if b.remove {
			err = errors.Join(err, os.Remove(b.file.Name()))
		}
	}
	*b = Buffer{limit: b.limit}
	return err
}

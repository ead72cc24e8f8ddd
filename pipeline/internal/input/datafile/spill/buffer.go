// Package spill holds and sorts more data than should stay in memory, by
// moving it to a temporary file.
package spill

import (
	"errors"
	"fmt"
	"io"
	"os"
)

// Buffer is an append-only store whose older bytes move to a temporary file
// whenever those in memory pass a limit.
type Buffer struct {
	limit  int
	file   *os.File
	stored int64  // bytes in file
	recent []byte // the bytes after them
	remove bool   // the file still has a name
}

// NewBuffer returns a Buffer that keeps about limit bytes in memory.
func NewBuffer(limit int) *Buffer { return &Buffer{limit: limit} }

// Len returns the number of bytes written.
func (b *Buffer) Len() int64 { return b.stored + int64(len(b.recent)) }

// Write appends p.
func (b *Buffer) Write(p []byte) (int, error) {
	b.recent = append(b.recent, p...)
	if len(b.recent) > b.limit {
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
	if _, err := b.file.WriteAt(b.recent, b.stored); err != nil {
		return err
	}
	b.stored, b.recent = b.Len(), b.recent[:0]
	return nil
}

// ReadAt implements [io.ReaderAt].
func (b *Buffer) ReadAt(p []byte, at int64) (n int, err error) {
	if at < b.stored {
		if n, err = b.file.ReadAt(p[:min(int64(len(p)), b.stored-at)], at); err != nil {
			return n, err
		}
		at = b.stored
	}
	if at < b.Len() {
		n += copy(p[n:], b.recent[at-b.stored:])
	}
	if n < len(p) {
		err = io.EOF
	}
	return n, err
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

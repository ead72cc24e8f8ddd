// Package source turns a path or a pipe into UTF-8 text that can be read more
// than once: it undoes compression, encodings and line ends, and knows nothing
// of what the text means.
package source

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/spill"
)

// Options adjust how a Source is read.
type Options struct {
	Stdin       io.Reader    // what the path "-" reads; nil means os.Stdin
	Encoding    string       // of text without a byte-order mark; "" detects it
	MaxRecord   int          // the longest line or JSON value, if more than the default
	Progress    io.Writer    // gets a progress bar if it is a terminal
	Interrupted func() error // if not nil, asked before each read; its error ends the pass
}

// Source is an open input.
type Source struct {
	Interrupted func() error // as in Options, but never nil
	Progress    *Bar         // each pass moves it
	file        *os.File     // nil unless Open opened it
	stored      *io.SectionReader
	pipe        io.Reader     // set instead of stored for input that cannot be read twice
	spool       *spill.Buffer // a copy of what earlier passes have read from pipe
	encoding    encoding.Encoding
	maxRecord   int
}

// Open opens the file at path, or standard input for "-".
func Open(path string, o Options) (*Source, error) {
	enc, err := lookUpEncoding(o.Encoding)
	if err != nil {
		return nil, err
	}
	if o.Interrupted == nil {
		o.Interrupted = func() error { return nil }
	}
	s := &Source{encoding: enc, maxRecord: max(o.MaxRecord, defaultMaxRecord), Interrupted: o.Interrupted, Progress: newBar(o.Progress), pipe: o.Stdin, spool: spill.NewBuffer(spoolMemory)}
	if path != "-" {
		if s.file, err = os.Open(path); err != nil {
			if bare, ok := errors.AsType[*fs.PathError](err); ok {
				err = bare.Err // the caller names the path
			}
			return nil, err
		}
		s.pipe = s.file
	} else if s.pipe == nil {
		s.pipe = os.Stdin
	}
	if err := s.useFileDirectly(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// spoolMemory is how much of a pipe is kept in memory before it goes to disk.
const spoolMemory = 4 << 20

// useFileDirectly has a regular file read in place, without the spool. Its size is fixed
// here, so every pass sees the same records even while a logger appends to it.
func (s *Source) useFileDirectly() error {
	f, ok := s.pipe.(*os.File)
	if !ok {
		return nil
	}
	info, err := f.Stat()
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return errors.New("this is a directory; name a data file in it")
	case !info.Mode().IsRegular() || info.Size() == 0:
		return nil
	}
	at, err := f.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	s.stored, s.pipe = io.NewSectionReader(f, at, info.Size()-at), nil
	return nil
}

// Piped reports whether the input is a pipe, which may never end.
func (s *Source) Piped() bool { return s.pipe != nil }

// Magic returns the first n bytes, or as many as there are. It is for use before any pass.
func (s *Source) Magic(n int) (string, error) {
	from := io.TeeReader(s.pipe, s.spool)
	if !s.Piped() {
		from = io.NewSectionReader(s.stored, 0, int64(n))
	}
	magic, err := io.ReadAll(io.LimitReader(from, int64(n)))
	return string(magic), err
}

// Whole returns the input's bytes as they are. A pipe is read to its end first.
func (s *Source) Whole() (*io.SectionReader, error) {
	if s.Piped() {
		if _, err := io.Copy(s.spool, &progressReader{Reader: s.pipe, source: s, label: "copying"}); err != nil {
			return nil, err
		}
		s.stored, s.pipe = io.NewSectionReader(s.spool, 0, s.spool.Len()), nil
	}
	return s.stored, nil
}

// Convert replaces the input by the UTF-8 text that write makes of it.
func (s *Source) Convert(write func(text io.Writer, input *io.SectionReader) error) error {
	input, err := s.Whole()
	if err != nil {
		return err
	}
	start := s.spool.Len()
	if err := write(s.spool, input); err != nil {
		return err
	}
	s.stored, s.encoding = io.NewSectionReader(s.spool, start, s.spool.Len()-start), nil
	return nil
}

// Preview starts a pass over the text, and keeps what it reads from a pipe for later
// passes.
func (s *Source) Preview(label string) (*Text, error) {
	return s.pass(label, io.TeeReader(s.pipe, s.spool))
}

// Replay starts a pass that reads nothing new from a pipe, so it may be called during
// another pass. Its text may end in the middle of a line.
func (s *Source) Replay(label string) (*Text, error) { return s.pass(label, strings.NewReader("")) }

// Read starts the last pass over the text.
func (s *Source) Read(label string) (*Text, error) { return s.pass(label, s.pipe) }

func (s *Source) pass(label string, unread io.Reader) (*Text, error) {
	raw := &progressReader{Reader: io.MultiReader(s.spool.Section(0, s.spool.Len()), unread), source: s, label: label}
	if !s.Piped() {
		raw.Reader, raw.size = io.NewSectionReader(s.stored, 0, s.stored.Size()), s.stored.Size()
	}
	plain, err := decompress(raw)
	if err != nil {
		return nil, err
	}
	return newText(plain, s.encoding, s.maxRecord)
}

// progressReader updates the progress bar, and fails once the source is interrupted.
type progressReader struct {
	io.Reader
	source     *Source
	label      string
	done, size int64 // size is 0 if unknown
}

func (w *progressReader) Read(p []byte) (int, error) {
	if err := w.source.Interrupted(); err != nil {
		return 0, err
	}
	n, err := w.Reader.Read(p)
	w.done += int64(n)
	w.source.Progress.Show(w.label, w.done, w.size)
	return n, err
}

// Close closes the file and removes any temporary copy.
func (s *Source) Close() error {
	s.Progress.Erase()
	err := s.spool.Close()
	if s.file != nil {
		err = errors.Join(err, s.file.Close())
		s.file = nil
	}
	if err != nil {
		return fmt.Errorf("closing the input: %w", err)
	}
	return nil
}

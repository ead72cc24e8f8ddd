// Package baselines reads and writes files that hold what the alerts have learnt of some streams.
//
// A file is JSON Lines: a header, and then a line for each stream. docs/state.md has the format.
package baselines

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	format  = "signcorr baselines"
	version = 1
)

type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Streams int    `json:"streams"`
}

type line struct {
	Key      string `json:"key"`
	Checksum uint32 `json:"crc32c"` // of the key and then the baseline
	Baseline []byte `json:"baseline"`
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (l line) checksum() uint32 {
	return crc32.Update(crc32.Checksum([]byte(l.Key), castagnoli), castagnoli, l.Baseline)
}

// decode reads a line. The baseline is nearly all of it, and package json would take several times
// as long over that. So it is cut off first, unless another program has rewritten the line.
func (l *line) decode(text []byte) (err error) {
	head, rest, _ := bytes.Cut(text, []byte(`,"baseline":"`))
	if encoded, ok := bytes.CutSuffix(rest, []byte(`"}`)); ok && json.Unmarshal(append(slices.Clip(head), '}'), l) == nil {
		if l.Baseline, err = base64.StdEncoding.AppendDecode(nil, encoded); err == nil {
			return nil
		}
	}
	return json.Unmarshal(text, l)
}

// Write writes the baselines of so many streams, which get returns in turn.
func Write(w io.Writer, streams int, get func(i int) (key string, baseline []byte, err error)) error {
	encoder := json.NewEncoder(w)
	err := encoder.Encode(header{format, version, streams})
	for i := 0; i < streams && err == nil; i++ {
		var l line
		if l.Key, l.Baseline, err = get(i); err == nil {
			l.Checksum = l.checksum()
			err = encoder.Encode(l)
		}
	}
	return err
}

// WriteFile is Write to a file. An earlier file is replaced only once the new one is whole.
func WriteFile(path string, streams int, get func(i int) (key string, baseline []byte, err error)) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() { // a pipe, a device or a link
		f, err := os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
		if err != nil {
			return err
		}
		return errors.Join(Write(f, streams, get), f.Close())
	}
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	if err = errors.Join(Write(f, streams, get), f.Sync(), f.Close(), os.Chmod(f.Name(), 0o644)); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name()) // the error above matters more
	}
	return err
}

// Read passes each stream's baseline to visit, and returns the first error. Some may have been
// visited before it finds that the file is damaged.
func Read(r io.Reader, visit func(key string, baseline []byte) error) error {
	lines := bufio.NewReaderSize(transform.NewReader(bufio.NewReaderSize(r, 1<<20), unicode.BOMOverride(transform.Nop)), 1<<20)
	var h header
	first, err := lines.ReadSlice('\n')
	switch {
	case err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull):
		return err
	case json.Unmarshal(first, &h) != nil || h.Format != format || h.Version < 1:
		return errors.New("this is not a file of baselines; signcorr analyze --save-baseline writes one")
	case h.Version > version:
		return fmt.Errorf("a newer release of signcorr saved it: its version is %d, and this release reads %d", h.Version, version)
	}
	seen := make(map[string]bool)
	for number := 2; err == nil; number++ {
		var text []byte
		var l line
		if text, err = lines.ReadBytes('\n'); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		switch text = bytes.TrimSpace(text); {
		case len(text) == 0:
			continue
		case l.decode(text) != nil || l.Checksum != l.checksum() || len(l.Baseline) == 0:
			return fmt.Errorf("line %d is damaged or cut short", number)
		case seen[l.Key]:
			return fmt.Errorf("line %d is a second baseline for the stream %q", number, l.Key)
		}
		seen[l.Key] = true
		if err := visit(l.Key, l.Baseline); err != nil {
			return err
		}
	}
	if len(seen) != h.Streams {
		return fmt.Errorf("it should hold %d streams and holds %d, so it was cut short or edited", h.Streams, len(seen))
	}
	return nil
}

// ReadFile is Read from a file. Its own errors name the file.
func ReadFile(path string, visit func(key string, baseline []byte) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }() // it was only read
	var failure error
	err = Read(f, func(key string, baseline []byte) error {
		failure = visit(key, baseline)
		return failure
	})
	if err != nil && failure == nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return err
}

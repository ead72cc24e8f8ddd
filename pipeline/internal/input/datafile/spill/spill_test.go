package spill

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestBufferReturnsWhatWasWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := NewBuffer(rapid.IntRange(0, 100).Draw(t, "limit"))
		var want []byte
		for _, p := range rapid.SliceOf(rapid.SliceOf(rapid.Byte())).Draw(t, "writes") {
			if _, err := b.Write(p); err != nil {
				t.Fatal(err)
			}
			want = append(want, p...)
		}
		from := rapid.IntRange(0, len(want)).Draw(t, "from")
		got, err := io.ReadAll(b.Section(int64(from), b.Len()))
		if err = errors.Join(err, b.Close()); err != nil || !bytes.Equal(got, want[from:]) {
			t.Fatalf("read %q, %v; want %q", got, err, want[from:])
		}
	})
}

func TestSorterSortsWithinItsLimit(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	rapid.Check(t, func(t *rapid.T) {
		limit := rapid.IntRange(1, 2000).Draw(t, "limit")
		s := NewSorter(limit)
		items := rapid.SliceOf(rapid.SliceOf(rapid.Byte())).Draw(t, "items")
		for _, item := range items {
			reused := bytes.Clone(item)
			err := s.Add(reused)
			clear(reused)
			if err != nil || len(s.data) > limit {
				t.Fatalf("holds %d bytes, limit %d: %v", len(s.data), limit, err)
			}
		}
		slices.SortFunc(items, bytes.Compare)
		for _, want := range items {
			if got, err := s.Next(); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("got %q, %v; want %q", got, err, want)
			}
		}
		if _, err := s.Next(); !errors.Is(err, io.EOF) || s.Close() != nil {
			t.Fatalf("after the last item: %v", err)
		}
	})
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

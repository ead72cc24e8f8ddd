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
		payloads := map[Key][]byte{}
		var keys []Key
		for i, major := range rapid.SliceOf(rapid.Int64Range(-5, 5)).Draw(t, "keys") {
			key := Key{major, int64(-i)}
			keys, payloads[key] = append(keys, key), rapid.SliceOf(rapid.Byte()).Draw(t, "payload")
			if err := s.Add(key, payloads[key]); err != nil || len(s.data) > limit {
				t.Fatalf("holds %d bytes, limit %d: %v", len(s.data), limit, err)
			}
		}
		slices.SortFunc(keys, Key.compare)
		for _, want := range keys {
			if key, payload, err := s.Next(); err != nil || key != want || !bytes.Equal(payload, payloads[want]) {
				t.Fatalf("got %v %q, %v; want %v %q", key, payload, err, want, payloads[want])
			}
		}
		if _, _, err := s.Next(); !errors.Is(err, io.EOF) || s.Close() != nil {
			t.Fatalf("after the last item: %v", err)
		}
	})
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

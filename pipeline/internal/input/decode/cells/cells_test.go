package cells

import (
	"bytes"
	"encoding/csv"
	"flag"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestSplitUndoesEncodingCSV(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfN(rapid.StringMatching(`([a",;][a",; \n]*[a",;])?`), 2, 6).Draw(t, "cells")
		var line bytes.Buffer
		w := csv.NewWriter(&line)
		w.Comma = rapid.SampledFrom([]rune{',', ';', '\t'}).Draw(t, "separator")
		if err := w.WriteAll([][]string{want}); err != nil {
			t.Fatal(err)
		}
		s := Splitter{Separator: byte(w.Comma), Limit: len(want)}
		got, unclosed := s.Split(bytes.TrimSuffix(line.Bytes(), []byte("\n")))
		if unclosed || !slices.EqualFunc(got, want, func(a []byte, b string) bool { return string(a) == b }) {
			t.Fatalf("%q: got %q", line.String(), got)
		}
	})
}

// A Splitter whose limit is under 64 cells never takes the fast path.
func TestTheFastPathGivesTheSameCells(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cell := rapid.OneOf(rapid.StringMatching(`[-0-9.é¬]{0,20}`), rapid.StringMatching(`[1" \t]{0,4}`))
		separator := rapid.SampledFrom([]byte{',', '\t', '|'}).Draw(t, "separator")
		line := []byte(strings.Join(rapid.SliceOfN(cell, 1, 12).Draw(t, "cells"), string(separator)))
		quick, plain := Splitter{Separator: separator, Limit: 1000}, Splitter{Separator: separator, Limit: 63}
		got, gotOpen := quick.Split(line)
		if want, open := plain.Split(line); !slices.EqualFunc(got, want, bytes.Equal) || gotOpen != open || quick.Stray != plain.Stray {
			t.Fatalf("%q: got %q, want %q", line, got, want)
		}
	})
}

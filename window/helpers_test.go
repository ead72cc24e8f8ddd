package window_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/window"
)

// recorder keeps all that a stream emits.
type recorder struct {
	rows    []window.Row
	windows []window.Window
	fates   map[int64]window.Outcome
	log     []string
}

func (r *recorder) Row(row window.Row) {
	row.Values = slices.Clone(row.Values)
	r.rows = append(r.rows, row)
	r.log = append(r.log, fmt.Sprintf("row %d at %v: %s %v", row.Index, time.Duration(row.Time), strings.Join(row.Names, ","), row.Values))
}

func (r *recorder) Window(w window.Window) {
	w.Values = slices.Clone(w.Values)
	r.windows = append(r.windows, w)
	kind := "window"
	if w.Partial {
		kind = "partial"
	}
	r.log = append(r.log, fmt.Sprintf("%s %v to %v, %d rows: %s %v",
		kind, time.Duration(w.Start), time.Duration(w.End), w.Rows, strings.Join(w.Names, ","), w.Values))
}

func (r *recorder) Settle(rec window.Record, fate window.Outcome) {
	r.note(rec.Ref, fate)
	r.log = append(r.log, fmt.Sprintf("record at %v is %s", time.Duration(rec.Time), outcomeName(fate)))
}

func (r *recorder) note(ref int64, fate window.Outcome) {
	if r.fates == nil {
		r.fates = map[int64]window.Outcome{}
	}
	r.fates[ref] = fate
}

func (r *recorder) push(s *window.Stream, rec window.Record) window.Outcome {
	outcome := s.Push(rec, r)
	r.note(rec.Ref, outcome)
	return outcome
}

func (r *recorder) count(fate window.Outcome) int {
	n := 0
	for _, f := range r.fates {
		if f == fate {
			n++
		}
	}
	return n
}

func outcomeName(o window.Outcome) string {
	return [...]string{"taken", "held", "late", "future", "out of range"}[o]
}

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newStream(t rapid.TB, o window.Options) *window.Stream {
	s, err := window.New(o)
	must(t, err)
	return s
}

// feed pushes one reading at each of the given seconds, then flushes.
func feed(t *testing.T, o window.Options, seconds ...int64) *recorder {
	s, r := newStream(t, o), new(recorder)
	names := []string{"x"}
	for i, at := range seconds {
		r.push(s, window.Record{Time: at * 1e9, Names: names, Values: []float64{float64(at)}, Ref: int64(i)})
	}
	s.Flush(r)
	return r
}

func upTo(from, to int64) []int64 {
	var seconds []int64
	for at := from; at < to; at++ {
		seconds = append(seconds, at)
	}
	return seconds
}

var nan = math.NaN()

// clock returns a record whose one value is its time, so that a change is its own span.
func clock(at int64) window.Record {
	return window.Record{Time: at, Names: []string{"x"}, Values: []float64{float64(at)}, Ref: at}
}

func pushAt(s *window.Stream, r *recorder, times ...int64) {
	for _, at := range times {
		r.push(s, clock(at))
	}
}

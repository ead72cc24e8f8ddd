package window_test

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/window"
)

// Property tests draw the same cases on every run, unless the command line says otherwise.
func init() {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "400")
}

func drawOptions(t *rapid.T) window.Options {
	span := func(label string, least, most int) time.Duration {
		return time.Duration(rapid.IntRange(least, most).Draw(t, label))
	}
	o := window.Options{
		Lateness: span("lateness", 0, 12), Align: span("align", 0, 4), Fill: span("fill", 0, 6),
		SortNames: rapid.Bool().Draw(t, "sort"), Discard: rapid.Bool().Draw(t, "discard"),
	}
	switch rapid.IntRange(0, 2).Draw(t, "kind") {
	case 0:
		o.Size, o.Step = int(span("size", 1, 20)), int(span("step", 1, 25))
	case 1:
		o.Duration, o.Every = span("duration", 1, 30), span("every", 1, 35)
	}
	if rapid.Bool().Draw(t, "horizon in rows") {
		o.HorizonRows = int(span("horizon", 0, 4))
	} else {
		o.Horizon = span("horizon", 0, 8)
	}
	transform := window.Transform(rapid.IntRange(0, 2).Draw(t, "transform"))
	o.Transform = func(name string) window.Transform {
		if name == "a" {
			return transform
		}
		return window.None
	}
	return o
}

// drawRecords makes a stream with disorder, gaps, wrong times and changing names.
func drawRecords(t *rapid.T) []window.Record {
	layouts := [][]string{{"a", "b"}, {"a", "b"}, {"b", "a"}, {"c"}, {"d", "a"}, nil}
	var now int64
	records := make([]window.Record, rapid.IntRange(0, 150).Draw(t, "n"))
	for i := range records {
		now += rapid.SampledFrom([]int64{0, 1, 1, 1, 1, 2, 3, 5000}).Draw(t, "advance")
		r := window.Record{Ref: int64(i), Names: rapid.SampledFrom(layouts).Draw(t, "names")}
		r.Time = now + rapid.SampledFrom([]int64{0, 0, 0, 0, -1, -4, -20, 30, 1e15, -1e15}).Draw(t, "error")
		for range r.Names {
			r.Values = append(r.Values, rapid.SampledFrom([]float64{1, 2, 3.5, -1, nan, math.Copysign(0, -1), 5e-324}).Draw(t, "value"))
		}
		records[i] = r
	}
	return records
}

func TestPeeksAndRestartsChangeNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		o, records := drawOptions(t), drawRecords(t)
		uninterrupted, disturbed := newStream(t, o), newStream(t, o)
		var want, got recorder
		for _, r := range records {
			switch rapid.IntRange(0, 9).Draw(t, "disturbance") {
			case 0:
				disturbed.Peek(new(recorder))
			case 1:
				disturbed = reopen(t, disturbed, o)
			}
			if a, b := want.push(uninterrupted, r), got.push(disturbed, r); a != b || uninterrupted.Stats() != disturbed.Stats() {
				t.Fatalf("record %d: %v %+v, want %v %+v", r.Ref, b, disturbed.Stats(), a, uninterrupted.Stats())
			}
		}
		uninterrupted.Flush(&want)
		disturbed.Flush(&got)
		if !slices.Equal(want.log, got.log) {
			t.Fatalf("got  %q\nwant %q", got.log, want.log)
		}
		if n := want.count(window.Held); n > 0 {
			t.Fatalf("%d held records never got an outcome", n)
		}
	})
}

func TestWindowsHoldExactlyTheirRows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		o := drawOptions(t)
		o.Discard = false
		s, r := newStream(t, o), new(recorder)
		for _, rec := range drawRecords(t) {
			r.push(s, rec)
		}
		s.Flush(r)
		if o.Duration > 0 {
			slices.SortStableFunc(r.rows, func(a, b window.Row) int { return cmp.Compare(a.Time, b.Time) })
		}
		for k, w := range r.windows {
			rows := r.rows
			switch {
			case o.Duration > 0:
				rows = slices.DeleteFunc(slices.Clone(rows), func(r window.Row) bool { return r.Time < w.Start || r.Time >= w.End })
				if w.End%int64(o.Every) != 0 || w.End-w.Start != int64(o.Duration) {
					t.Fatalf("window [%d, %d) is off the grid", w.Start, w.End)
				}
			case o.Size > 0 && !w.Partial:
				rows = rows[k*o.Step:][:o.Size]
			}
			if want := table(rows, w.Names); fmt.Sprint(w.Values) != fmt.Sprint(want) {
				t.Fatalf("window %d is %v, want %v", k, w.Values, want)
			}
			if w.Entered > w.Rows || o.Size > 0 && k > 0 && w.Entered != min(o.Step, o.Size) {
				t.Fatalf("%d of the %d rows of window %d are said to be new", w.Entered, w.Rows, k)
			}
		}
	})
}

func table(rows []window.Row, names []string) []float64 {
	var values []float64
	for _, row := range rows {
		for _, name := range names {
			if j := slices.Index(row.Names, name); j >= 0 {
				values = append(values, row.Values[j])
			} else {
				values = append(values, nan)
			}
		}
	}
	return values
}

func TestDisorderWithinTheLatenessChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		o := drawOptions(t)
		o.Size, o.Step, o.Duration, o.Every = 0, 0, 12, time.Duration(rapid.IntRange(1, 12).Draw(t, "every"))
		type arrival struct {
			window.Record
			at int64
		}
		arrivals := make([]arrival, rapid.IntRange(2, 100).Draw(t, "n"))
		for i := range arrivals {
			r := window.Record{Time: int64(i), Names: []string{"a"}, Values: []float64{float64(i * i)}}
			arrivals[i] = arrival{r, r.Time + rapid.Int64Range(0, int64(o.Lateness)).Draw(t, "delay")}
		}
		run := func() []string {
			s, r := newStream(t, o), new(recorder)
			for _, a := range arrivals {
				s.Push(a.Record, r)
			}
			s.Flush(r)
			return []string{fmt.Sprint(r.rows), fmt.Sprint(r.windows)}
		}
		want := run()
		slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
		if got := run(); !slices.Equal(got, want) {
			t.Fatalf("got  %q\nwant %q", got, want)
		}
	})
}

func TestDiscardKeepsFewTimesOfAHugeWindow(t *testing.T) {
	const size = 100_000
	s, r := newStream(t, window.Options{Size: size, Step: size / 2, Discard: true}), new(lastWindow)
	rec := window.Record{Names: []string{"x"}, Values: []float64{1}}
	for rec.Time = range 2 * size {
		s.Push(rec, r)
	}
	if w := r.last; w.Values != nil || w.Rows != size || w.End != 2*size-1 || max(w.Start-size, size-w.Start) > size/4096+1 {
		t.Errorf("the last window is %+v", w)
	}
	if kept := s.Stats().Kept; kept > 4096 {
		t.Errorf("%d times are kept", kept)
	}
}

func TestPushDoesNotAllocate(t *testing.T) {
	for _, o := range []window.Options{{Size: 100, Step: 10}, {Duration: 100, Every: 10, Align: 2}} {
		s, sink := newStream(t, o), new(lastWindow)
		rec := window.Record{Names: []string{"x", "y"}, Values: []float64{1, 2}}
		if allocs := testing.AllocsPerRun(5, func() {
			for range 1000 {
				rec.Time++
				s.Push(rec, sink)
			}
		}); allocs > 0 {
			t.Errorf("%+v: %v allocations for 1000 records", o, allocs)
		}
	}
}

type lastWindow struct{ last window.Window }

func (*lastWindow) Row(window.Row)                       {}
func (l *lastWindow) Window(w window.Window)             { l.last = w }
func (*lastWindow) Settle(window.Record, window.Outcome) {}

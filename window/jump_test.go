package window_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/signcorr/signcorr/window"
)

func TestWrongTimesAndRealGaps(t *testing.T) {
	const year, future = 365 * 86400, 100 * 365 * 86400
	one := func(at int64) []int64 { return []int64{at} }
	for _, c := range []struct {
		name                string
		seconds             []int64
		late, future, taken int
	}{
		{"one wrong time", slices.Concat(upTo(0, 50), one(future), upTo(50, 100)), 0, 1, 100},
		{"one time an hour ahead", slices.Concat(upTo(0, 50), one(3650), upTo(50, 100)), 0, 1, 100},
		{"one time less than a window ahead", slices.Concat(upTo(0, 50), one(75), upTo(50, 100)), 0, 1, 100},
		{"the first time is wrong", slices.Concat(one(future), upTo(0, 100)), 0, 1, 100},
		{"the second time is wrong", slices.Concat(one(0), one(future), upTo(1, 100)), 0, 1, 100},
		{"the first time is zero", slices.Concat(one(0), upTo(year, year+100)), 0, 0, 101},
		{"a burst of wrong times", slices.Concat(upTo(0, 50), upTo(future, future+4), upTo(50, 100)), 0, 4, 100},
		{"one wrong time for many readings", slices.Concat(upTo(0, 50), slices.Repeat(one(future), 30), upTo(50, 100)), 0, 30, 100},
		{"a clock that sticks far ahead", slices.Concat(upTo(0, 50), slices.Repeat(one(year), 100), upTo(year+1, year+3)), 0, 0, 152},
		{"a wrong time near the end", slices.Concat(upTo(0, 50), one(future), upTo(50, 52)), 0, 1, 52},
		{"a long burst is accepted, then undone", slices.Concat(upTo(0, 50), upTo(future, future+10), upTo(50, 150)), 16, 0, 144},
		{"a weekend", slices.Concat(upTo(0, 50), upTo(200000, 200050)), 0, 0, 100},
		{"a wrong time in a gap", slices.Concat(upTo(0, 50), one(year), one(future), upTo(year+1, year+50)), 0, 1, 100},
		{"an out-of-order record in a gap", slices.Concat(upTo(0, 49), one(year), one(49), upTo(year+1, year+50)), 0, 0, 100},
		{"a gap before the last record", slices.Concat(upTo(0, 50), one(year)), 0, 0, 51},
		{"rarer than the step", []int64{0, 86400, 2 * 86400, 3 * 86400, 6 * 86400, 7 * 86400, 8 * 86400}, 0, 0, 7},
		{"a replay of old records", slices.Concat(upTo(year, year+100), upTo(0, 50), upTo(year+100, year+110)), 50, 0, 110},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := feed(t, window.Options{Duration: 30 * time.Second, Every: 10 * time.Second}, c.seconds...)
			got := [...]int{r.count(window.Late), r.count(window.Future), r.count(window.Taken), len(r.rows)}
			if want := [...]int{c.late, c.future, c.taken, c.taken}; got != want {
				t.Errorf("late, future, taken, rows = %v, want %v", got, want)
			}
		})
	}
}

func TestAGapDoesNotStallTheStream(t *testing.T) {
	s, r := newStream(t, window.Options{Duration: 10 * time.Second, Every: 10 * time.Second}), new(recorder)
	for _, at := range slices.Concat(upTo(0, 10), upTo(1e6, 1e6+11)) {
		s.Push(window.Record{Time: at * 1e9, Names: []string{"x"}, Values: []float64{1}}, r)
	}
	if len(r.windows) != 2 || r.windows[0].Rows != 10 || r.windows[1].Rows != 10 {
		t.Errorf("want the full windows on both sides of the gap, got %v", r.windows)
	}
}

func TestTimesAtTheEndsOfTheRange(t *testing.T) {
	r := feed(t, window.Options{Duration: time.Hour, Every: time.Hour}, 9e9, -9e9, 0, 1)
	if got := r.count(window.OutOfRange); got != 2 || len(r.rows) != 2 {
		t.Errorf("%d out of range and %d rows, want 2 and 2", got, len(r.rows))
	}
}

func TestNoChangeSpansATimeThatWasUndone(t *testing.T) {
	const future = 100 * 365 * 86400
	for _, horizon := range []int{1, 3} {
		s, r := newStream(t, window.Options{Duration: 30 * time.Second, Every: 10 * time.Second, Transform: diffs, HorizonRows: horizon}), new(recorder)
		for _, at := range slices.Concat(upTo(0, 50), upTo(future, future+10), upTo(50, 150)) {
			s.Push(clock(at*1e9), r)
		}
		undone := slices.IndexFunc(r.rows, func(row window.Row) bool { return row.Time == (future+9)*1e9 }) + 1
		for i, row := range r.rows[undone:] {
			if change := row.Values[0]; math.IsNaN(change) != (i < horizon) || i >= horizon && change != float64(horizon)*1e9 {
				t.Fatalf("over %d rows, change %d after the time went back is %v", horizon, i, change)
			}
		}
	}
}

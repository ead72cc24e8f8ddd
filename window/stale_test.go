package window_test

import (
	"math"
	"testing"
	"time"

	"github.com/signcorr/signcorr/window"
)

// stalenessOf returns how stale a variable is beside a partner, after a window of
// one-second rows. A reading of NaN is none.
func stalenessOf(t *testing.T, o window.Options, reading, partner func(second int) float64) window.Staleness {
	t.Helper()
	const rows = 1000
	o.Size, o.Step, o.Align = rows, rows, time.Second
	s, r := newStream(t, o), new(lastWindow)
	for second := 0; r.last.Rows == 0; second++ {
		s.Push(window.Record{Time: int64(second) * 1e9, Names: []string{"a", "b"}, Values: []float64{reading(second), partner(second)}}, r)
	}
	return r.last.Staleness[0]
}

// rising returns readings that rise, in the seconds when there are any.
func rising(when func(second int) bool) func(int) float64 {
	return func(second int) float64 {
		if when(second) {
			return float64(1 + second)
		}
		return math.NaN()
	}
}

func TestStaleness(t *testing.T) {
	var (
		always    = rising(func(int) bool { return true })
		oneInFive = rising(func(second int) bool { return second%5 == 0 }) // 0 to 4 s old
		once      = rising(func(second int) bool { return second == 0 })
		firstHalf = rising(func(second int) bool { return second <= 500 })
		stairs    = func(second int) float64 { return float64(1 + second/4) }
		lateStair = func(second int) float64 { return float64(1 + min(second, 500)) }
		returns   = func(string) window.Transform { return window.LogReturn }
	)
	for name, c := range map[string]struct {
		options          window.Options
		reading, partner func(int) float64
		want             window.Staleness
	}{
		"fresh":                   {window.Options{Transform: returns}, always, always, window.Staleness{}},
		"a carried level":         {window.Options{Fill: time.Hour}, oneInFive, always, window.Staleness{Lag: 2 * time.Second, Carried: 0.8}},
		"a lag within a horizon":  {window.Options{Fill: time.Hour, Transform: diffs, HorizonRows: 20}, oneInFive, always, window.Staleness{Lag: 2 * time.Second, Share: 0.1}},
		"a lag beyond the span":   {window.Options{Fill: time.Hour, Transform: diffs}, oneInFive, always, window.Staleness{Lag: 2 * time.Second, Share: 0.8}},
		"lags count to 100 spans": {window.Options{Fill: time.Hour, Transform: diffs}, once, always, window.Staleness{Lag: 95050 * time.Millisecond, Share: 1}},
		"prices that came filled": {window.Options{Transform: returns}, stairs, always, window.Staleness{Unchanged: 0.75}},
		"an unchanged counter":    {window.Options{Transform: diffs}, stairs, always, window.Staleness{}},
		"rows with no pair":       {window.Options{Transform: returns}, lateStair, firstHalf, window.Staleness{}},
	} {
		got := stalenessOf(t, c.options, c.reading, c.partner)
		errors := math.Abs((got.Lag - c.want.Lag).Seconds()) + math.Abs(got.Share-c.want.Share) +
			math.Abs(got.Carried-c.want.Carried) + math.Abs(got.Unchanged-c.want.Unchanged)
		if !(errors < 0.01) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestOverlapAndStalenessSurviveARestore(t *testing.T) {
	o := window.Options{Size: 50, Step: 1, Align: 1, Fill: 100, Transform: func(string) window.Transform { return window.LogReturn }, Horizon: 7}
	push := func(s *window.Stream, from, to int64) window.Window {
		r := new(lastWindow)
		for at := from; at < to; at += 1 + at%3 {
			slow := rising(func(at int) bool { return at%5 == 0 })
			s.Push(window.Record{Time: at, Names: []string{"a", "b"}, Values: []float64{slow(int(at)), float64(1 + at)}}, r)
		}
		return r.last
	}
	original := newStream(t, o)
	push(original, 0, 200)
	restored := reopen(t, original, o)
	got, want := push(restored, 200, 210), push(original, 200, 210)
	if got.Overlap != want.Overlap || got.Staleness[0] != want.Staleness[0] || want.Overlap <= 1 || want.Staleness[0].Unchanged == 0 {
		t.Errorf("got %v and %+v, want %v and %+v, none of them 0", got.Overlap, got.Staleness[0], want.Overlap, want.Staleness[0])
	}
}

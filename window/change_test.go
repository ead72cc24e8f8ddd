package window_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/window"
)

func diffs(string) window.Transform { return window.Diff }

func TestAChangeIsFromTheLatestRowThatIsOldEnough(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		horizon := rapid.Int64Range(1, 20).Draw(t, "horizon")
		s, r := newStream(t, window.Options{Horizon: time.Duration(horizon), Transform: diffs}), new(recorder)
		var (
			times []int64
			want  []float64
			now   int64
		)
		for _, gap := range rapid.SliceOf(rapid.SampledFrom([]int64{0, 1, 1, 2, 7, 100})).Draw(t, "gaps") {
			now += gap
			next := now // the time of the row after the one at hand
			for _, then := range slices.Backward(times) {
				if then <= now-horizon {
					if paused := next-then > 10*horizon; !paused || next == now {
						want = append(want, float64(now-then))
					}
					break
				}
				next = then
			}
			times = append(times, now)
			s.Push(clock(now), r)
		}
		if got := table(r.rows, []string{"x"}); !slices.Equal(got, want) {
			t.Fatalf("the rows span %v, want %v", got, want)
		}
	})
}

func TestACrowdedHorizonKeepsFewRows(t *testing.T) {
	const horizon, slack = 100_000, 100_000/4096 + 1
	s, r := newStream(t, window.Options{Size: 100, Step: 100, Horizon: horizon, Transform: diffs}), new(lastWindow)
	for at := range int64(3 * horizon) {
		s.Push(clock(at), r)
		if at%1000 == 0 && at > 2*horizon {
			if span := r.last.Values[0]; span < horizon || span > horizon+slack || math.Abs(r.last.Overlap-horizon) > slack {
				t.Fatalf("at %d a change spans %v, with an overlap of %v", at, span, r.last.Overlap)
			}
		}
	}
	const rowBytes = 8 + 2 + 2 // a value, and the steps of a time and a number
	if state, err := s.MarshalBinary(); err != nil || len(state) > 8192*rowBytes {
		t.Errorf("the state has %d bytes, and error %v", len(state), err)
	}
}

func TestAnotherHorizonStartsTheWindowAgain(t *testing.T) {
	o := window.Options{Size: 4, Step: 1, HorizonRows: 2, Transform: diffs}
	s, r := newStream(t, o), new(recorder)
	pushAt(s, r, upTo(0, 10)...)
	o.HorizonRows = 3
	s, r = reopen(t, s, o), new(recorder)
	pushAt(s, r, upTo(10, 17)...)
	if len(r.windows) != 1 || r.windows[0].Values[0] != 3 || r.windows[0].Overlap != 3 {
		t.Errorf("got %+v, want one window of changes over 3 rows", r.windows)
	}
}

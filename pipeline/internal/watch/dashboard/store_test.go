package dashboard

import (
	"encoding/json"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func TestEveryCoefficientSurvivesJSON(t *testing.T) {
	for n := -unit; n <= unit; n++ {
		want := float64(n) / unit
		text, _ := json.Marshal(newCoefficient(want + 0.4/unit))
		if got, err := strconv.ParseFloat(string(text), 64); err != nil || got != want {
			t.Fatalf("%v is written as %s", want, text)
		}
	}
}

func TestTriangleHoldsEveryPair(t *testing.T) {
	const p = 7
	value := func(i, j int) float64 { return float64(10*i+j) / 100 }
	tri := newTriangle(result(0, numbered(p), value).Correlation, p)
	for i := range p {
		for j := range i {
			if want := newCoefficient(value(j, i)); tri.at(i, j, p) != want || tri.at(j, i, p) != want {
				t.Errorf("(%d, %d) = %d, want %d", i, j, tri.at(i, j, p), want)
			}
		}
	}
}

func TestHistoryStaysWithinItsBudget(t *testing.T) {
	for _, c := range []struct{ streams, variables, windows int }{
		{10_000, 8, 12}, {10_000, 60, 1}, {256, 20, 120}, {16, 200, 12}, {3, 1000, 4},
	} {
		t.Run(fmt.Sprintf("%d streams of %d", c.streams, c.variables), func(t *testing.T) {
			if testing.Short() && c.variables != 8 {
				t.Skip("slow under the race detector")
			}
			r := result(0, numbered(c.variables), constant(0.3))
			before := testenv.HeapBytes()
			st := newStore(livePolicy())
			// One stream after another is the worst case: the first ones take
			// large shares and then fall silent.
			for s := range c.streams {
				key := strconv.Itoa(s)
				for n := range c.windows {
					play(st, key, n, r)
					if n == 0 && s < maxWatched {
						st.watch(named(key).ID(), time.Now())
					}
				}
			}
			used := testenv.HeapBytes() - before
			t.Logf("%.1f MB", float64(used)/1e6)
			if used > 30e6 {
				t.Errorf("the history takes %d bytes, want at most 30 MB", used)
			}
			runtime.KeepAlive(st)
			runtime.KeepAlive(r)
		})
	}
}

func TestOnlyAWatchedStreamKeepsALargeHistory(t *testing.T) {
	st := newStore(livePolicy())
	for s := range 5000 {
		st.Progress(named(strconv.Itoa(s)), driver.Status{}, nil)
	}
	r, now := result(0, numbered(100), constant(0.3)), time.Now()
	watched := st.watch(named("1").ID(), now)
	for n := range 50 {
		play(st, "1", n, r)
		st.Result(named("2"), r, nil)
	}
	if st.WantsBaseline(named("2")) {
		t.Error("the store wants a baseline that nobody would see")
	}
	if a, b := len(watched.history()), len(st.stream(named("2")).history()); a != 50 || b != 0 {
		t.Errorf("the watched stream has %d frames and the other %d, want 50 and 0", a, b)
	}
	st.watch(named("3").ID(), now.Add(2*watchFor))
	if n := len(watched.history()); n != 0 {
		t.Errorf("%d frames remain after the viewer left", n)
	}
}

func TestAPartialWindowIsReplacedByTheNext(t *testing.T) {
	st := newStore(livePolicy())
	for n, partial := range []bool{true, true, false, true, false, true} {
		r := result(n, numbered(2), constant(0.3))
		r.Partial = partial
		st.Result(named("a"), r, nil)
	}
	var got []string
	for _, f := range st.stream(named("a")).history() {
		got = append(got, fmt.Sprint(f.Number, f.Partial))
	}
	if want := []string{"0 false", "1 false", "2 true"}; !slices.Equal(got, want) {
		t.Errorf("history = %q, want %q", got, want)
	}
}

func TestReportSpansTheWholeRun(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		windows := rapid.IntRange(1, 3*maxFrames).Draw(t, "windows")
		st := newStore(reportPolicy())
		for n := range windows {
			play(st, "a", n, result(n, numbered(2), constant(0.3)))
		}
		s := st.stream(named("a"))
		history, peaks := s.history(), s.peaks()
		if n := len(history); n > maxFrames || n < min(windows, maxFrames/2) || history[0].Number != 0 || history[n-1].Number != int64(windows-1) {
			t.Fatalf("kept %d frames, from %d to %d", n, history[0].Number, history[n-1].Number)
		}
		if n := len(peaks); n > maxPeaks || peaks[0].Record > 32 || peaks[n-1].Record < int64(windows*rowsPerWindow-32) {
			t.Fatalf("kept %d peaks, from %d to %d", n, peaks[0].Record, peaks[n-1].Record)
		}
	})
}

func TestThinningNeverHidesAnOutlier(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scores := make([]driver.Verdict, rapid.IntRange(1, 2000).Draw(t, "rows"))
		for i := range scores {
			scores[i] = driver.Verdict{Record: int64(i), Score: 5}
		}
		outlier := rapid.IntRange(0, len(scores)-1).Draw(t, "outlier")
		scores[outlier].Score, scores[outlier].Outlier = rapid.SampledFrom([]float64{1, 1e300}).Draw(t, "score"), true
		limit := rapid.IntRange(minPeaks, 100).Draw(t, "limit")
		var h peaks
		for batch := range slices.Chunk(scores, rapid.IntRange(1, 300).Draw(t, "batch")) {
			h.add(batch, limit, math.MinInt64)
		}
		h.fit(minPeaks, math.MinInt64)
		if _, err := json.Marshal(h.kept); err != nil || cap(h.kept) > minPeaks ||
			!slices.ContainsFunc(h.kept, func(p peak) bool { return p.Outlier && p.Record == int64(outlier) }) {
			t.Fatalf("kept %v, error %v", h.kept, err)
		}
	})
}

func TestScoresCoverTheSameSpanAsTheFrames(t *testing.T) {
	st := newStore(livePolicy())
	for n := range 5 * maxFrames {
		play(st, "a", n, result(n, numbered(2), constant(0.3)))
	}
	s := st.stream(named("a"))
	history, first := s.history(), s.peaks()[0].Time
	start, span := history[0].End, history[len(history)-1].End-history[0].End
	if len(history) != maxFrames || first > start+span/100 || first < start-2*span {
		t.Errorf("%d frames span %d ms, and the scores begin %d ms before them", len(history), span, start-first)
	}
}

// BenchmarkObserver times what one window and its ten scores cost the stage.
func BenchmarkObserver(b *testing.B) {
	for _, c := range []struct{ streams, variables int }{{1, 8}, {10_000, 8}, {1, 100}, {1, 1000}} {
		b.Run(fmt.Sprintf("streams=%d/variables=%d", c.streams, c.variables), func(b *testing.B) {
			d, keys, r := New(Options{}), numbered(c.streams), result(0, numbered(c.variables), constant(0.3))
			b.ReportAllocs()
			for n := 0; b.Loop(); n++ {
				play(d, keys[n%len(keys)], n/len(keys), r)
			}
		})
	}
}

package order

import (
	"flag"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

func drawValues(t *rapid.T) []float64 {
	value := rapid.OneOf(rapid.Float64Range(-5, 5), rapid.SampledFrom([]float64{0, 1, math.Inf(1), -math.MaxFloat64}))
	n := rapid.IntRange(1, 200).Draw(t, "n")
	return rapid.SliceOfN(value, n, n).Draw(t, "x")
}

func TestSelectPartitionsAboutTheRank(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := drawValues(t)
		k, sorted := rapid.IntRange(0, len(x)-1).Draw(t, "k"), slices.Sorted(slices.Values(x))
		got := Select(x, k)
		if got != sorted[k] || slices.Max(x[:k+1]) != got || slices.Min(x[k:]) != got {
			t.Fatalf("got %v in %v, want %v", got, x, sorted[k])
		}
	})
}

func TestLocateIsRightWhateverTheHint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := drawValues(t)
		sorted := slices.Sorted(slices.Values(x))
		lower := sorted[(len(x)-1)/2]
		want := Found{Value: mean(lower, sorted[len(x)/2]), Count: len(x), Ties: Count(x, lower)}
		if got := Median(slices.Clone(x)); got != want.Value {
			t.Fatalf("Median is %v, want %v", got, want.Value)
		}
		wild := rapid.OneOf(rapid.Float64Range(-2, 2), rapid.SampledFrom([]float64{0, math.NaN(), math.Inf(1)}))
		hint := Hint{Value: wild.Draw(t, "value"), Spacing: wild.Draw(t, "spacing") / 50, Ranks: 5}
		x = append(x, math.NaN())
		for _, k := range kernel.Usable() {
			if got := Locate(k, make([]float64, len(x)), x, kernel.Deviation{}, hint); got != want {
				t.Fatalf("%v found %+v, want %+v", k, got, want)
			}
		}
	})
}

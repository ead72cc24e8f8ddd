package symmetric

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestElementsAreExactlyAsDefined(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for p := 1; p < 23; p++ {
		draw := func(from func() float64) []float64 {
			v := make([]float64, p)
			for j := range v {
				v[j] = from()
			}
			return v
		}
		x, old, units, weights := draw(r.NormFloat64), draw(r.NormFloat64), draw(r.ExpFloat64), draw(r.ExpFloat64)
		want := func(what string, got []float64, element func(j int) float64) (largest float64) {
			for j := range got {
				if largest = max(largest, got[j]*got[j]*weights[j]); got[j] != element(j) {
					t.Errorf("%s of %d: element %d is %v, want %v", what, p, j, got[j], element(j))
				}
			}
			return largest
		}
		dst, state := make([]float64, p), slices.Clone(old)
		got := Standardise(dst, x, old, units, weights)
		if largest := want("Standardise", dst, func(j int) float64 { return (x[j] - old[j]) / units[j] }); got != largest || LargestSquare(dst, weights) != largest {
			t.Errorf("Standardise of %d: the largest square is %v and %v, want %v", p, got, LargestSquare(dst, weights), largest)
		}
		got = Difference(dst, state, x, weights)
		if largest := want("Difference", dst, func(j int) float64 { return x[j] - old[j] }); got != largest || !slices.Equal(state, x) {
			t.Errorf("Difference of %d: the largest square is %v, want %v, and it has kept %v of %v", p, got, largest, state, x)
		}
		copy(state, old)
		Smooth(dst, state, x, 0.7, 0.1)
		for _, v := range [][]float64{dst, state} {
			want("Smooth", v, func(j int) float64 { return old[j] + float64(0.1*(float64(0.7*x[j])-old[j])) })
		}
		for j := range x {
			gap := slices.Clone(x)
			if gap[j] = math.NaN(); !math.IsInf(LargestSquare(gap, weights), 1) {
				t.Errorf("NaN at %d of %d gives %v", j, p, LargestSquare(gap, weights))
			}
		}
	}
}

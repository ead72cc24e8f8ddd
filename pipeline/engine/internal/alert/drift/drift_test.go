package drift

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestMergedMomentsGiveTheRegression(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var whole, first, second moments
	for i := range 4000 {
		a, b := 1e6+r.NormFloat64(), float64(i)/1000
		row := []float64{a, b, 7, 3*a - 2*b + 0.5*r.NormFloat64()}
		whole.merge(1, row, nil)
		map[bool]*moments{true: &first, false: &second}[i < 1000].merge(1, row, nil)
	}
	first.merge(second.weight, second.means, second.sums)
	if !floats.EqualApprox(first.sums, whole.sums, 1e-6) || !floats.EqualApprox(first.means, whole.means, 1e-9) {
		t.Errorf("in two parts %+v, and whole %+v", first, whole)
	}
	if f := whole.fit(); !floats.EqualApprox(f.slopes, []float64{3, -2, 0}, 0.03) || math.Abs(f.residual-0.5) > 0.02 {
		t.Errorf("got %+v", f)
	}
}

// firstDrift returns the first row at which y = f(i, x) has drifted, or 0. x has a daily cycle of so many rows.
func firstDrift(seed uint64, rows, cycle int, f func(i int, x, noise float64) float64) int {
	var w Watch
	r, noise := rand.New(rand.NewPCG(seed, 2)), 0.0
	for i := range rows {
		x := max(math.Sin(2*math.Pi*float64(i)/float64(cycle)), 0) * (0.7 + 0.3*r.Float64())
		noise = 0.8*noise + 0.6*r.NormFloat64()
		if test, ok := w.Add([]float64{x, f(i, x, noise)}, true, false, Options{First: 300, Memory: 50_000, Day: float64(cycle)}); ok && test.Score > 1 {
			return i
		}
	}
	return 0
}

func TestDriftIsFoundAndHealthIsNot(t *testing.T) {
	for _, cycle := range []int{96, 1440} {
		for seed := range uint64(10) {
			healthy := func(i int, x, noise float64) float64 {
				if i%2500 == 2499 {
					return -999
				}
				return x * (100 + 3*noise)
			}
			fading := func(i int, x, noise float64) float64 {
				return x * (100 + 3*noise) * (1 - 0.3*max(float64(i)/float64(cycle)-10, 0)/23)
			}
			if at := firstDrift(seed, 33*cycle, cycle, healthy); at != 0 {
				t.Errorf("cycle %d, seed %d: a healthy variable drifts at row %d", cycle, seed, at)
			}
			if day := firstDrift(seed, 33*cycle, cycle, fading) / cycle; day < 10 || day > 26 {
				t.Errorf("cycle %d, seed %d: a fading from day 10 is found on day %d", cycle, seed, day)
			}
		}
	}
}

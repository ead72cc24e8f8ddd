package estimator

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/theory"
)

// coverage returns the share of the intervals that hold rho, over that many runs.
func coverage(t *testing.T, rho float64, runs int, run func(seed uint64) *Result) float64 {
	t.Helper()
	if testing.Short() {
		t.Skip("a long simulation")
	}
	var covered, all, rows float64
	for seed := range runs * *effort {
		r := run(uint64(seed))
		for i := range r.Correlation.SymmetricDim() {
			for j := range i {
				if all, rows = all+1, rows+r.EffectiveRows.At(i, j); r.Lower.At(i, j) <= rho && rho <= r.Upper.At(i, j) {
					covered++
				}
			}
		}
	}
	t.Logf("%.1f%% covered, with %.0f effective rows", 100*covered/all, rows/all)
	return covered / all
}

func TestIntervalsCover(t *testing.T) {
	for _, freedom := range []int{0, 3} {
		for _, ar := range []float64{0, 0.5, 0.9} {
			for _, rho := range []float64{0, 0.6, 0.95} {
				t.Run(fmt.Sprintf("t=%d,ar=%v,rho=%v", freedom, ar, rho), func(t *testing.T) {
					p := process{rho: rho, freedom: freedom, ar: ar}
					share := coverage(t, rho, 200, func(seed uint64) *Result {
						return correlate(t, p.rows(seed, 500, 6), Options{Confidence: 0.95})
					})
					if share < 0.92 || share > 0.98 {
						t.Error("want 92% to 98%")
					}
				})
			}
		}
	}
}

func TestIntervalsCoverInOtherConditions(t *testing.T) {
	o := Options{Confidence: 0.95}
	for _, c := range []struct {
		namedProcess
		rows      int
		recursive bool
	}{
		{namedProcess{"short", process{rho: 0.5}}, 50, false},
		{namedProcess{"long and slow", process{rho: 0.5, ar: 0.98}}, 3000, false},
		{namedProcess{"alternating", process{rho: 0.5, ar: -0.8}}, 500, false},
		{namedProcess{"gaps", process{rho: 0.5, ar: 0.8, then: replaced(0.3, math.NaN())}}, 500, false},
		{namedProcess{"recursive", process{rho: 0.5}}, 300, true},
		{namedProcess{"recursive and slow", process{rho: 0.5, ar: 0.9}}, 500, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			share := coverage(t, c.rho, 100, func(seed uint64) *Result {
				if c.recursive {
					return feed(t, newRecursive(t, 6, float64(c.rows), o), c.process.rows(seed, 3*c.rows, 6))
				}
				return correlate(t, c.process.rows(seed, c.rows, 6), o)
			})
			if share < 0.91 || share > 0.985 {
				t.Error("want 91% to 98.5%")
			}
		})
	}
}

// Here each variable by itself is white noise, so only the batch means can detect that the sign of
// the pair's correlation persists over runs of rows.
func TestIntervalsSeeDependenceThatNoVariableShows(t *testing.T) {
	share := coverage(t, 0, 400, func(seed uint64) *Result {
		x, regime := process{rho: 0.8}.rows(seed, 1000, 2), process{ar: 0.9}.rows(^seed, 1000, 1)
		for i := range 1000 {
			x.Set(i, 0, x.At(i, 0)*math.Copysign(1, regime.At(i, 0)))
		}
		return correlate(t, x, Options{Confidence: 0.95})
	})
	if share < 0.88 {
		t.Error("want at least 88%")
	}
}

func TestBoundsInvertTheStabilisingTransform(t *testing.T) {
	for _, rho := range []float64{-1, -0.999, -0.4, 0, 0.7, 1} {
		for _, n := range []float64{1, 3, 40, 1e6} {
			var r Result
			r.reset(2, true, false)
			r.Correlation = mat.NewSymDense(2, []float64{1, rho, rho, 1})
			r.EffectiveRows.SetSym(0, 1, n)
			r.setBounds(kernel.Best(), 0.95)
			half, end := 1.959963984540054/math.Sqrt(n), theory.Stabilise(1)
			lower, upper := theory.Unstabilise(max(theory.Stabilise(rho)-half, -end)), theory.Unstabilise(min(theory.Stabilise(rho)+half, end))
			if !(math.Abs(r.Lower.At(0, 1)-lower) < 1e-9 && math.Abs(r.Upper.At(0, 1)-upper) < 1e-9) {
				t.Errorf("ρ=%v, n=%v: [%v, %v], want [%v, %v]", rho, n, r.Lower.At(0, 1), r.Upper.At(0, 1), lower, upper)
			}
		}
	}
}

// On a grid the estimator's target is not the correlation of the values before
// rounding, so this takes it from a long sample.
func TestIntervalsCoverOnGrids(t *testing.T) {
	for _, p := range []namedProcess{
		{"fine", process{rho: 0.5, then: roundedTo(0.2, 0.05)}},
		{"half", process{rho: 0.5, then: roundedTo(0.5, 0)}},
		{"half, offset", process{rho: 0.5, then: roundedTo(0.5, 0.12)}},
		{"whole", process{rho: 0.5, then: roundedTo(1, 0)}},
		{"whole, offset a little", process{rho: 0.5, then: roundedTo(1, 0.15)}},
		{"whole, offset", process{rho: 0.5, then: roundedTo(1, 0.3)}},
		{"whole, offset, slow", process{rho: 0.5, ar: 0.8, then: roundedTo(1, 0.2)}},
		{"mostly tied", process{rho: 0.5, then: replaced(0.6, 0)}},
		// Here the estimate jumps as the median moves on or off an atom.
		{"jumpy: whole, offset, unrelated", process{then: roundedTo(1, 0.2)}},
		{"jumpy: clipped", process{rho: 0.5, then: mapped(func(v float64) float64 { return max(v, -0.1) })}},
	} {
		t.Run(p.name, func(t *testing.T) {
			if testing.Short() {
				t.Skip("a long simulation")
			}
			target := correlate(t, p.rows(0, 100_000, 2), Options{}).Correlation.At(0, 1)
			share := coverage(t, target, 150, func(seed uint64) *Result {
				return correlate(t, p.rows(seed, 500, 5), Options{Confidence: 0.95})
			})
			if share < 0.8 || share < 0.9 && !strings.HasPrefix(p.name, "jumpy") {
				t.Error("want at least 90%, or 80% where the estimate jumps")
			}
		})
	}
}

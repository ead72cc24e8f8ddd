package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// factorsAfter reports whether m has a Cholesky factor once its entries are rounded.
func factorsAfter(round func(i, j int, v float64) float64, m *mat.SymDense) bool {
	var rounded mat.Dense
	rounded.Apply(round, m)
	data := rounded.RawMatrix().Data
	finite := !slices.ContainsFunc(data, func(v float64) bool { return !present(v) })
	return finite && new(mat.Cholesky).Factorize(mat.NewSymDense(m.SymmetricDim(), data))
}

// factorsWhenRounded reports whether r, as published, is a correlation matrix
// with a Cholesky factor.
func factorsWhenRounded(r *mat.SymDense) bool {
	return factorsAfter(func(i, j int, v float64) float64 {
		if i == j && v != 1 {
			return math.NaN()
		}
		return math.Round(v*1e6) / 1e6
	}, r)
}

// distanceFrom returns the root mean square difference between the correlations and rho.
func distanceFrom(rho float64, r *mat.SymDense) float64 {
	var errors tally
	errors.add(&Result{Correlation: r}, rho)
	return math.Sqrt(errors.mse())
}

func TestPSDRepairsWithoutLosingAccuracy(t *testing.T) {
	const rho = 0.5
	spikes := func(v float64, r *rand.Rand) float64 { return replaced(0.02, 1e9*onOrOff(r.NormFloat64()))(v, r) }
	cases := map[string]*mat.Dense{
		"as many variables as rows": process{rho: rho, freedom: 3}.rows(1, 60, 60),
		"no complete row":           process{rho: rho, freedom: 3, then: replaced(0.2, math.NaN())}.rows(2, 100, 60),
		"a spike in most rows":      process{rho: rho, freedom: 3, then: spikes}.rows(3, 100, 60),
	}
	if !testing.Short() {
		cases["hundreds of variables"] = process{rho: rho, freedom: 3}.rows(4, 50, 200)
	}
	for name, x := range cases {
		for _, m := range []Method{SpatialSign, GKTau} {
			raw := correlate(t, x, Options{Method: m}).Correlation
			repaired := correlate(t, x, Options{Method: m, PSD: true}).Correlation
			if factorsWhenRounded(raw) || !factorsWhenRounded(repaired) {
				t.Errorf("%s, %s: want a matrix that factors only after repair", name, m)
			}
			before, after := distanceFrom(rho, raw), distanceFrom(rho, repaired)
			if t.Logf("%s, %s: error %.3f, then %.3f", name, m, before, after); after > 1.15*before {
				t.Errorf("%s, %s: the error grows from %v to %v", name, m, before, after)
			}
		}
	}
}

func TestPSDUsesTheVariancesOfTheProjections(t *testing.T) {
	// Three variables with equal and opposite relations have (1,1,1) as an
	// eigenvector. Along it the rows, being independent, have variance 1 and
	// not the matrix's -0.8, and likewise across it.
	f := newFrame(process{freedom: 50}.rows(1, 5000, 3), Options{}, nil)
	defer f.release()
	r := Result{Correlation: mat.NewSymDense(3, []float64{1, -0.9, -0.9, -0.9, 1, -0.9, -0.9, -0.9, 1})}
	if makePSD(&r, f, &f.opts); distanceFrom(0, r.Correlation) > 0.03 {
		t.Errorf("got\n%.3f\nwant about the identity", mat.Formatted(r.Correlation))
	}
}

func TestPSDLeavesADefiniteMatrixAlone(t *testing.T) {
	x := readInput(t, "cauchy").Slice(0, 200, 0, 2)
	if !mat.Equal(correlate(t, x, Options{PSD: true}).Correlation, correlate(t, x, Options{}).Correlation) {
		t.Error("the matrix changed")
	}
}

func TestPSDKeepsNotesAndIntervals(t *testing.T) {
	for _, input := range []string{"constant", "collinear", "more-variables-than-rows", "missing", "zero-mad"} {
		x := readInput(t, input)
		raw, r := correlate(t, x, Options{Confidence: 0.95}), correlate(t, x, Options{Confidence: 0.95, PSD: true})
		if !factorsWhenRounded(r.Correlation) || !slices.Equal(r.Notes, raw.Notes) {
			t.Errorf("%s: does not factor, or has notes %v for %v", input, r.Notes, raw.Notes)
		}
		for i := range r.Correlation.SymmetricDim() {
			for j := range i {
				lower, rho, upper := r.Lower.At(i, j), r.Correlation.At(i, j), r.Upper.At(i, j)
				ok := lower <= rho && rho <= upper
				if math.IsNaN(raw.Correlation.At(i, j)) {
					ok = rho == 0 && math.IsNaN(lower) && math.IsNaN(upper)
				}
				if !ok {
					t.Errorf("%s, pair %d,%d: %v in [%v, %v]", input, j, i, rho, lower, upper)
				}
			}
		}
	}
}

package outlier

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"
)

const testRows = 200

// randomTable returns correlated rows, both as a table and as a matrix.
func randomTable(n, p int) (*table, *mat.Dense) {
	r := rand.New(rand.NewPCG(uint64(n), uint64(p)))
	t, x := &table{n: n, p: p, values: make([]float64, n*p)}, mat.NewDense(n, p, nil)
	for i := range n {
		common := r.NormFloat64()
		for j := range p {
			t.values[j*n+i] = 1 + common + r.NormFloat64()
			x.Set(i, j, t.values[j*n+i])
		}
	}
	t.findGaps()
	return t, x
}

// mahalanobis is gonum's squared distance of row from x, in the given columns.
func mahalanobis(t *testing.T, row []float64, x mat.Matrix, columns []int) float64 {
	n, p := x.Dims()
	part, v := mat.NewDense(n, len(columns), nil), mat.NewVecDense(len(columns), nil)
	for k, j := range columns {
		column := mat.Col(nil, j, x)
		part.SetCol(k, column)
		v.SetVec(k, row[j]-stat.Mean(column, nil))
	}
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, part, nil)
	covariance.ScaleSym(float64(n-1)/float64(n), &covariance)
	for k := range columns {
		covariance.SetSym(k, k, covariance.At(k, k)*(1+math.Pow(float64(p)/testRows, 3)))
	}
	var factor mat.Cholesky
	if !factor.Factorize(&covariance) {
		t.Fatal("singular covariance")
	}
	d := stat.Mahalanobis(v, mat.NewVecDense(len(columns), nil), &factor)
	return d * d
}

func TestDistancesMatchGonum(t *testing.T) {
	const n = testRows
	for _, p := range []int{1, 3, 4, 9, 22} {
		rows, x := randomTable(n, p)
		var all, present, absent []int
		for j := range p {
			if all = append(all, j); j%3 == 1 {
				absent = append(absent, j)
			} else {
				present = append(present, j)
			}
		}
		var v validator
		heldOut, row := make([]float64, n), x.RawRowView(0)
		m := v.estimate(rows, make(packed, triangle(p)), heldOut)
		got := []float64{heldOut[0], m.distance(new(workspace), row, nil), m.distance(new(workspace), slices.Clone(row), absent)}
		want := []float64{
			mahalanobis(t, row, x.Slice(n/blocks, n, 0, p), all),
			mahalanobis(t, row, x, all),
			mahalanobis(t, row, x, present) + float64(len(absent)),
		}
		if !floats.EqualApprox(got, want, 1e-9) {
			t.Errorf("%d variables: held out, whole and with gaps: got %v, want %v", p, got, want)
		}
	}
}

func TestQuantile(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := rapid.SliceOfN(rapid.OneOf(rapid.Float64Range(0, 9), rapid.Just(1.0)), 1, 60).Draw(t, "x")
		q := rapid.Float64Range(0, 1).Draw(t, "q")
		k := rank(len(x), q)
		want := slices.Sorted(slices.Values(x))[k]
		if got := quantile(x, q); got != want || slices.Min(x[k:]) != want {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

// The rate of a limit varies with the sample. Its mean is what users get.
func TestTailMeetsItsRate(t *testing.T) {
	const samples, rate = 300, 0.0005
	r := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct{ inverse, survival func(float64) float64 }{
		"power law":   {func(u float64) float64 { return math.Pow(u, -2.0/3) }, func(x float64) float64 { return math.Pow(x, -1.5) }},
		"exponential": {func(u float64) float64 { return -math.Log(u) }, func(x float64) float64 { return math.Exp(-x) }},
	} {
		ratio, values := 0.0, make([]float64, 1000)
		for range samples {
			for i := range values {
				values[i] = c.inverse(1 - r.Float64())
			}
			tail := fitTail(values, nil)
			ratio += c.survival(tail.limit(rate)) / rate / samples
		}
		if ratio < 0.5 || ratio > 1.7 {
			t.Errorf("%s: %.2f times the rate", name, ratio)
		}
	}
}

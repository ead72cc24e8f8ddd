package theory_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/estimator/theory"
)

type model struct{ rho, ratio float64 }

func models() []model { return []model{{0, 1}, {0.5, 1}, {-0.8, 1}, {0, 3}, {0.6, 0.4}, {-0.3, 2}} }

// point maps a point of a spherical distribution to the model's shape.
func (m model) point(u, v float64) (x, y float64) {
	return m.ratio * u, m.rho*u + math.Sqrt(1-m.rho*m.rho)*v
}

// signs returns vec(ssᵀ) for evenly spread directions of the spherical
// distribution, so that means over its rows are integrals.
func (m model) signs() *mat.Dense {
	const n = 2000
	products := mat.NewDense(n, 4, nil)
	for i := range n {
		x, y := m.point(math.Sincos(2 * math.Pi * float64(i) / n))
		r2 := x*x + y*y
		products.SetRow(i, []float64{x * x / r2, x * y / r2, x * y / r2, y * y / r2})
	}
	return products
}

// student draws n rows of the model with Student-t tails.
func (m model) student(r *rand.Rand, n, freedom int) *mat.Dense {
	rows := mat.NewDense(n, 2, nil)
	for i := range n {
		var chi2 float64
		for range freedom {
			chi2 += math.Pow(r.NormFloat64(), 2)
		}
		x, y := m.point(r.NormFloat64(), r.NormFloat64())
		rows.SetRow(i, []float64{x / math.Sqrt(chi2), y / math.Sqrt(chi2)})
	}
	return rows
}

// correlation is the estimator as a function of S: that of the shape S².
func correlation(s mat.Matrix) float64 {
	var v mat.Dense
	v.Mul(s, s)
	return v.At(0, 1) / math.Sqrt(v.At(0, 0)*v.At(1, 1))
}

func expect(t *testing.T, what string, m model, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s at %+v: got %v, want %v", what, m, got, want)
	}
}

func TestSignCovarianceAndItsVarianceMatchIntegration(t *testing.T) {
	for _, m := range models() {
		products := m.signs()
		n, _ := products.Dims()
		var covariance mat.SymDense
		stat.CovarianceMatrix(&covariance, products, nil)
		s, w := theory.SignCovariance(m.rho, m.ratio), theory.SignCovarianceVariance(m.rho, m.ratio)
		for i := range 4 {
			expect(t, "S", m, s.At(i%2, i/2), stat.Mean(mat.Col(nil, i, products), nil), 1e-12)
			for j := range 4 {
				expect(t, "W", m, w.At(i, j), covariance.At(i, j)*float64(n-1)/float64(n), 1e-12)
			}
		}
		expect(t, "the correlation of S", m, correlation(s), m.rho, 1e-12)
	}
}

func TestInfluenceMatchesTheNumericalDerivative(t *testing.T) {
	for _, m := range models() {
		var largest, meanSquare float64
		const n = 2000
		for i := range n {
			x, y := m.point(math.Sincos(2 * math.Pi * float64(i) / n))
			want := fd.Derivative(func(share float64) float64 {
				s := theory.SignCovariance(m.rho, m.ratio)
				s.ScaleSym(1-share, s)
				s.SymRankOne(s, share/(x*x+y*y), mat.NewVecDense(2, []float64{x, y}))
				return correlation(s)
			}, 0, &fd.Settings{Formula: fd.Central})
			expect(t, "influence", m, theory.Influence(7*x, 7*y, m.rho, m.ratio), want, 1e-7)
			largest, meanSquare = max(largest, math.Abs(want)), meanSquare+want*want/n
		}
		expect(t, "sensitivity", m, theory.GrossErrorSensitivity(m.rho, m.ratio), largest, 1e-3)
		expect(t, "variance", m, theory.AsymptoticVariance(m.rho, m.ratio), meanSquare, 1e-7)
	}
}

func TestVarianceAndEfficiencyMatchSimulation(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates")
	}
	// The variances have a standard error of 3.7%.
	const n, repetitions, freedom = 300, 1500, 12
	r := rand.New(rand.NewPCG(1, 2))
	for _, m := range []model{{0.5, 1}, {-0.3, 2}} {
		estimates := map[estimator.Method][]float64{}
		var result estimator.Result
		for range repetitions {
			rows := m.student(r, n, freedom)
			for _, method := range []estimator.Method{estimator.SpatialSign, estimator.Pearson} {
				if err := estimator.Correlate(&result, rows, estimator.Options{Method: method, Scale: estimator.ScaleNone}); err != nil {
					t.Fatal(err)
				}
				estimates[method] = append(estimates[method], result.Correlation.At(0, 1))
			}
		}
		sign, pearson := stat.Variance(estimates[estimator.SpatialSign], nil), stat.Variance(estimates[estimator.Pearson], nil)
		expect(t, "simulated over asymptotic variance", m, n*sign/theory.AsymptoticVariance(m.rho, m.ratio), 1, 0.1)
		expect(t, "simulated over asymptotic efficiency", m, pearson/sign/theory.RelativeEfficiency(m.rho, m.ratio, 6.0/(freedom-4)), 1, 0.1)
	}
}

func TestStabilise(t *testing.T) {
	for _, m := range models() {
		slope := fd.Derivative(theory.Stabilise, m.rho, &fd.Settings{Formula: fd.Central})
		expect(t, "variance of h", m, slope*slope*theory.AsymptoticVariance(m.rho, 1), 1, 1e-7)
		expect(t, "inverse", m, theory.Unstabilise(theory.Stabilise(m.rho)), m.rho, 1e-14)
	}
	expect(t, "beyond the range", model{}, theory.Unstabilise(-5), -1, 0)
}

func TestParametersOutOfRangeGiveNaN(t *testing.T) {
	for _, m := range []model{{1.1, 1}, {0, 0}, {0, -1}, {0, math.Inf(1)}, {math.NaN(), 1}} {
		for i, v := range []float64{
			theory.AsymptoticVariance(m.rho, m.ratio), theory.RelativeEfficiency(m.rho, m.ratio, 0),
			theory.Influence(1, 1, m.rho, m.ratio), theory.GrossErrorSensitivity(m.rho, m.ratio),
			theory.SignCovariance(m.rho, m.ratio).At(0, 1), theory.SignCovarianceVariance(m.rho, m.ratio).At(0, 0),
		} {
			if !math.IsNaN(v) {
				t.Errorf("function %d at %+v gives %v", i, m, v)
			}
		}
	}
}

func Example() {
	fmt.Printf("standard error of 500 rows: %.3f\n", math.Sqrt(theory.AsymptoticVariance(0.5, 1)/500))
	fmt.Printf("efficiency for normal data: %.3f\n", theory.RelativeEfficiency(0.5, 1, 0))
	fmt.Printf("worst bias from 1%% of outliers: %.3f\n", 0.01*theory.GrossErrorSensitivity(0.5, 1))
	// Output:
	// standard error of 500 rows: 0.049
	// efficiency for normal data: 0.464
	// worst bias from 1% of outliers: 0.020
}

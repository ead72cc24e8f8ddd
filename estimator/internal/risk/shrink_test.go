package risk

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// The rows are drawn with a known covariance Σ, so the variance that new rows have along
// a sample eigenvector v is known too: it is vᵀΣv. That is what shrink estimates.
func TestShrinkEstimatesTheTrueVarianceAlongEachEigenvector(t *testing.T) {
	const p, n, group = 100, 300, 20
	truth := mat.NewDiagDense(p, nil)
	for j := range p {
		truth.SetDiag(j, 0.5+float64(j)/(p-1)) // from 0.5 to 1.5, so that the trace is p
	}
	rng, rows := rand.New(rand.NewPCG(1, 2)), mat.NewDense(n+1, p, nil)
	rows.Apply(func(_, j int, _ float64) float64 { return math.Sqrt(truth.At(j, j)) * rng.NormFloat64() }, rows)
	var sample mat.SymDense
	stat.CovarianceMatrix(&sample, rows, nil)
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(&sample, true)
	eigen.VectorsTo(&vectors)

	values, shrunk := eigen.Values(nil), make([]float64, p)
	shrink(shrunk, values, n)
	// One eigenvector's variance is noisy, so groups of neighbours are compared.
	for first := 0; first < p; first += group {
		want := 0.0
		for i := first; i < first+group; i++ {
			want += mat.Inner(vectors.ColView(i), truth, vectors.ColView(i)) / group
		}
		if got := stat.Mean(shrunk[first:][:group], nil); !(math.Abs(got/want-1) < 0.1) {
			t.Errorf("eigenvalues of about %.2f are shrunk to %.2f, want %.2f", values[first+group/2], got, want)
		}
	}
}

package eigen

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// scatter returns the sum of n random outer products, less shift on the diagonal.
func scatter(p, n int, shift float64) []float64 {
	rng, a, x := rand.New(rand.NewPCG(uint64(p), uint64(n))), make([]float64, p*p), make([]float64, p)
	for range n {
		for j := range x {
			x[j] = rng.NormFloat64()
		}
		kernel.Go.AddOuter(a, p, x, x)
	}
	for j := range p {
		a[j*p+j] -= shift
	}
	return a
}

func TestSolverMatchesGonum(t *testing.T) {
	var s Solver
	for _, p := range []int{1, 2, 3, 5, 8, 37, 100} {
		for name, a := range map[string][]float64{
			"zero": scatter(p, 0, 0), "diagonal": scatter(p, 0, -2), "of rank one": scatter(p, 1, 0), "ones": slices.Repeat([]float64{1}, p*p),
			"singular": scatter(p, p/2, 0), "indefinite": scatter(p, p, float64(p)), "definite": scatter(p, 3*p, 0),
		} {
			var want mat.EigenSym
			matrix := mat.NewSymDense(p, a)
			want.Factorize(matrix, false)
			for _, k := range kernel.Usable() {
				if got := slices.Sorted(slices.Values(s.Values(k, a, p))); !floats.EqualApprox(got, want.Values(nil), 1e-10) {
					t.Errorf("%s, %d, %s: eigenvalues %v, want %v", name, p, k, got, want.Values(nil))
				}
				values, vectors := s.Vectors(k, a, p)
				var rebuilt, gram mat.Dense
				v := mat.NewDense(p, p, vectors)
				rebuilt.Product(v.T(), mat.NewDiagDense(p, values), v)
				gram.Mul(v, v.T())
				if !mat.EqualApprox(&rebuilt, matrix, 1e-10) || !mat.EqualApprox(&gram, mat.NewDiagDense(p, slices.Repeat([]float64{1}, p)), 1e-12) {
					t.Errorf("%s, %d, %s: the vectors are not orthonormal, or do not give the matrix back", name, p, k)
				}
			}
		}
	}
}

func BenchmarkRatioEigen(b *testing.B) {
	const p = 100
	var (
		s            Solver
		gonum        mat.EigenSym
		ours, theirs time.Duration
	)
	a := scatter(p, 500, 0)
	for b.Loop() {
		start := time.Now()
		s.Vectors(kernel.Best(), a, p)
		middle := time.Now()
		gonum.Factorize(mat.NewSymDense(p, a), true)
		ours, theirs = ours+middle.Sub(start), theirs+time.Since(middle)
	}
	b.ReportMetric(float64(ours)/float64(b.N), "ns/op")
	b.ReportMetric(float64(ours)/float64(theirs), "x-gonum")
}

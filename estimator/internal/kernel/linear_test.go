package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func normals(t *testing.T, n int, rng *rand.Rand) []float64 {
	t.Helper()
	x := fenced(t, n, 0.321)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

func TestLinearAlgebraMatchesGonum(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		for _, rows := range []int{1, 4, 11} {
			// The matrix is all but the last column of a wider one.
			a, x, u := normals(t, rows*(n+1), rng), normals(t, n, rng), normals(t, rows, rng)
			wide := mat.NewDense(rows, n+1, slices.Clone(a))
			part := wide.Slice(0, rows, 0, n).(*mat.Dense)

			var product, gram mat.Dense
			got := normals(t, rows, rng)
			product.Mul(part, mat.NewVecDense(n, x))
			s.MulVec(got, a, n+1, x)
			near(t, "MulVec", got, product.RawMatrix().Data, 1e-10)

			got = normals(t, rows*rows, rng)
			gram.Mul(wide, wide.T())
			s.Gram(got, a, rows)
			near(t, "Gram", got, gram.RawMatrix().Data, 1e-10)

			part.RankOne(part, 1, mat.NewVecDense(rows, u), mat.NewVecDense(n, x))
			s.AddOuter(a, n+1, u, x)
			near(t, "AddOuter", a, wide.RawMatrix().Data, 1e-12)
		}
	})
}

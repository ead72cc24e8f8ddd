package estimator

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/estimator/internal/dense"
	"github.com/signcorr/signcorr/estimator/internal/eigen"
	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// algebra is the working memory of the steps that need a whole matrix at once: the multivariate
// method and the repair that makes a matrix positive semidefinite.
type algebra struct {
	dense.Ops
	eigen  eigen.Solver
	matrix dense.Matrix // the matrix being worked on: symmetric, with both triangles filled

	part, root, rows, columns dense.Matrix
}

var algebras = sync.Pool{New: func() any { return new(algebra) }}

func newAlgebra(k kernel.Set, parallel func(int, func(int))) *algebra {
	a := algebras.Get().(*algebra)
	a.Ops = dense.Ops{Kernel: k, Parallel: parallel}
	return a
}

func (a *algebra) release() {
	a.Parallel = nil
	algebras.Put(a)
}

// exceeds reports whether all eigenvalues of a.matrix are greater than floor.
func (a *algebra) exceeds(floor float64) bool { return a.Exceeds(&a.root, &a.matrix, floor) }

// rebuild sets dst to the correlation matrix of Σₖ scales[k]²·vₖvₖᵀ, where vₖ is row k of vectors.
// A variable whose standard deviation in that sum is not above least gets NaN, and then rebuild
// returns false.
func (a *algebra) rebuild(dst, vectors *dense.Matrix, scales []float64, least float64) bool {
	a.Transpose(&a.root, vectors)
	all := true
	for i := range scales {
		row := a.root.Row(i)
		for k, scale := range scales {
			row[k] *= scale
		}
		length := math.Sqrt(dense.Dot(row, row))
		if !(length > least) {
			all, length = false, math.NaN()
		}
		floats.Scale(1/length, row)
	}
	a.Gram(dst, &a.root)
	return all
}

// roots replaces eigenvalues by their square roots, and negative ones by zero.
func roots(values []float64) []float64 {
	for k, v := range values {
		values[k] = math.Sqrt(max(v, 0))
	}
	return values
}

// Package eigen finds the eigenvalues and eigenvectors of symmetric matrices.
//
// It takes the usual two steps: Householder reflections make the matrix
// tridiagonal, and implicit QR sweeps make that diagonal. It exists because
// gonum's solver is several times slower at a hundred variables, allocates, and
// has last digits that depend on memory alignment. BenchmarkRatioEigen compares them.
package eigen

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/dense"
	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// Solver holds working memory. Its zero value is ready for use.
//
// Its methods take a symmetric matrix with both triangles filled. The entries must be
// finite, and their squares too. What the methods return is in no particular order,
// and is valid until the next call.
type Solver struct {
	ops           dense.Ops
	p             int
	a, vectors    dense.Matrix
	diagonal, off []float64 // off[i] joins i and i+1
	v, w, product []float64
	flat          []float64
	sweeps        dense.Sweeps
}

// Decompose returns the eigenvalues of a, and a matrix whose rows are their
// eigenvectors, of length 1.
func (s *Solver) Decompose(ops dense.Ops, a *dense.Matrix) (values []float64, vectors *dense.Matrix) {
	s.a.Copy(a)
	s.solve(ops, true)
	return s.diagonal, &s.vectors
}

// Values returns the eigenvalues of the p×p matrix a, which is stored row by row.
func (s *Solver) Values(k kernel.Set, a []float64, p int) []float64 {
	s.load(a, p)
	s.solve(dense.Ops{Kernel: k}, false)
	return s.diagonal
}

// Vectors is like Decompose, for matrices that are stored row by row in a slice.
func (s *Solver) Vectors(k kernel.Set, a []float64, p int) (values, vectors []float64) {
	s.load(a, p)
	s.solve(dense.Ops{Kernel: k}, true)
	s.flat = s.flat[:0]
	for i := range p {
		s.flat = append(s.flat, s.vectors.Row(i)...)
	}
	return s.diagonal, s.flat
}

func (s *Solver) load(a []float64, p int) {
	s.a.Reset(p, p)
	for i := range p {
		copy(s.a.Row(i), a[i*p:])
	}
}

func (s *Solver) solve(ops dense.Ops, vectors bool) {
	s.ops, s.p = ops, s.a.Rows
	s.tridiagonalise()
	if vectors {
		s.multiplyReflections()
	}
	s.diagonalise(vectors)
	s.ops = dense.Ops{}
}

// tridiagonalise clears each row in turn, from the last, by a reflection
// I − vvᵀ of the rows and columns before it. It leaves v in that row.
//
// With w = (v·Av/2)v − Av, the reflected block is A + vwᵀ + wvᵀ. That sum is put off
// until the next row's Av is wanted, so that a row takes one pass over the block.
func (s *Solver) tridiagonalise() {
	p := s.p
	s.diagonal, s.off = dense.Zeros(s.diagonal, p), dense.Zeros(s.off, p)
	s.v, s.w, s.product = dense.Zeros(s.v, p), dense.Zeros(s.w, p), dense.Zeros(s.product, p)
	v, w := s.v, s.w
	for i := p - 1; i >= 0; i-- {
		row, vi, wi := s.a.Row(i), v[i], w[i]
		for j := range i + 1 {
			row[j] += vi*w[j] + wi*v[j]
		}
		s.diagonal[i], v[i], w[i] = row[i], 0, 0
		clear(row[i:])
		if i == 0 {
			return
		}
		next := row[:i]
		s.off[i-1] = reflect(next)
		s.ops.Update(s.product, &s.a, 0, i, i, row, dense.Outer{U: v, X: w}, dense.Outer{U: w, X: v})
		half := dense.Dot(next, s.product) / 2
		for j, x := range next {
			v[j], w[j] = x, half*x-s.product[j]
		}
	}
}

// reflect replaces x by the v for which I − vvᵀ maps x on to its last axis, and returns the
// coordinate of that image.
func reflect(x []float64) float64 {
	squares, last := dense.Dot(x, x), x[len(x)-1]
	if squares < 1e-290 { // too near underflow to divide by
		clear(x)
		return 0
	}
	image := -math.Copysign(math.Sqrt(squares), last)
	x[len(x)-1] -= image
	factor := 1 / math.Sqrt(squares-image*last)
	for j := range x {
		x[j] *= factor
	}
	return image
}

// band is how many rows stay in the cache while all the reflections pass by.
const band = 16

// multiplyReflections sets the rows of s.vectors to the basis in which the
// matrix is tridiagonal.
func (s *Solver) multiplyReflections() {
	p := s.p
	s.vectors.Reset(p, p)
	s.w = dense.Zeros(s.w, p)
	bands := (p + band - 1) / band
	if s.ops.IsParallel(p * p * p) {
		s.ops.Parallel(bands, func(i int) { s.reflectBand(i * band) })
		return
	}
	for i := range bands {
		s.reflectBand(i * band)
	}
}

// reflectBand applies the reflections to a band of rows of the identity. Reflections before a row's
// index do not change it. As in tridiagonalise, each update is deferred to the pass for the next
// reflection.
func (s *Solver) reflectBand(from int) {
	to := min(from+band, s.p)
	for i := from; i < to; i++ {
		s.vectors.Row(i)[i] = 1
	}
	for i := from; i < s.p; i++ {
		v, next := s.a.Row(i), s.a.Row(min(i+1, s.p-1))
		s.ops.Update(s.product, &s.vectors, from, to, i+1, next, dense.Outer{U: s.w, X: v})
		for j := from; j < to; j++ {
			s.w[j] = -s.product[j]
		}
	}
}

// diagonalise applies QR sweeps to the last unreduced block, until the matrix is diagonal. It
// applies the same rotations to the rows of s.vectors, if those are wanted.
func (s *Solver) diagonalise(vectors bool) {
	// Rotations are batched, up to this many for each row, so that the vectors pass through the
	// cache once for them all.
	const saved = 128
	// An eigenvalue takes about two sweeps. The bound matters only if a is not finite.
	const epsilon, sweepsEach = 0x1p-52, 30
	negligible := 0.0
	for i, d := range s.diagonal {
		negligible = max(negligible, epsilon*math.Abs(d))
		if i > 0 {
			negligible = max(negligible, epsilon*math.Abs(s.off[i-1]))
		}
	}
	for last, sweeps := s.p-1, sweepsEach*s.p; last > 0 && sweeps > 0; {
		first := last
		for first > 0 && math.Abs(s.off[first-1]) > negligible {
			first--
		}
		if first == last {
			last--
			continue
		}
		sweeps--
		if !vectors {
			s.sweep(first, last, nil)
			continue
		}
		s.sweep(first, last, s.sweeps.Add(first, last))
		if s.sweeps.Len() >= saved*s.p {
			s.ops.Rotate(&s.vectors, &s.sweeps)
		}
	}
	if vectors {
		s.ops.Rotate(&s.vectors, &s.sweeps)
	}
}

// sweep is one QR step with Wilkinson's shift. Its first rotation puts a bulge
// beside the three diagonals, and the others chase that off the end. It
// writes their cosines and sines to rotations, unless that is nil.
func (s *Solver) sweep(first, last int, rotations []float64) {
	d, e := s.diagonal, s.off
	gap, corner := (d[last-1]-d[last])/2, e[last-1]
	shift := d[last] - corner*corner/(gap+math.Copysign(math.Hypot(gap, corner), gap))
	x, bulge := d[first]-shift, e[first]
	for i := first; i < last; i++ {
		length := math.Sqrt(x*x + bulge*bulge)
		cos, sin := 1.0, 0.0
		if length > 0 {
			cos, sin = x/length, bulge/length
		}
		if i > first {
			e[i-1] = length
		}
		t := sin*(d[i+1]-d[i]) + 2*cos*e[i]
		d[i], d[i+1], e[i] = d[i]+sin*t, d[i+1]-sin*t, cos*t-e[i]
		if i+1 < last {
			x, bulge, e[i+1] = e[i], sin*e[i+1], cos*e[i+1]
		}
		if rotations != nil {
			rotations[2*(i-first)], rotations[2*(i-first)+1] = cos, sin
		}
	}
}

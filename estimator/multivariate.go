package estimator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/estimator/internal/dense"
	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/shape"
)

// multivariate takes one spatial sign of each whole row, and maps their covariance matrix to the
// shape matrix. The result is positive semidefinite, but an outlier in one variable shrinks its
// row's contribution to every other pair.
func multivariate(dst *Result, f *frame) {
	f.locate(dst)
	used := f.usable()
	if len(used) < 2 {
		return
	}
	a := newAlgebra(f.kernel, f.opts.Parallel)
	defer a.release()
	a.signCovariance(f, used, a.rowSigns(f, used))
	values, vectors := a.eigen.Decompose(a.Ops, &a.matrix)
	if !(slices.Max(values) > 0) {
		return
	}
	shape.DropNoise(values)
	a.rebuild(&a.matrix, vectors, roots(shape.FromSign(values)), 0)

	data := dst.Correlation.RawSymmetric().Data
	for k, i := range used {
		row := a.matrix.Row(k)
		for l := k + 1; l < len(used); l++ {
			j := used[l]
			if min(f.vars[i].count, f.vars[j].count) == f.rows || varyTogether(f.column(i), f.column(j)) {
				data[i*f.cols+j] = kernel.ClampUnit(row[l])
			}
		}
	}
}

// rowSigns fills a.columns, which has a row for each variable used, with the spatial signs
// of f's rows in standard units. It reports whether there are gaps, which become zeros. A
// row with k of its p values gets the squared length k/p, which is what those values would
// hold on average if it were complete.
func (a *algebra) rowSigns(f *frame, used []int) (gaps bool) {
	const limit = 1e150 // so that squares are finite
	signs, missing := &a.columns, make([]float64, f.rows)
	signs.Reset(len(used), f.rows)
	for k, j := range used {
		v, standard := &f.vars[j], signs.Row(k)
		centre, factor := v.centre, 1/v.scale
		for i, x := range f.column(j) {
			switch z := (x - centre) * factor; {
			case math.Abs(z) <= limit:
				standard[i] = z
			case math.IsNaN(x):
				missing[i]++
			default:
				standard[i] = max(-limit, min((x-centre)/v.scale, limit))
			}
		}
		gaps = gaps || v.count < f.rows
	}
	factors := dense.Zeros(nil, f.rows)
	a.Squares(factors, signs, dense.Zeros(nil, len(used)))
	for i, squares := range factors {
		if factors[i] = 1; squares > 0 {
			factors[i] = math.Sqrt(1-missing[i]/float64(len(used))) / math.Sqrt(squares)
		}
	}
	for k := range used {
		floats.Mul(signs.Row(k), factors)
	}
	return gaps
}

// signCovariance sets a.matrix to a multiple of the mean outer product of the signs. With
// gaps, each entry is the two variables' cosine over their common rows, times their root
// mean squares over all their rows.
func (a *algebra) signCovariance(f *frame, used []int, gaps bool) {
	signs, m := &a.columns, &a.matrix
	a.Gram(m, signs)
	if !gaps {
		return
	}
	// Entry (k, l) of sums is the sum of variable k's squares over the rows in which l is present.
	squares, presence, sums := &a.rows, &a.root, &a.part
	squares.Reset(len(used), f.rows)
	presence.Reset(len(used), f.rows)
	for k, j := range used {
		sign, square, isPresent := signs.Row(k), squares.Row(k), presence.Row(k)
		for i, x := range f.column(j) {
			if !math.IsNaN(x) {
				square[i], isPresent[i] = sign[i]*sign[i], 1
			}
		}
	}
	a.Product(sums, squares, presence)
	sizes := make([]float64, len(used))
	for k, j := range used {
		row := m.Row(k)
		for l := range k {
			if uu, vv := sums.Row(k)[l], sums.Row(l)[k]; uu > 0 && vv > 0 {
				row[l] /= math.Sqrt(uu) * math.Sqrt(vv)
			} else {
				row[l] = 0
			}
		}
		sizes[k], row[k] = math.Sqrt(row[k]/float64(f.vars[j].count)), 1
	}
	m.Mirror()
	// Cosines that are taken over different rows need not form a positive semidefinite matrix.
	if !a.exceeds(0) {
		a.orthogonalise(nil)
	}
	for k, size := range sizes {
		row := m.Row(k)
		for l := range row {
			row[l] *= size * sizes[l]
		}
	}
}

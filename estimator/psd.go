package estimator

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/estimator/internal/dense"
	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/order"
	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// makePSD changes dst.Correlation so that it has a Cholesky factor, even after
// rounding to six decimals. A matrix that has one already stays as it is.
// Undefined correlations start from 0; their notes remain. f is nil for the
// recursive method, which has no rows.
func makePSD(dst *Result, f *frame, o *Options) {
	k, _ := o.Kernel.set()
	a := newAlgebra(k, o.Parallel)
	defer a.release()
	p, data := dst.Correlation.SymmetricDim(), dst.Correlation.RawSymmetric().Data
	a.matrix.Reset(p, p)
	for i := range p {
		row := a.matrix.Row(i)
		for j := range i + 1 {
			if math.IsNaN(data[j*p+i]) {
				data[j*p+i] = 0
			}
			row[j] = data[j*p+i]
		}
	}
	a.matrix.Mirror()
	// Rounding moves an entry by at most 5e-7, and so an eigenvalue by at most
	// p-1 times that.
	margin := 5e-7 * float64(p+1)
	if !a.exceeds(-margin) {
		a.orthogonalise(f)
	} else if a.exceeds(margin) {
		return
	}
	// Mixing in the identity lifts an eigenvalue of -margin above margin.
	for i := range p {
		row := data[i*p+i+1 : (i+1)*p]
		floats.ScaleTo(row, 1-2*margin, a.matrix.Row(i)[i+1:])
	}
}

// orthogonalise is Maronna and Zamar's step: it keeps the eigenvectors of a.matrix, and
// replaces each eigenvalue by the robust variance of the standardised rows
// along that vector. Where the rows cannot give those, it keeps the positive
// eigenvalues and sets the others to zero.
func (a *algebra) orthogonalise(f *frame) {
	linked := linkedVariables(&a.matrix)
	if len(linked) == 0 {
		return
	}
	a.part.Reset(len(linked), len(linked))
	for k, i := range linked {
		whole, part := a.matrix.Row(i), a.part.Row(k)
		for l, j := range linked {
			part[l] = whole[j]
		}
	}
	values, vectors := a.eigen.Decompose(a.Ops, &a.part)
	const least = 1e-6 // of a variable's scale; setting eigenvalues to zero leaves it at 1 or more
	if scales := a.projectionScales(f, linked, vectors); scales == nil || !a.rebuild(&a.part, vectors, scales, least) {
		a.rebuild(&a.part, vectors, roots(values), least)
	}
	for k, i := range linked {
		whole, part := a.matrix.Row(i), a.part.Row(k)
		for l, j := range linked {
			whole[j] = part[l]
		}
	}
}

// linkedVariables lists the variables that have a correlation other than 0. The rest, such as
// constants, are uncorrelated blocks that need no repair.
func linkedVariables(r *dense.Matrix) []int {
	linked := make([]int, 0, r.Rows)
	for i := range r.Rows {
		for j, v := range r.Row(i) {
			if i != j && v != 0 {
				linked = append(linked, i)
				break
			}
		}
	}
	return linked
}

// projectionScales returns the τ-scale of the complete rows along each row of vectors, or nil if
// there are too few clean rows.
func (a *algebra) projectionScales(f *frame, variables []int, vectors *dense.Matrix) []float64 {
	if f == nil || !a.loadCleanRows(f, variables) {
		return nil
	}
	a.Product(&a.columns, vectors, &a.rows)
	scales := make([]float64, len(variables))
	f.each(len(scales), len(scales)*f.rows*tauCost, func(k int) { scales[k] = centredTau(a.Kernel, a.columns.Row(k)) })
	return scales
}

// tauCost is the approximate cost of a τ-scale, in units of work for each row.
const tauCost = 8

// centredTau returns the τ-scale of x, and is fastest if its median is near 0.
func centredTau(k kernel.Set, x []float64) float64 {
	s := newScratch()
	defer s.release()
	s.x = resize(s.x, len(x))
	// The MAD of bell-shaped data is a little less than its mean absolute value. The spacings of
	// the hints are those of normal data, as in frame.measure.
	guess, n := 0.0, float64(len(x))
	for _, v := range x {
		guess += math.Abs(v)
	}
	guess *= 0.75 / n
	ranks := 0.9 * math.Sqrt(n)
	median := order.Locate(k, s.x, x, kernel.Deviation{}, order.Hint{Spacing: 3.7 * guess / n, Ranks: ranks}).Value
	absolute := kernel.Deviation{Centre: median, Absolute: true}
	mad := order.Locate(k, s.x, x, absolute, order.Hint{Value: guess, Spacing: 2.6 * guess / n, Ranks: ranks}).Value
	return univariate.TauAbout(x, median, mad)
}

// loadCleanRows sets a.rows to the complete rows, centred on the medians and divided by the
// τ-scales. One bad cell spoils all of its row's projections, and one tied variable distorts them.
// So it returns false if a variable has no τ-scale, or if over a third of the rows have a gap or an
// outlier. With many variables, a few of each are enough for that.
func (a *algebra) loadCleanRows(f *frame, variables []int) bool {
	const outlying, limit = 6, 1e100
	s := newScratch()
	defer s.release()
	a.columns.Reset(len(variables), f.rows)
	gap, dirty := make([]bool, f.rows), make([]bool, f.rows)
	for k, j := range variables {
		v, column, values := &f.vars[j], f.column(j), f.column(j)
		if v.count < f.rows {
			values, _ = s.complete(column, column)
		}
		scale := univariate.TauAbout(values, v.median, v.mad)
		if scale == 0 {
			return false
		}
		standard, factor := a.columns.Row(k), 1/scale
		for i, x := range column {
			z := (x - v.median) * factor
			if !(math.Abs(z) < outlying) {
				dirty[i], gap[i], z = true, gap[i] || math.IsNaN(z), max(-limit, min(z, limit))
			}
			standard[i] = z
		}
	}
	clean := 0
	for _, bad := range dirty {
		clean += kernel.Bit(!bad)
	}
	if clean < minRows || 3*clean < 2*f.rows {
		return false
	}
	a.columns.DeleteColumns(gap)
	a.Transpose(&a.rows, &a.columns)
	return true
}

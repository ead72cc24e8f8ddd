package estimator

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// makePSD changes dst.Correlation so that it has a Cholesky factor, even after
// rounding to six decimals. A matrix that has one already stays as it is.
// Undefined correlations start from 0; their notes remain. f is nil for the
// recursive method, which has no rows.
func makePSD(dst *Result, f *frame) {
	r := dst.Correlation
	p := r.SymmetricDim()
	for i := range p {
		for j := i + 1; j < p; j++ {
			if math.IsNaN(r.At(i, j)) {
				r.SetSym(i, j, 0)
			}
		}
	}
	// Rounding moves an entry by at most 5e-7, and so an eigenvalue by at most
	// p-1 times that.
	margin := 5e-7 * float64(p+1)
	if eigenvaluesExceed(r, margin) {
		return
	}
	if !eigenvaluesExceed(r, -margin) {
		orthogonalise(r, f)
	}
	// Mixing in the identity lifts an eigenvalue of -margin above margin.
	r.ScaleSym(1-2*margin, r)
	for i := range p {
		r.SetSym(i, i, 1)
	}
}

// eigenvaluesExceed reports whether all those of r are greater than floor.
func eigenvaluesExceed(r *mat.SymDense, floor float64) bool {
	shifted := mat.NewSymDense(r.SymmetricDim(), nil)
	shifted.CopySym(r)
	for i := range r.SymmetricDim() {
		shifted.SetSym(i, i, r.At(i, i)-floor)
	}
	return new(mat.Cholesky).Factorize(shifted)
}

// orthogonalise is Maronna and Zamar's step: it keeps r's eigenvectors, and
// replaces each eigenvalue by the robust variance of the standardised rows
// along that vector. Where the rows cannot give those, it keeps the positive
// eigenvalues and sets the others to zero.
func orthogonalise(r *mat.SymDense, f *frame) {
	linked := linkedVariables(r)
	if len(linked) == 0 {
		return
	}
	var part mat.SymDense
	part.SubsetSym(r, linked)
	var eigen mat.EigenSym
	var vectors mat.Dense
	if !eigen.Factorize(&part, true) {
		r.Zero() // not known to happen for finite entries, but the promise must hold
		return
	}
	eigen.VectorsTo(&vectors)

	scales := projectionScales(f, linked, &vectors)
	if scales == nil || !rebuild(&part, &vectors, scales) {
		scales = eigen.Values(scales)
		for k, v := range scales {
			scales[k] = math.Sqrt(max(v, 0))
		}
		rebuild(&part, &vectors, scales)
	}
	for a, i := range linked {
		for b, j := range linked[:a] {
			r.SetSym(i, j, part.At(a, b))
		}
	}
}

// linkedVariables lists those with a correlation other than 0. The rest, such
// as constants, are uncorrelated blocks that need no repair.
func linkedVariables(r *mat.SymDense) []int {
	var linked []int
	for i := range r.SymmetricDim() {
		for j := range r.SymmetricDim() {
			if i != j && r.At(i, j) != 0 {
				linked = append(linked, i)
				break
			}
		}
	}
	return linked
}

// rebuild sets dst to the correlation matrix of V·diag(scales)²·Vᵀ, and reports
// whether every variable has a variance in it.
func rebuild(dst *mat.SymDense, vectors *mat.Dense, scales []float64) bool {
	root := mat.DenseCopyOf(vectors)
	for i := range scales {
		row := root.RawRowView(i)
		floats.Mul(row, scales)
		length := math.Sqrt(floats.Dot(row, row))
		if !(length > 1e-6) {
			return false
		}
		floats.Scale(1/length, row)
	}
	dst.SymOuterK(1, root)
	return true
}

// projectionScales returns the τ-scale of the complete rows along each column
// of vectors, or nil if they cannot be trusted.
func projectionScales(f *frame, variables []int, vectors *mat.Dense) []float64 {
	if f == nil {
		return nil
	}
	var work univariate.Scratch
	rows := soundRows(f, variables, &work)
	if rows == nil {
		return nil
	}
	var projected mat.Dense
	projected.Mul(vectors.T(), rows.T())
	scales := make([]float64, len(variables))
	for k := range scales {
		scales[k] = work.Tau(projected.RawRowView(k))
	}
	return scales
}

// soundRows returns the complete rows, in τ-scales about the medians. One bad
// cell spoils all of its row's projections, and one tied variable distorts
// them. So the result is nil if a variable has no τ-scale, or if over a third
// of the rows have a gap or an outlier: with many variables, a few of each do that.
func soundRows(f *frame, variables []int, work *univariate.Scratch) *mat.Dense {
	const outlying, limit = 6, 1e100
	s := newScratch()
	defer s.release()
	scales := make([]float64, len(variables))
	for k, j := range variables {
		values, _ := s.complete(f.column(j), f.column(j))
		if scales[k] = work.Tau(values); scales[k] == 0 {
			return nil
		}
	}
	var rows []float64
	row, sound := make([]float64, len(variables)), 0
	for i := range f.rows {
		var largest float64
		for k, j := range variables {
			row[k] = max(-limit, min((f.column(j)[i]-f.vars[j].median)/scales[k], limit))
			largest = max(largest, math.Abs(row[k]))
		}
		if !math.IsNaN(largest) {
			rows = append(rows, row...)
		}
		if largest < outlying {
			sound++
		}
	}
	if sound < minRows || 3*sound < 2*f.rows {
		return nil
	}
	return mat.NewDense(len(rows)/len(row), len(row), rows)
}

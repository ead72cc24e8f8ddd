package estimator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/theory"
)

// multivariate takes one spatial sign of each whole row, and maps their
// covariance matrix to the shape matrix. The result is positive semidefinite,
// but a wild value in one variable silences its row in every pair.
func multivariate(dst *Result, f *frame) {
	used, signs := centredColumns(dst, f)
	if len(used) < 2 {
		return
	}
	normaliseRows(signs)
	shape, err := theory.SignToShape(gappyCovariance(signs))
	if err != nil {
		return
	}
	s := newScratch()
	defer s.release()
	for a, i := range used {
		for b, j := range used[:a] {
			gaps := min(f.vars[i].count, f.vars[j].count) < f.rows
			if gaps && unfit(s.complete(f.column(i), f.column(j))) != "" {
				continue
			}
			rho := shape.At(a, b) / math.Sqrt(shape.At(a, a)) / math.Sqrt(shape.At(b, b))
			dst.Correlation.SetSym(i, j, clampUnit(rho))
		}
	}
}

// centredColumns returns the usable variables, and their values in standard
// units about the common centre.
func centredColumns(dst *Result, f *frame) (used []int, columns [][]float64) {
	f.locate(dst)
	for j, c := range f.prepare(f.standardise) {
		if c != nil {
			used, columns = append(used, j), append(columns, c)
		}
	}
	return used, columns
}

// normaliseRows replaces each row of the columns by its spatial sign. A row
// with k of its p values gets the squared length k/p, which is what those
// values would hold on average if it were complete.
func normaliseRows(columns [][]float64) {
	for i := range columns[0] {
		var squares, k float64
		for _, column := range columns {
			if v := column[i]; !math.IsNaN(v) {
				squares += v * v
				k++
			}
		}
		if squares > 0 {
			factor := math.Sqrt(k/float64(len(columns))) / math.Sqrt(squares)
			for _, column := range columns {
				column[i] *= factor
			}
		}
	}
}

// gappyCovariance returns the mean outer product of rows with gaps. Each entry
// is the two columns' cosine over their common rows, times their root mean
// squares over all rows.
func gappyCovariance(columns [][]float64) *mat.SymDense {
	s := newScratch()
	defer s.release()
	p, rows := len(columns), len(columns[0])
	m := mat.NewSymDense(p, nil)
	squares, counts := make([]float64, p), make([]int, p)
	for a, x := range columns {
		values, _ := s.complete(x, x)
		squares[a], counts[a] = floats.Dot(values, values), len(values)
		m.SetSym(a, a, 1)
		for b, y := range columns[:a] {
			u, v, uu, vv := x, y, squares[a], squares[b]
			if min(counts[a], counts[b]) < rows {
				u, v = s.complete(x, y)
				uu, vv = floats.Dot(u, u), floats.Dot(v, v)
			}
			if uu > 0 && vv > 0 {
				m.SetSym(a, b, floats.Dot(u, v)/math.Sqrt(uu)/math.Sqrt(vv))
			}
		}
	}
	// Cosines over different rows need not fit together.
	if slices.Min(counts) < rows && !eigenvaluesExceed(m, 0) {
		orthogonalise(m, nil)
	}
	for a := range p {
		for b := range a + 1 {
			m.SetSym(a, b, m.At(a, b)*math.Sqrt(squares[a]/float64(counts[a]))*math.Sqrt(squares[b]/float64(counts[b])))
		}
	}
	return m
}

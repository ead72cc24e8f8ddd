package estimator

import (
	"math"
	"slices"
	"sync"
)

// scalarCost is roughly how many times longer than the spatial sign kernel a
// method in plain Go spends on a row.
const scalarCost = 32

// prepare returns a copy of each usable column, as changed in place by
// transform, and nil for the others.
func (f *frame) prepare(transform func(j int, column []float64)) [][]float64 {
	columns := make([][]float64, f.cols)
	f.each(f.cols, f.cols*f.rows*scalarCost, func(j int) {
		if f.vars[j].usable() {
			columns[j] = slices.Clone(f.column(j))
			transform(j, columns[j])
		}
	})
	return columns
}

// standardise moves a copy of column j to its centre and divides it by its
// scale. What would overflow stops at ±1e150, so that squares are finite too.
func (f *frame) standardise(j int, column []float64) {
	v := &f.vars[j]
	for i, x := range column {
		column[i] = max(-1e150, min((x-v.centre)/v.scale, 1e150))
	}
}

// clampUnit holds r within [-1, 1]. NaN stays NaN.
func clampUnit(r float64) float64 {
	switch {
	case r > 1:
		return 1
	case r < -1:
		return -1
	}
	return r
}

// unfit says why a pair's complete rows have no correlation, or returns "".
func unfit(x, y []float64) Reason {
	switch {
	case len(x) < minRows:
		return ReasonTooFewRows
	case allEqual(x) || allEqual(y):
		return ReasonConstant
	}
	return ""
}

func allEqual(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return v != x[0] })
}

// scratch is one goroutine's working memory.
type scratch struct {
	x, y     []float64
	blocks   []float64
	searches [together]search
	memories []memory
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func newScratch() *scratch  { return scratches.Get().(*scratch) }
func (s *scratch) release() { scratches.Put(s) }

// complete returns copies of a and b without the rows where either is NaN.
// They are valid until s is next used.
func (s *scratch) complete(a, b []float64) (x, y []float64) {
	s.x, s.y = resize(s.x, len(a)), resize(s.y, len(a))
	n := 0
	for i := range a {
		if !math.IsNaN(a[i]) && !math.IsNaN(b[i]) {
			s.x[n], s.y[n] = a[i], b[i]
			n++
		}
	}
	return s.x[:n], s.y[:n]
}

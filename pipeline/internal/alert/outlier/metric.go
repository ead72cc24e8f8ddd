package outlier

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Metric is a Mahalanobis distance.
type Metric struct {
	Mean      []float64
	Precision packed // the inverse of the covariance
}

// workspace holds the vectors that measuring one row needs.
type workspace struct {
	deviation, solution []float64
	block               packed
}

func resize[S ~[]E, E any](s S, n int) S { return slices.Grow(s[:0], n)[:n] }

// complete returns x less the mean, with each absent element replaced by what
// the others imply: the solution of P₁₁v₁ = −P₁₂v₂, where 1 is absent and 2
// present. The result is valid until w is used again.
func (m *Metric) complete(w *workspace, x []float64, absent []int) []float64 {
	w.deviation = resize(w.deviation, len(x))
	v := floats.SubTo(w.deviation, x, m.Mean)
	if len(absent) == 0 {
		return v
	}
	for _, j := range absent {
		v[j] = 0
	}
	if len(absent) == len(x) {
		return v
	}
	w.solution, w.block = resize(w.solution, len(absent)), w.block[:0]
	for a, j := range absent {
		w.solution[a] = -m.Precision.product(j, v)
		for _, k := range absent[:a+1] {
			w.block = append(w.block, m.Precision.at(j, k))
		}
	}
	w.block.factor(len(absent))
	w.block.forward(w.solution)
	w.block.backward(w.solution)
	for a, j := range absent {
		v[j] = w.solution[a]
	}
	return v
}

// distance returns the squared distance of the present elements of x, plus
// the 1 that each absent element would add on average. It fills the absent
// elements of x in.
func (m *Metric) distance(w *workspace, x []float64, absent []int) float64 {
	v := m.complete(w, x, absent)
	for _, j := range absent {
		x[j] = m.Mean[j] + v[j]
	}
	return max(m.Precision.quadratic(v), 0) + float64(len(absent))
}

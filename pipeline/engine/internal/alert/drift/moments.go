package drift

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// moments are the weight, the means and the centred sums of products of some rows.
type moments struct {
	weight float64
	means  []float64
	sums   []float64 // the lower triangle, row after row
}

func triangle(n int) int { return n * (n + 1) / 2 }

// merge adds rows with this weight, these means and these sums. A single row has no sums.
func (m *moments) merge(weight float64, means, sums []float64) {
	if weight == 0 {
		return
	}
	if m.weight == 0 {
		m.means, m.sums = make([]float64, len(means)), make([]float64, triangle(len(means)))
	}
	share := weight / (m.weight + weight)
	for i := range means {
		for j := range i + 1 {
			m.sums[triangle(i)+j] += m.weight * share * (means[i] - m.means[i]) * (means[j] - m.means[j])
		}
	}
	for i, sum := range sums {
		m.sums[i] += sum
	}
	for i, mean := range means {
		m.means[i] += share * (mean - m.means[i])
	}
	m.weight += weight
}

// limit scales the rows down, if their weight is above most.
func (m *moments) limit(most float64) {
	if m.weight > most {
		for i := range m.sums {
			m.sums[i] *= most / m.weight
		}
		m.weight = most
	}
}

// A fit is the least-squares regression of the last element of some rows on the others.
type fit struct {
	slopes     []float64
	deviations []float64 // the standard deviation of each element
	residual   float64   // that of the residuals
}

// fit regresses on the correlation scale, with a ridge that makes duplicated inputs harmless.
func (m *moments) fit() fit {
	const ridge = 1e-4
	n := len(m.means) - 1
	f := fit{slopes: make([]float64, n), deviations: make([]float64, n+1)}
	for i := range f.deviations {
		f.deviations[i] = math.Sqrt(m.sums[triangle(i)+i] / m.weight)
	}
	correlation := func(i, j int) float64 {
		if scale := f.deviations[i] * f.deviations[j]; scale > 0 {
			return m.sums[triangle(i)+j] / m.weight / scale
		}
		return 0
	}
	if f.residual = f.deviations[n]; n == 0 {
		return f
	}
	system, right := mat.NewSymDense(n, nil), mat.NewVecDense(n, nil)
	for i := range n {
		for j := range i {
			system.SetSym(i, j, correlation(i, j))
		}
		system.SetSym(i, i, 1+ridge)
		right.SetVec(i, correlation(n, i))
	}
	var factor mat.Cholesky
	var solution mat.VecDense
	if !factor.Factorize(system) || factor.SolveVecTo(&solution, right) != nil {
		return f
	}
	for i, deviation := range f.deviations[:n] {
		if deviation > 0 {
			f.slopes[i] = solution.AtVec(i) * f.deviations[n] / deviation
		}
	}
	f.residual *= math.Sqrt(max(1-mat.Dot(&solution, right), 0))
	return f
}

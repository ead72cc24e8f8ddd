package outlier

import (
	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

// With drivers x and other variables y, a vector is judged by its residuals: y − Σyx Σxx⁻¹ x, with
// zeros for x. The block of the precision for y is the inverse of their covariance, so the same
// quadratic form gives the distance of y given x. What is learnt does not depend on the drivers.

// regress works out the slopes on the drivers, while m.precision still holds the covariance.
func (m *metric) regress(b *symmetric.Batch, drivers []int) {
	m.drivers = append(m.drivers[:0], drivers...)
	if len(drivers) == 0 {
		m.inverseResidual = m.inverseVariance
		return
	}
	p, n := len(m.inverseVariance), len(drivers)
	inverse := make(symmetric.Matrix, symmetric.Len(n))
	for a, i := range drivers {
		for c, j := range drivers[:min(symmetric.Padded(a+1), n)] {
			inverse.Row(a)[c] = m.precision.At(i, j)
		}
	}
	inverse.Invert(n, b)
	m.slopes, m.inverseResidual = make([]float64, n*p), make([]float64, p)
	covariances, slopes := symmetric.Vector(nil, n), symmetric.Vector(nil, n)
	for j := range p {
		for a, i := range drivers {
			covariances[a] = m.precision.At(i, j)
		}
		variance := m.precision.At(j, j)
		m.inverseResidual[j] = 1 / max(variance-inverse.Multiply(slopes, covariances), tiny*variance)
		for a, slope := range slopes {
			m.slopes[a*p+j] = slope
		}
	}
	for _, j := range drivers {
		m.inverseResidual[j] = 0
	}
}

// condition sets the residuals of the completed vector v, and returns them. With no drivers they are
// its values.
func (m *metric) condition(v *vector) []float64 {
	if v.residuals = v.values; len(m.drivers) == 0 {
		return v.residuals
	}
	p := len(v.values)
	v.buffer = symmetric.Vector(v.buffer, p)
	v.residuals = v.buffer
	copy(v.residuals, v.values)
	for a, j := range m.drivers {
		floats.AddScaled(v.residuals, -v.values[j], m.slopes[a*p:][:p])
	}
	for _, j := range m.drivers {
		v.residuals[j] = 0
	}
	return v.residuals
}

// largestAlone returns the largest square of v's residuals, each in its own standard deviations, or 0
// if there are no drivers. Variables that agree with each other cannot vouch for each other in it.
func (m *metric) largestAlone(v *vector) float64 {
	if len(m.drivers) == 0 {
		return 0
	}
	return symmetric.LargestSquare(v.residuals, m.inverseResidual)
}

// residualsOf returns the residuals of values, of which those in absent are ignored. It works in v.
func (m *metric) residualsOf(v *vector, values []float64, absent []int, o *observation) []float64 {
	v.values, v.absent = symmetric.Vector(v.values, len(values)), append(v.absent[:0], absent...)
	copy(v.values, values)
	m.complete(o, v)
	return m.condition(v)
}

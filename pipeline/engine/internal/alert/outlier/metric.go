package outlier

import (
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

// A metric is a Mahalanobis distance from zero, and the sums that it is made from.
type metric struct {
	sums symmetric.Matrix // of the weighted outer products of the vectors learnt

	precision symmetric.Matrix `state:"transient"` // the inverse of the covariance
	// For each variable, one over its variance, and the variance that the others leave.
	inverseVariance, unexplained []float64 `state:"transient"`

	// The covariance of two variables is their element of sums times their scales. While rows are being added
	// to sums, before holds what it was.
	scales []float64        `state:"transient"`
	before symmetric.Matrix `state:"transient"`

	drivers []int     `state:"transient"`
	slopes  []float64 `state:"transient"` // for each driver, those of all the variables
	// For each variable, one over the variance that the drivers leave. It is 0 for a driver.
	inverseResidual []float64 `state:"transient"`
}

// A vector is one view of a row.
type vector struct {
	values []float64 // a symmetric.Vector
	absent []int     // the elements that are missing
	// largest is the square, in standard deviations, of the element that is farthest from zero. The
	// average has none.
	largest  float64
	distance float64 // squared, for each variable: about 1 in a normal row

	residuals []float64 // the values, less what the drivers explain
	buffer    []float64 // the memory for those
}

func resize[S ~[]E, E any](s S, n int) S { return slices.Grow(s[:0], n)[:n] }

// complete replaces the absent elements of v by what the others imply. The distance
// of the result is that of the present elements alone.
//
// The work is cubic in the number of absent elements, or of present ones if those are fewer, as they are
// where variables come and go.
func (m *metric) complete(o *observation, v *vector) {
	const few = 8
	if len(v.absent) == 0 {
		return
	}
	if len(v.absent) > few {
		if o.given = m.given(o.given[:0], v.absent); len(o.given) < len(v.absent) {
			o.solver.Regress(m.covariance(), v.values, v.absent, o.given)
			return
		}
	}
	o.solver.Minimise(m.precision, v.values, v.absent)
}

// given appends the variables that have joined the model and are not absent. absent is in ascending order.
func (m *metric) given(dst, absent []int) []int {
	for j, scale := range m.scales {
		if len(absent) > 0 && absent[0] == j {
			absent = absent[1:]
		} else if scale > 0 {
			dst = append(dst, j)
		}
	}
	return dst
}

// covariance returns the matrix that precision is the inverse of.
func (m *metric) covariance() symmetric.Covariance {
	c := symmetric.Covariance{A: m.sums, Scales: m.scales, InverseVariances: m.inverseVariance}
	if m.before != nil {
		c.A = m.before
	}
	return c
}

// largestAt returns the element that has the symmetric.LargestSquare.
func largestAt(v, weights []float64) (element int) {
	for j, x := range v {
		if x*x*weights[j] > v[element]*v[element]*weights[element] {
			element = j
		}
	}
	return element
}

// largestResidual returns the squared residual, in standard deviations, of the element
// of v that the others explain worst, given gradient = Pv. That is (Pv)ⱼ²/Pⱼⱼ, which is
// also how much shorter v gets without the element.
// It overwrites the drivers' elements of gradient.
func (m *metric) largestResidual(gradient []float64) float64 {
	for _, j := range m.drivers {
		gradient[j] = 0
	}
	return symmetric.LargestSquare(gradient, m.unexplained)
}

// add learns the completed vector v, by way of a batch that was begun on the sums. The
// stand-ins for absent elements fit the others too well, so it adds the variance that
// they lack, as the EM algorithm does.
func (m *metric) add(b *symmetric.Batch, v *vector, weight float64) {
	b.Add(weight, v.values)
	for _, j := range v.absent {
		m.sums.AddDiagonal(j, weight*m.unexplained[j])
	}
}

// factor works out the precision from the sums. Each variable has the weight of
// the rows since it joined, and gets noise added to its variance. Dividing by
// the geometric mean of two weights keeps the matrix positive definite, and draws
// a newcomer's correlations towards zero. With trends, variables get their room.
func (m *metric) factor(b *symmetric.Batch, model *model, scales []float64, ridge, noiseGain float64, trends bool) {
	variables, p := model.variables, len(model.variables)
	m.precision, m.inverseVariance, m.unexplained = resize(m.precision, len(m.sums)), resize(m.inverseVariance, p), resize(m.unexplained, p)
	m.scales = scales
	m.precision.Scale(m.sums, scales)
	for j, v := range variables {
		variance := &m.precision.Row(j)[j]
		*variance = *variance*(1+ridge) + noiseGain*model.noise(&v)
		if trends {
			*variance *= 1 + v.room
		}
		m.inverseVariance[j] = 1 / *variance
	}
	m.regress(b, model.drivers)
	m.precision.Invert(p, b)
	for j := range m.unexplained {
		m.unexplained[j] = 1 / m.precision.At(j, j)
	}
}

// growPrecision brings a factored metric with no drivers up to p variables. The new ones have not joined, and so
// have this variance and no covariance.
func (m *metric) growPrecision(p int, variance float64) {
	m.precision = extend(m.precision, symmetric.Len(p), 0)
	for j := len(m.inverseVariance); j < p; j++ {
		m.precision.AddDiagonal(j, 1/variance)
	}
	m.inverseVariance, m.unexplained = extend(m.inverseVariance, p, 1/variance), extend(m.unexplained, p, variance)
	m.inverseResidual, m.scales = m.inverseVariance, extend(slices.Clip(m.scales), p, 0)
}

// copyPrecision makes m measure as other does.
func (m *metric) copyPrecision(other *metric) {
	m.precision = append(m.precision[:0], other.precision...)
	m.inverseVariance, m.unexplained = append(m.inverseVariance[:0], other.inverseVariance...), append(m.unexplained[:0], other.unexplained...)
	m.drivers, m.slopes, m.scales = append(m.drivers[:0], other.drivers...), other.slopes, other.scales
	m.inverseResidual = slices.Clone(other.inverseResidual)
}

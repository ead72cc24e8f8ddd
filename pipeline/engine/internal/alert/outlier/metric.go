package outlier

import (
	"math"
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

// A metric is a Mahalanobis distance from zero, and the sums that it is made from.
type metric struct {
	sums symmetric.Matrix // of the weighted outer products of the vectors learnt

	precision symmetric.Matrix `state:"transient"` // the inverse of the covariance
	// For each variable, one over its variance, and the variance that the others leave.
	inverseVariance, unexplained []float64 `state:"transient"`

	drivers []int     `state:"transient"`
	slopes  []float64 `state:"transient"` // for each driver, those of all the variables
	// For each variable, one over the variance that the drivers leave. It is 0 for a driver.
	inverseResidual []float64 `state:"transient"`
}

// A vector is one view of a row.
type vector struct {
	values   []float64 // a symmetric.Vector
	absent   []int     // the elements that are missing
	distance float64   // squared, for each variable: about 1 in a normal row

	residuals []float64 // the values, less what the drivers explain
	buffer    []float64 // the memory for those
}

func resize[S ~[]E, E any](s S, n int) S { return slices.Grow(s[:0], n)[:n] }

// complete replaces the absent elements of v by what the others imply. The distance
// of the result is that of the present elements alone.
func (m *metric) complete(s *symmetric.Solver, v *vector) {
	if len(v.absent) > 0 {
		s.Minimise(m.precision, v.values, v.absent)
	}
}

// largestSquare returns the largest of the squares of v, each times its weight.
func largestSquare(v, weights []float64) float64 {
	// Numbers that are not negative are in the order of their bits, and integers
	// are compared with no branch to mispredict.
	var largest uint64
	weights = weights[:len(v)]
	for j, x := range v {
		largest = max(largest, math.Float64bits(x*x*weights[j]))
	}
	return math.Float64frombits(largest)
}

// largestAt returns the element that has the largestSquare.
func largestAt(v, weights []float64) (element int) {
	for j, x := range v {
		if x*x*weights[j] > v[element]*v[element]*weights[element] {
			element = j
		}
	}
	return element
}

// largestElement returns the square, in standard deviations, of the element of v that
// is farthest from zero.
func (m *metric) largestElement(v []float64) float64 { return largestSquare(v, m.inverseVariance) }

// largestResidual returns the squared residual, in standard deviations, of the element
// of v that the others explain worst, given gradient = Pv. That is (Pv)ⱼ²/Pⱼⱼ, which is
// also how much shorter v gets without the element.
// It overwrites the drivers' elements of gradient.
func (m *metric) largestResidual(gradient []float64) float64 {
	for _, j := range m.drivers {
		gradient[j] = 0
	}
	return largestSquare(gradient, m.unexplained)
}

// add learns the completed vector v, by way of a batch that was begun on the sums. The
// stand-ins for absent elements fit the others too well, so it adds the variance that
// they lack, as the EM algorithm does.
func (m *metric) add(b *symmetric.Batch, v *vector, weight float64) {
	b.Add(math.Sqrt(weight), v.values)
	for _, j := range v.absent {
		m.sums.AddDiagonal(j, weight*m.unexplained[j])
	}
}

// factor works out the precision from the sums. Each variable has the weight of
// the rows since it joined, and gets noise added to its variance. Dividing by
// the geometric mean of two weights keeps the matrix positive definite, and draws
// a newcomer's correlations towards zero. With trends, variables get their room.
func (m *metric) factor(b *symmetric.Batch, model *model, ridge, noiseGain float64, trends bool) {
	variables, p := model.variables, len(model.variables)
	m.precision, m.inverseVariance, m.unexplained = resize(m.precision, len(m.sums)), resize(m.inverseVariance, p), resize(m.unexplained, p)
	scales := symmetric.Vector(nil, p)
	for j, v := range variables {
		if v.joined() {
			scales[j] = 1 / math.Sqrt(v.weight)
		}
	}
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

// copyPrecision makes m measure as other does.
func (m *metric) copyPrecision(other *metric) {
	m.precision = append(m.precision[:0], other.precision...)
	m.inverseVariance, m.unexplained = append(m.inverseVariance[:0], other.inverseVariance...), append(m.unexplained[:0], other.unexplained...)
	m.drivers, m.slopes = append(m.drivers[:0], other.drivers...), other.slopes
	m.inverseResidual = slices.Clone(other.inverseResidual)
}

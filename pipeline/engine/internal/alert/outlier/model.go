package outlier

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

// The views of a row. Each has a metric.
const (
	level   = iota // the row, less the centre of its operating mode
	step           // that, less the same for the row before
	average        // a moving average of the levels
	views
)

const (
	// farthest bounds a deviation, in standard deviations, so that its square does not
	// lose the other variables to rounding.
	farthest = 1e6
	// widest bounds a deviation, in units, so that the product of two is finite.
	widest = 1e100
)

// noiseGains holds the factor by which each view passes on independent noise.
var noiseGains = [views]float64{level: 1, step: 2, average: smoothing / (2 - smoothing)}

// A model holds the covariances of the three views.
type model struct {
	tuning    *Tuning `state:"transient"`
	variables []variable
	metrics   [views]metric
	weight    float64 // of all the rows learnt

	// factored says that the metrics' precisions, and the fields below, are up to date.
	factored bool    `state:"transient"`
	judged   float64 `state:"transient"` // how many variables have joined and are no drivers, or 1 if none
	drivers  []int   `state:"transient"` // those that have joined
	excuses  bool    `state:"transient"` // some role calls some deviations harmless
	// units holds each variable's unit, as a flat array. It is empty if any variable has not joined or is constant.
	units []float64 `state:"transient"`
}

// A variable is one column of the rows.
type variable struct {
	// unit is what its deviations are divided by, so that their squares are finite.
	// It is 0 while the variable has been constant.
	unit       float64
	weight     float64 // of the rows learnt since it joined the model
	resolution float64 // the least change between two readings learnt, or 0
	last       float64 // the last reading learnt
	extreme    float64 // the largest deviation learnt, in units, which fades
	room       float64 // that it gets for a trend, as a multiple of its variance
	side       float64 // of its centre that it last swung to: 1, −1 or 0
	role       Role    `state:"transient"`
}

func (v *variable) joined() bool { return v.weight > 0 }

// units turns a deviation into units. It is NaN while the variable has none.
func (v *variable) units(deviation float64) float64 {
	if v.unit == 0 {
		return math.NaN()
	}
	return min(max(deviation/v.unit, -widest), widest)
}

// noise is the variance, in units, that v has beyond what its rows show. It keeps a
// variable that hardly ever moves from being infinitely surprising when it does.
func (m *model) noise(v *variable) float64 {
	if v.resolution == 0 {
		// A constant takes its first change for its unit. That is then ten standard
		// deviations: flagged, but not critical.
		return 0.01
	}
	// The least change counts for no more than a row can teach. Sheppard's variance of
	// rounding, which is 75 times as much, hides the switching of a pump.
	quantum := min(max(v.resolution/v.unit, 1/widest), widest)
	return quantum * quantum / m.tuning.MaxInfluence
}

// noteReading takes the next reading that is learnt.
func (v *variable) noteReading(x float64) {
	if change := math.Abs(x - v.last); (change < v.resolution || v.resolution == 0) && change > 0 && v.unit > 0 {
		v.resolution = change
	}
	if !math.IsNaN(x) {
		v.last = x
	}
}

// deviate sets v to the level view of row, with its gaps filled.
func (m *model) deviate(o *observation, v *vector, row, centre []float64) {
	metric := &m.metrics[level]
	values, absent := symmetric.Vector(v.values, len(row)), v.absent[:0]
	if len(m.units) > 0 && m.factored {
		v.values, v.absent, v.largest = values, absent, symmetric.Standardise(values, row, centre, m.units, metric.inverseVariance)
		if v.largest <= farthest*farthest { // no value is missing, and none needs a bound
			return
		}
	}
	variables, inverseVariance := m.variables[:len(row)], metric.inverseVariance[:len(row)]
	centre = centre[:len(row)]
	for j, x := range row {
		variable, d := &variables[j], x-centre[j]
		z := d / variable.unit
		switch {
		case z*z*inverseVariance[j] <= farthest*farthest && z*z <= widest*widest && variable.joined():
		case d == 0 || !variable.joined():
			z = 0
		case math.IsNaN(x):
			absent = append(absent, j)
		default:
			if variable.unit == 0 {
				variable.unit = math.Abs(d)
			}
			z = math.Copysign(min(math.Abs(d)/variable.unit, farthest/math.Sqrt(inverseVariance[j]), widest), d)
		}
		values[j] = z
	}
	v.values, v.absent = values, absent
	metric.complete(o, v)
	v.largest = symmetric.LargestSquare(values, inverseVariance)
}

// perVariable turns the squared length of v into its distance. Each absent
// element adds the 1 that it would on average.
func (m *model) perVariable(v *vector, square float64) {
	if square < 0 { // by rounding
		square = 0
	}
	for _, j := range v.absent {
		if !m.variables[j].role.Driver {
			square++
		}
	}
	v.distance = square / m.judged
}

// measure sets the distance of v, which is a completed view.
func (m *model) measure(view int, v *vector) {
	metric := &m.metrics[view]
	m.perVariable(v, metric.precision.Quadratic(metric.condition(v)))
}

// measureLevel sets the level of o to that of row, with its distance and its residual.
func (m *model) measureLevel(o *observation, row, centre []float64) {
	v, metric := &o.views[level], &m.metrics[level]
	m.deviate(o, v, row, centre)
	o.gradient = symmetric.Vector(o.gradient, len(v.values))
	m.perVariable(v, metric.precision.Multiply(o.gradient, metric.condition(v)))
	o.residual = metric.largestResidual(o.gradient)
}

// beginLearning readies m for calls of add with o. endLearning must follow them.
func (m *model) beginLearning(o *observation) {
	for view := range m.metrics {
		metric := &m.metrics[view]
		o.before[view] = append(o.before[view][:0], metric.sums...)
		metric.before = o.before[view]
		o.batches[view].Begin(metric.sums, len(m.variables))
	}
}

// add learns the views of one row.
func (m *model) add(o *observation, levelWeight, stepWeight, averageWeight float64) {
	m.metrics[level].add(&o.batches[level], &o.views[level], levelWeight)
	m.metrics[step].add(&o.batches[step], &o.views[step], stepWeight)
	m.metrics[average].add(&o.batches[average], &o.views[average], averageWeight)
	values := o.views[level].values
	for j, variables := 0, m.variables[:len(values)]; j < len(values); j++ {
		if size := math.Abs(values[j]); size > variables[j].extreme {
			variables[j].extreme = size
		}
	}
}

// endLearning counts the rows that were added, which had this weight in all.
func (m *model) endLearning(o *observation, weight float64) {
	for view := range o.batches {
		o.batches[view].Flush()
		m.metrics[view].before = nil
	}
	m.weight, m.factored = m.weight+weight, false
	for j := range m.variables {
		if v := &m.variables[j]; v.joined() {
			v.weight += weight
		}
	}
}

// fade multiplies the weight of all that was learnt by keep.
func (m *model) fade(keep float64) {
	m.weight *= keep
	room := math.Pow(keep, trendFade)
	for j := range m.variables {
		m.variables[j].weight *= keep
		m.variables[j].extreme *= keep
		m.variables[j].room *= room
	}
	for view := range m.metrics {
		floats.Scale(keep, m.metrics[view].sums)
	}
}

// factor brings the metrics up to date with their sums.
func (m *model) factor(o *observation) { m.factorAs(o, m.weight) }

// factorAs is factor, with the shrinkage of a model of this weight.
func (m *model) factorAs(o *observation, weight float64) {
	m.factored, m.judged, m.drivers, m.excuses = true, 0, m.drivers[:0], false
	for j := range m.variables {
		switch v := &m.variables[j]; {
		case !v.joined():
		case v.role.Driver:
			m.drivers = append(m.drivers, j)
		default:
			m.judged, m.excuses = m.judged+1, m.excuses || v.role != Role{}
		}
	}
	m.judged = max(m.judged, 1)
	shrunk := m.tuning.Ridge + math.Pow(min((m.judged+float64(len(m.drivers)))/max(weight, 1), 1), m.tuning.Shrinkage)
	scales := symmetric.Vector(nil, len(m.variables))
	for j := range m.variables {
		if v := &m.variables[j]; v.joined() {
			scales[j] = 1 / math.Sqrt(v.weight)
		}
	}
	for view, noiseGain := range noiseGains {
		m.metrics[view].factor(&o.batches[view], m, scales, shrunk, noiseGain, view != step)
	}
	m.units = resize(m.units, len(m.variables))
	for j := range m.variables {
		// With a variance in this range, a deviation within farthest is within widest too.
		v := &m.variables[j]
		if m.units[j] = v.unit; !v.joined() || v.unit == 0 || !(m.metrics[level].inverseVariance[j] > 1/widest) {
			m.units = m.units[:0]
			break
		}
	}
}

// copyFrom makes m a copy of other, which shares no memory with it.
func (m *model) copyFrom(other *model) {
	m.tuning, m.variables, m.weight = other.tuning, append(m.variables[:0], other.variables...), other.weight
	m.factored, m.judged, m.drivers, m.excuses = other.factored, other.judged, append(m.drivers[:0], other.drivers...), other.excuses
	m.units = append(m.units[:0], other.units...)
	for view := range m.metrics {
		to, from := &m.metrics[view], &other.metrics[view]
		to.sums = append(to.sums[:0], from.sums...)
		to.copyPrecision(from)
	}
}

// grow adds variables that have not joined, up to p in all. They change nothing for the others, so the metrics
// need not be inverted again.
func (m *model) grow(p int) {
	m.variables, m.units, m.factored = extend(m.variables, p, variable{}), m.units[:0], m.factored && len(m.drivers) == 0
	for view := range m.metrics {
		metric := &m.metrics[view]
		if metric.sums = extend(metric.sums, symmetric.Len(p), 0); m.factored {
			metric.growPrecision(p, noiseGains[view]*m.noise(&variable{}))
		}
	}
}

// remove takes variable j out.
func (m *model) remove(j int) {
	for view := range m.metrics {
		m.metrics[view].sums = m.metrics[view].sums.Without(j, len(m.variables))
	}
	m.variables, m.factored = slices.Delete(m.variables, j, j+1), false
}

// extend lengthens s to n with fill, and reserves no more room than that.
func extend[S ~[]E, E any](s S, n int, fill E) S {
	if n > cap(s) {
		s = append(make(S, 0, n), s...)
	}
	for len(s) < n {
		s = append(s, fill)
	}
	return s
}

package outlier

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

const (
	// maxCauses bounds the variables in an explanation.
	maxCauses = 5
	// A further variable is named if it has minShare of the statistic, and
	// minGain more than twice what chance gives it: three standard deviations.
	minShare, minGain = 0.1, 9
)

// A Sentence says what is wrong with a variable. The caller replaces {name},
// {observed}, {high} by high or low, and {expected} by a clause about that.
type Sentence string

// A Cause is one variable's part in a flag.
type Cause struct {
	Column int
	// Share is the part of the statistic that goes when the variable is
	// ignored, after the causes before it.
	Share float64
	// High says that the variable lies above what the others imply.
	High bool
	// Constant says that the variable has not moved in the rows learnt.
	Constant bool
}

// Explain names the variables behind v, which is the verdict on the newest row,
// most responsible first.
func (d *Detector) Explain(v Verdict) ([]Cause, Sentence) {
	e := explainer{d, d.borrow()}
	defer observations.Put(e.o)
	statistic := d.scorer.tests[v.test].statistic
	return statistic.blame(&e), statistic.sentence()
}

// Expect returns what the other variables imply for those in columns, in the row
// that came age rows before the newest. It is NaN for one that is not yet judged.
func (d *Detector) Expect(columns []int, age int) []float64 {
	expected := slices.Repeat([]float64{math.NaN()}, len(columns))
	if !d.Ready() {
		return expected
	}
	o := d.borrow()
	defer observations.Put(o)
	d.rows.Read(o.row, age)
	for _, j := range columns {
		o.row[j] = math.NaN()
	}
	centre := d.centre(age)
	d.model.deviate(o, &o.rival, o.row, centre)
	for i, j := range columns {
		if v := d.model.variables[j]; v.joined() {
			expected[i] = bounded(centre[j] + v.unit*o.rival.values[j])
		}
	}
	return expected
}

// An explainer shows a statistic the latest rows.
type explainer struct {
	*Detector
	o *observation
}

// level returns that view of the row that came age rows before the newest.
func (e *explainer) level(age int) (v vector) {
	e.rows.Read(e.o.row, age)
	e.model.deviate(e.o, &v, e.o.row, e.centre(age))
	return v
}

// step returns that view of a row, with its distance.
func (e *explainer) step(age int) vector {
	v, before := e.level(age), e.level(age+1)
	floats.Sub(v.values, before.values)
	v.absent = slices.Compact(slices.Sorted(slices.Values(append(v.absent, before.absent...))))
	e.model.metrics[step].complete(&e.o.solver, &v)
	e.model.measure(step, &v)
	return v
}

// blame picks, one after another, the variable whose removal most shortens the
// vectors, which are completed and of one view. It never picks one that the
// newest row lacks.
//
// When two variables that move together part, removing either does about as well. So
// the gain is weighed by how far out the variable is by itself, once that is beyond
// three standard deviations. The first is then a true cause in 88% of the machines'
// and servers' incidents, and not in 82%.
func (e *explainer) blame(view int, vectors ...vector) []Cause {
	precision := e.model.metrics[view].precision
	x := elimination{precision: slices.Clone(precision), gone: make([]bool, len(e.o.row))}
	total := tiny
	for j, inverseVariance := range e.model.metrics[view].inverseVariance {
		square := float64(minGain)
		for _, v := range vectors {
			square += v.values[j] * v.values[j] * inverseVariance / float64(len(vectors))
		}
		x.weights = append(x.weights, square)
	}
	for _, v := range vectors {
		gradient := symmetric.Vector(nil, len(v.values))
		total += max(precision.Multiply(gradient, v.values), 0)
		x.gradients = append(x.gradients, gradient)
	}
	e.rows.Read(e.o.row, 0)
	for j, reading := range e.o.row {
		if math.IsNaN(reading) || !e.model.variables[j].joined() {
			x.remove(j)
		}
	}
	var causes []Cause
	for len(causes) < maxCauses {
		j, gain := x.best()
		if j < 0 || len(causes) > 0 && gain < max(minShare*total, minGain+2*float64(len(vectors))) {
			break
		}
		causes = append(causes, Cause{
			Column: j, Share: min(gain/total, 1),
			High: len(vectors) > 0 && x.gradients[0][j] > 0, Constant: e.model.variables[j].resolution == 0,
		})
		x.remove(j)
	}
	// Of two faulty sensors that agree, the second to go takes the larger share.
	slices.SortStableFunc(causes, func(a, b Cause) int { return cmp.Compare(b.Share, a.Share) })
	return causes
}

// An elimination holds P and each Pv, for the elements that are not yet gone.
type elimination struct {
	precision symmetric.Matrix
	gradients [][]float64
	gone      []bool
	weights   []float64 // of the elements' gains
}

// best returns the element whose weighted gain is largest, or -1 if none is left.
func (e *elimination) best() (best int, gain float64) {
	best, most := -1, math.Inf(-1)
	for j, gone := range e.gone {
		pivot := e.precision.At(j, j)
		if gone || !(pivot > 0) {
			continue
		}
		sum := 0.0
		for _, g := range e.gradients {
			sum += g[j] * g[j] / pivot
		}
		if sum*e.weights[j] > most {
			best, gain, most = j, sum, sum*e.weights[j]
		}
	}
	return best, gain
}

// remove marginalises element j, by a step of Gaussian elimination.
func (e *elimination) remove(j int) {
	e.gone[j] = true
	column := make([]float64, len(e.gone))
	for k := range column {
		column[k] = e.precision.At(j, k)
	}
	if !(column[j] > 0) {
		return
	}
	for _, g := range e.gradients {
		floats.AddScaled(g, -g[j]/column[j], column)
	}
	for k, c := range column { // only the lower triangle is kept up to date
		floats.AddScaled(e.precision.Row(k)[:k+1], -c/column[j], column[:k+1])
	}
}

package outlier

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// maxCauses bounds the variables in an explanation.
const maxCauses = 5

// A Sentence says what is wrong with a variable. The caller replaces {name}, {observed}, {high} by
// high or low, {from} by the expected value, and {expected} by a clause about that.
type Sentence string

// A Cause is one variable's part in a flag.
type Cause struct {
	Column int
	// Expected is what the variables that are not blamed imply. For a jump it is the reading before.
	Observed, Expected float64
	// Share is the part of the statistic that goes when the variable is
	// ignored, after the causes before it.
	Share float64
	// Constant says that the variable has not moved in the rows learnt.
	Constant bool
}

// Explain names the variables behind v, which is the verdict on the newest row, most responsible
// first. Where the row can be explained in more than one way, it prefers the suspects.
func (d *Detector) Explain(v *Verdict, suspects []int) ([]Cause, Sentence) {
	e := d.explainer(suspects)
	defer observations.Put(e.o)
	causes := e.causes(v)
	return causes[:min(len(causes), maxCauses)], d.scorer.tests[v.test].statistic.sentence()
}

// Expect returns what the other variables imply for those in columns, in the row that came age rows
// before the newest. It is NaN for one that is not yet judged. With drivers, a variable that is out
// of line with them implies nothing.
func (d *Detector) Expect(columns []int, age int) []float64 {
	expected := slices.Repeat([]float64{math.NaN()}, len(columns))
	if !d.Ready() || !slices.ContainsFunc(columns, d.Knows) {
		return expected
	}
	o, ignored := d.borrow(), columns
	defer observations.Put(o)
	if len(d.model.drivers) > 0 {
		ignored = append((&explainer{Detector: d, o: o}).outOfLine(age), columns...)
	}
	d.rows.Read(o.row, age)
	centre, _ := d.centre(o, d.modeAt(age), age, significant)
	for _, j := range ignored {
		o.row[j] = math.NaN()
	}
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
	o        *observation // which the caller puts back in observations
	suspects []int
}

func (d *Detector) explainer(suspects []int) *explainer { return &explainer{d, d.borrow(), suspects} }

// causes returns all the variables behind v, with their readings.
func (e *explainer) causes(v *Verdict) []Cause {
	statistic := e.scorer.tests[v.test].statistic
	causes := statistic.blame(e)
	columns := make([]int, len(causes))
	for i, c := range causes {
		columns[i] = c.Column
	}
	e.read(e.o, 0)
	for i, expected := range e.Expect(append(columns, e.excused...), 0)[:len(causes)] {
		c := &causes[i]
		c.Observed, c.Expected, c.Constant = e.o.row[c.Column], expected, e.model.variables[c.Column].resolution == 0
	}
	if _, jumped := statistic.(jump); jumped && len(causes) > 0 && len(e.model.drivers) == 0 {
		e.read(e.o, 1)
		causes[0].Expected = e.o.row[causes[0].Column]
	}
	return causes
}

// level returns that view of the row that came age rows before the newest, and leaves the row in e.o.
func (e *explainer) level(age int) (v vector) {
	e.read(e.o, age)
	centre, _ := e.centre(e.o, e.modeAt(age), age, 0)
	e.model.deviate(e.o, &v, e.o.row, centre)
	e.model.metrics[level].condition(&v)
	return v
}

// step returns that view of a row, with its distance.
func (e *explainer) step(age int) vector {
	v, before := e.level(age), e.level(age+1)
	floats.Sub(v.values, before.values)
	v.absent = slices.Compact(slices.Sorted(slices.Values(append(v.absent, before.absent...))))
	e.model.metrics[step].complete(e.o, &v)
	e.model.measure(step, &v)
	return v
}

// outOfLine returns the variables of a row that are far from their centre, given only the drivers.
func (e *explainer) outOfLine(age int) []int { return e.standOut(level, e.level(age), significant) }

// standOut returns the present elements of v whose own squares are over least, the largest first.
func (e *explainer) standOut(view int, v vector, least float64) (columns []int) {
	square := func(j int) float64 { return v.residuals[j] * v.residuals[j] * e.model.metrics[view].inverseResidual[j] }
	for j := range v.values {
		if square(j) > least && !slices.Contains(v.absent, j) {
			columns = append(columns, j)
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return cmp.Compare(square(b), square(a)) })
	return columns
}

package outlier

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// Evidence is the number of recent rows that Explain can use.
	Evidence = 10
	// maxCauses bounds the variables in an explanation.
	maxCauses = 5
	// A further variable is named if it has minShare of the statistic, and
	// minGain more than twice what chance gives it.
	minShare, minGain = 0.1, 9
)

// A Cause is one variable's part in a flag.
type Cause struct {
	Column int
	// Expected is the value that the variables which are not causes imply.
	Expected float64
	// Share is the part of the statistic that goes when the variable is
	// ignored, after the causes before it.
	Share float64
	// High says that the variable lies above what the others imply.
	High bool
	// Constant says that the variable did not move in the baseline.
	Constant bool
}

// Explain names the variables behind v, most responsible first. recent holds
// up to Evidence rows, and ends with the row that was last scored and gave v.
func (m *Model) Explain(v Verdict, recent [][]float64) []Cause {
	z := make([]float64, len(m.Columns))
	absent := m.standardise(z, nil, recent[len(recent)-1])
	var w workspace
	if causes := m.awakened(); len(causes) > 0 && m.Metrics[Spike].distance(&w, z, absent) <= m.Limits[Spike] {
		return causes
	}

	var causes []Cause
	switch v.Symptom {
	case Shift:
		causes = m.Metrics[Shift].blame([][]float64{m.Average}, absent)
	case Unrest:
		causes = m.Metrics[Unrest].blame(m.steps(recent), absent)
	case Jump:
		causes = []Cause{{Column: m.Jumper, Share: 1}}
	default:
		causes = m.Metrics[Spike].blame([][]float64{z}, absent)
	}

	for _, c := range causes {
		absent = append(absent, c.Column)
	}
	m.Metrics[Spike].distance(&w, z, absent)
	for i, c := range causes {
		causes[i].Column = m.Columns[c.Column]
		causes[i].Expected = m.Centre[c.Column] + m.Scale[c.Column]*z[c.Column]
	}
	return causes
}

// awakened lists the constants that changed in the last row.
func (m *Model) awakened() []Cause {
	var causes []Cause
	for _, c := range m.Constants {
		if c.Woke {
			causes = append(causes, Cause{Column: c.Column, Expected: c.Value, High: c.Last > c.Value, Constant: true})
		}
	}
	for i := range causes {
		causes[i].Share = 1 / float64(len(causes))
	}
	return causes[:min(len(causes), maxCauses)]
}

// steps returns the clipped steps between rows, as Unrest sees them.
func (m *Model) steps(rows [][]float64) [][]float64 {
	var (
		w        workspace
		steps    [][]float64
		previous []float64
	)
	metric := &m.Metrics[Unrest]
	for _, row := range rows {
		z := make([]float64, len(m.Columns))
		absent := m.standardise(z, nil, row)
		m.Metrics[Spike].distance(&w, z, absent)
		if previous != nil {
			floats.Mul(previous, m.Persistence)
			step := floats.SubTo(previous, z, previous)
			pull := clip(metric.distance(&w, step, absent), m.UnrestClip*m.UnrestClip)
			for j, mean := range metric.Mean {
				step[j] = mean + pull*(step[j]-mean)
			}
			steps = append(steps, step)
		}
		previous = z
	}
	return steps
}

// blame picks, one after another, the element whose removal most shortens the
// vectors. For one vector v that shortening is (Pv)ⱼ²/Pⱼⱼ: the squared residual
// of element j given the others. A cause's Column is its index in the vectors.
func (m *Metric) blame(vectors [][]float64, absent []int) []Cause {
	var w workspace
	e := elimination{precision: slices.Clone(m.Precision), gone: make([]bool, len(m.Mean))}
	total := tiny
	for _, x := range vectors {
		v := m.complete(&w, x, absent)
		gradient := make([]float64, len(v))
		for j := range gradient {
			gradient[j] = m.Precision.product(j, v)
		}
		e.gradients = append(e.gradients, gradient)
		total += max(dot(gradient, v), 0)
	}
	for _, j := range absent {
		e.remove(j)
	}
	var causes []Cause
	for len(causes) < maxCauses {
		j, gain := e.best()
		if j < 0 || len(causes) > 0 && gain < max(minShare*total, minGain+2*float64(len(vectors))) {
			break
		}
		high := len(vectors) > 0 && e.gradients[len(vectors)-1][j] > 0
		causes = append(causes, Cause{Column: j, Share: min(gain/total, 1), High: high})
		e.remove(j)
	}
	// Of two faulty sensors that agree, the second to go takes the larger share.
	slices.SortStableFunc(causes, func(a, b Cause) int { return cmp.Compare(b.Share, a.Share) })
	return causes
}

// An elimination holds P and each Pv, for the elements that are not yet gone.
type elimination struct {
	precision packed
	gradients [][]float64
	gone      []bool
}

// best returns the element whose removal gains most, or -1 if none is left.
func (e *elimination) best() (best int, gain float64) {
	best, gain = -1, math.Inf(-1)
	for j, gone := range e.gone {
		pivot := e.precision.at(j, j)
		if gone || !(pivot > 0) {
			continue
		}
		sum := 0.0
		for _, g := range e.gradients {
			sum += g[j] * g[j] / pivot
		}
		if sum > gain {
			best, gain = j, sum
		}
	}
	return best, gain
}

// remove marginalises element j, by a step of Gaussian elimination.
func (e *elimination) remove(j int) {
	e.gone[j] = true
	column := make([]float64, len(e.gone))
	for k := range column {
		column[k] = e.precision.at(j, k)
	}
	if !(column[j] > 0) {
		return
	}
	for _, g := range e.gradients {
		floats.AddScaled(g, -g[j]/column[j], column)
	}
	for k, c := range column {
		floats.AddScaled(e.precision.row(k), -c/column[j], column[:k+1])
	}
}

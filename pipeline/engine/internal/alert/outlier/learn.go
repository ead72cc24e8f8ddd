package outlier

import (
	"math"
	"slices"
)

// generationFlags is how many flags a generation of a tail is long enough to show.
// With 10, the limits stay too high for five calm years of stock returns.
const generationFlags = 4

// A mark is what the Detector made of a row that it has yet to learn.
type mark struct {
	clip    float32 // its clipFactor
	mode    uint8
	flagged bool
	held    bool // it is not to be learnt
}

// Memory is the number of rows over which the model forgets.
func (d *Detector) Memory() float64 { return d.MemorySizes * float64(d.Size) }

// Learn ends the work on the newest row. When they are due, it ends the warm-up,
// or learns some older rows.
//
// Rows are learnt half of Options.Size late, so that a fault which comes on slowly is
// flagged before it is learnt. A young model waits only a quarter of its age. The
// rows go in batches, since each batch costs as much again as a row for every variable.
func (d *Detector) Learn() {
	d.excused = d.excused[:0]
	if d.tolerated > 0 {
		d.tolerated++
		d.learnTolerated()
	}
	delay := min(int(d.DelayShare*float64(d.Size)), int(d.seen/4))
	switch due := len(d.backlog) - delay; {
	case (!d.Ready() || d.Frozen && d.fitted != d.Size) && d.rows.Len() >= d.Warmup:
		d.start()
	case due <= max(delay, min(len(d.model.variables), d.Size/2))/2:
	case d.Frozen:
		d.backlog = slices.Delete(d.backlog, 0, due)
	default:
		d.admit(delay)
		d.learn(due)
		for i := range d.scorer.tests {
			d.scorer.tests[i].tail.age(max(int(min(generationFlags/d.Rate, d.Memory())), d.Warmup))
		}
		d.setLimits()
	}
}

// admit lets the variables join the model that had enough readings so many rows ago.
func (d *Detector) admit(delay int) {
	if slices.ContainsFunc(d.model.variables, func(v variable) bool { return !v.joined() }) {
		t := d.load(d.rows.Len())
		clear(t.keep[t.n-delay:])
		// A variable that never has a reading leads here each time, so only those are
		// sorted that join has a use for.
		medians := make([]float64, t.p)
		for j, v := range d.model.variables {
			if v.unit == 0 {
				medians[j] = quantile(t.column(nil, j), 0.5)
			}
		}
		d.join(t, medians)
	}
}

// learn adds the oldest rows of the backlog to the model.
func (d *Detector) learn(rows int) {
	o := d.borrow()
	defer observations.Put(o)
	m := &d.model
	holds := d.holds()
	routines := slices.ContainsFunc(d.faults, (*fault).isRoutine)
	var deviations [maxModes][]float64 // summed, from each mode's centre
	count := 0.0
	m.beginLearning(o)
	for i, mark := range d.backlog[:rows] {
		age := len(d.backlog) - 1 - i
		if mark.held || holds && age < d.run.rows && (mark.flagged || d.NeverAccept) {
			d.learner.restart(len(o.row))
			continue
		}
		d.rows.Read(o.row, age)
		centre := d.modes[mark.mode].centre
		if routines {
			centre, _ = d.centre(o, int(mark.mode), age, significant)
		}
		m.deviate(o, &o.views[level], o.row, centre)
		d.learner.next(o, m, float64(mark.clip))
		shrink := math.Sqrt(m.addClipped(o))
		count++
		d.modes[mark.mode].weight++
		if deviations[mark.mode] == nil {
			deviations[mark.mode] = make([]float64, len(o.row))
		}
		m.noteRow(o, deviations[mark.mode], shrink)
	}
	d.backlog, d.fitted = slices.Delete(d.backlog, 0, rows), d.Size

	keep := math.Exp(-count / d.Memory())
	m.endLearning(o, count)
	for k := range d.modes {
		mode := &d.modes[k]
		for j, sum := range deviations[k] {
			if v := &m.variables[j]; v.joined() {
				move := sum / min(mode.weight, v.weight)
				// The last level was measured from the old centre, and the move is no step.
				if mode.centre[j] = bounded(mode.centre[j] + v.unit*move); k == d.mode {
					d.scorer.filter.previous[j] -= move
				}
			}
		}
		mode.weight *= keep
	}
	m.fade(keep)
}

// noteRow adds the level of o, times weight, to sums, and shows each variable its reading.
func (m *model) noteRow(o *observation, sums []float64, weight float64) {
	values := o.views[level].values
	variables, row, sums := m.variables[:len(values)], o.row[:len(values)], sums[:len(values)]
	for j, z := range values {
		v := &variables[j]
		sums[j] += weight * z
		v.noteReading(row[j])
		if v.room > 0 {
			v.noteSwing(z, z*z*m.metrics[level].inverseVariance[j])
		}
	}
}

// addClipped learns one row, and returns the weight that its level got. No row counts
// for more than MaxInfluence, or more than doubles a variance.
func (m *model) addClipped(o *observation) float64 {
	limit := min(m.tuning.MaxInfluence, m.weight)
	weight := func(view int) float64 {
		if square := o.views[view].largest; square > limit {
			return limit / square
		}
		return 1
	}
	m.add(o, weight(level), weight(step), 1) // the average is clipped already
	return weight(level)
}

// bounded keeps a centre where its difference from any reading is finite.
func bounded(x float64) float64 { return min(max(x, -math.MaxFloat64/2), math.MaxFloat64/2) }

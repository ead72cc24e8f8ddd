package outlier

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// followGain is the weight of a row in a tolerated fault's direction. With 0, an accepted error of gain in
// a temperature opens 11 or 12 more critical episodes over 11 inverters. From 0.03 to 0.1 it opens none.
const followGain = 0.05

// Tolerate ends the present run, which an operator has accepted.
//
// A few rows are too few to learn a change from. So its direction is first a routine that is always
// due, and rows are still judged for any other fault. Once the change has lasted as long as a
// warm-up, its rows are learnt as a mode.
func (d *Detector) Tolerate() {
	if !d.run.open() {
		return
	}
	o := d.borrow()
	if _, square := d.match(o); square > 0 {
		f := &fault{offset: slices.Clone(d.run.direction), tolerated: true}
		floats.Scale(math.Sqrt(d.run.peak*d.model.judged/square), f.offset)
		d.makeRoom()
		d.faults = append(d.faults, f)
	}
	observations.Put(o)
	d.tolerated = d.run.rows
	d.Interrupt()
	d.learnTolerated()
}

// follow adapts a tolerated fault to o, an unflagged row that shows it. A wrong gain grows with the
// load, and a direction that comes from a few rows has their noise in it.
func (f *fault) follow(o *observation) {
	floats.Scale(max(o.reach, 1), f.offset)
	floats.AddScaled(f.offset, followGain*min(o.reach, 1), o.views[level].values[:len(f.offset)])
}

// learnTolerated learns the rows since an accepted run began, once they are enough. It waits for
// the end of any later run, which nobody has accepted.
func (d *Detector) learnTolerated() {
	if d.tolerated < d.Warmup || d.run.open() {
		return
	}
	d.faults = slices.DeleteFunc(d.faults, func(f *fault) bool { return f.tolerated })
	d.learnMode(d.tolerated)
	d.tolerated = 0
}

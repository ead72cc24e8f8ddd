package outlier

import (
	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/recurrence"
)

// A run is a stretch of rows that starts with a flag. It lasts until the caller ends or accepts it.
type run struct {
	rows, flags int
	quiet       int // rows since the last flag
	// severe says that the run has reached Options.SevereLevel, or is sustained. What is learnt depends
	// on this and not on the severity, so that a higher alerts.critical.level never pages more.
	severe     bool
	sum        float64 // for Tuning.Level
	limitShift float64 // Detector.limitShift before it began

	// The rest describes its flagged rows.
	start, end      int64     // the times of the first and the last
	direction       []float64 // the sum of their levels
	peak, distances float64   // the largest of their distances, and the sum
	far             int       // how many were not ordinary by themselves
}

func (r *run) open() bool { return r.flags > 0 }

// length is how many rows at its peak the run amounts to. The rows that are flagged only while a
// moving average comes back add little to it.
func (r *run) length() float64 { return r.distances / r.peak }

// flag adds a flagged row with this level to r. An ordinary row is within radius.
func (r *run) flag(level *vector, time int64, radius float64) {
	if !r.open() {
		r.start, r.direction = time, make([]float64, len(level.values))
	}
	r.flags, r.quiet, r.end = r.flags+1, 0, time
	r.peak, r.distances = max(r.peak, level.distance), r.distances+level.distance
	if floats.Add(r.direction, level.values); level.distance > radius {
		r.far++
	}
}

// followRun adds the newest row to the present run, or starts one if the row is flagged.
func (d *Detector) followRun(o *observation, v *Verdict) {
	r := &d.run
	if !r.open() {
		if !v.Flagged() {
			return
		}
		*r = run{limitShift: d.limitShift}
	}
	if r.rows, r.quiet = r.rows+1, r.quiet+1; v.Flagged() {
		r.flag(&o.views[level], d.rows.Time(0), d.radius())
		sustained := r.length() >= d.SustainedLength && r.peak > d.SustainedDistance*d.surprises.usual[level]
		r.severe = d.Level(v.Score, &r.sum) >= d.SevereLevel || sustained || r.severe
	}
	v.Flags, v.Quiet, v.Severe = r.flags, r.quiet, r.severe
}

// holds reports whether the present run must not be learnt.
func (d *Detector) holds() bool {
	return d.run.severe && (d.NeverAccept || d.run.length() >= d.HeldLength)
}

// End ends the present run, which has passed by itself. If that shows the fault to be a routine,
// it returns the routine's log.
func (d *Detector) End() (routine *recurrence.Log) {
	routine = d.remember()
	d.closeRun(d.holds() && routine == nil)
	return routine
}

// Interrupt ends any run without learning it, and forgets the last rows, since the next does not follow them.
func (d *Detector) Interrupt() {
	if d.run.open() {
		d.closeRun(true)
	}
	d.scorer.restart(len(d.model.variables))
	d.surprises.mean = 0
}

// closeRun ends the present run. If held is set, its flagged rows will not be learnt.
func (d *Detector) closeRun(held bool) {
	if held {
		d.limitShift = d.run.limitShift
	}
	marks := d.backlog[max(len(d.backlog)-d.run.rows, 0):]
	for i := range marks {
		marks[i].held = marks[i].held || held && (marks[i].flagged || d.NeverAccept)
	}
	for i := range d.scorer.tests {
		d.scorer.tests[i].tail.endRun(!d.run.severe)
	}
	d.run = run{}
}

// Accept ends the present run, by taking its rows for an operating mode of the stream.
func (d *Detector) Accept() {
	routine := d.remember() != nil
	rows := d.run.rows
	d.limitShift, d.run = d.run.limitShift, run{}
	d.learnMode(rows)
	d.modes[d.mode].routine = d.modes[d.mode].routine || routine
}

// learnMode learns so many of the newest rows as the mode that the stream is in.
func (d *Detector) learnMode(rows int) {
	t := d.load(min(max(rows, 2*leastReadings), d.rows.Len()))
	d.enterMode(t)
	d.backlog = d.backlog[:0]
	d.fit(t)
}

package outlier

import (
	"math"
	"slices"
)

// Options are a Detector's settings.
type Options struct {
	Rate   float64 // share of normal rows that may be flagged
	Size   int     // how many rows the caller keeps
	Warmup int     // rows before the first verdict; at most Size
	Quiet  int     // rows with no flag after which the caller ends a run
	Frozen bool    // learn nothing after the warm-up
	// SevereLevel is the Level from which a run's flagged rows are not learnt.
	SevereLevel float64
	// NeverAccept keeps all the rows of such a run from being learnt, and any fault from becoming a routine.
	NeverAccept bool
	*Tuning
}

// Rows gives a Detector the latest rows of its stream. NaN is a missing value.
type Rows interface {
	// Len is how many there are. It reaches Options.Size.
	Len() int
	// Read fills dst with the row that came age rows before the newest.
	Read(dst []float64, age int)
	// Time returns that row's event time, in nanoseconds.
	Time(age int) int64
	// Spacing returns the mean time between the rows.
	Spacing() int64
}

// A Detector judges the rows of one stream. For each new row, call Judge, then
// Explain, Expect, Recurrence, End or Accept as needed, and then Learn.
type Detector struct {
	Options `state:"transient"`
	rows    Rows `state:"transient"`

	seen   int64 // rows since the first of the warm-up
	fitted int   // Options.Size when the model last learnt
	model  model
	modes  []mode // empty during the warm-up
	mode   int    // the one that the stream is in
	faults []*fault

	scorer     scorer
	limitShift float64 // the logarithm of a factor on all the limits
	floors     floors  `state:"transient"`
	surprises  surprises
	shape      tailShape
	run        run
	tolerated  int     // rows since the start of a run that an operator accepted and that is not yet learnt, or 0
	verdict    Verdict `state:"transient"` // on the newest row
	excused    []int   `state:"transient"` // the variables that the newest row is judged without

	backlog []mark // the rows that are not yet learnt, oldest first
	learner filter // has seen the rows before those
}

// A Verdict judges one row.
type Verdict struct {
	// Scored is false during the warm-up.
	Scored bool
	// Score says how far the row is beyond the stream's history. It is about 1 for an ordinary row.
	Score float64
	// Distance is the row's squared Mahalanobis distance, for each variable.
	Distance float64
	// Flags counts the flagged rows of the present run, and Quiet the rows since the last of them.
	// Both are 0 outside of a run.
	Flags, Quiet int
	// Severe says that the run has reached Options.SevereLevel, or is sustained.
	Severe bool

	test int // that explains the flag
}

// Flagged reports whether the row is an outlier.
func (v *Verdict) Flagged() bool { return v.Score > Threshold }

// Lasting reports whether the run has had enough flags to show a new state of the stream.
func (v *Verdict) Lasting() bool { return v.Flags > 100 }

// New returns a Detector that reads its stream from rows.
func New(o Options, rows Rows) *Detector {
	return &Detector{Options: o, rows: rows, model: model{tuning: o.Tuning}, scorer: newScorer(o.Tuning)}
}

// Ready reports whether the warm-up is over.
func (d *Detector) Ready() bool { return len(d.modes) > 0 }

// Knows reports whether variable j is judged.
func (d *Detector) Knows(j int) bool { return d.model.variables[j].joined() }

// eachVector replaces each vector that the Detector keeps outside its model and filters.
func (d *Detector) eachVector(change func([]float64) []float64) {
	for k := range d.modes {
		d.modes[k].centre = change(d.modes[k].centre)
	}
	for _, f := range d.faults {
		f.offset = change(f.offset)
	}
	if d.run.open() {
		d.run.direction = change(d.run.direction)
	}
}

// Grow adds variables at the end of the rows, up to p in all.
func (d *Detector) Grow(p int) {
	if p == len(d.model.variables) {
		return
	}
	d.model.grow(p)
	d.scorer.filter.grow(p)
	d.learner.grow(p)
	d.eachVector(func(v []float64) []float64 { return extend(v, p, 0) })
}

// Remove takes variable j out of the rows.
func (d *Detector) Remove(j int) {
	d.model.remove(j)
	d.scorer.filter.remove(j)
	d.learner.remove(j)
	d.eachVector(func(v []float64) []float64 { return slices.Delete(v, j, j+1) })
}

// borrow returns the memory for work on one row, with the model ready for use.
// The caller puts it back in observations.
func (d *Detector) borrow() *observation {
	o := observations.Get().(*observation)
	if !d.model.factored {
		d.model.factor(o)
	}
	o.row = resize(o.row, len(d.model.variables))
	return o
}

// Judge judges the newest row. Its values are changes over overlap rows, if that is above 1. The
// verdict is valid until the next call.
func (d *Detector) Judge(overlap float64) *Verdict {
	v := &d.verdict
	if *v = (Verdict{}); !d.Ready() {
		return v
	}
	o := d.borrow()
	defer observations.Put(o)
	d.seen++
	d.setFloors(overlap)
	d.excused, d.backlog = d.excused[:0], append(d.backlog, mark{})
	factor := exp(d.limitShift)

	// A row that is flagged for harmless deviations is judged again without them.
	if d.model.excuses {
		o.undo.save(d)
	}
	routine := d.measure(o, v, factor)
	for d.model.excuses && v.Flagged() && d.excuse(v) {
		o.undo.restore(d)
		routine = d.measure(o, v, factor)
	}

	d.modes[d.mode].used = d.seen
	if routine != nil {
		routine.Seen(d.rows.Time(0), 1)
		if routine.tolerated && !v.Flagged() {
			routine.follow(o)
		}
	}
	d.followRun(o, v)
	if !d.Frozen {
		d.calibrate(o, v, factor)
	}
	return v
}

// measure scores the newest row into v, with this factor on the limits, and sets its mark.
func (d *Detector) measure(o *observation, v *Verdict, factor float64) (routine *fault) {
	d.read(o, 0)
	routine = d.locate(o)
	d.scorer.measure(o, &d.model)
	v.Scored, v.Distance = true, o.views[level].distance
	var excess float64
	v.test, excess = d.scorer.worst(factor)
	v.Score = d.score(o, excess)
	d.backlog[len(d.backlog)-1] = mark{clip: float32(d.clipFactor(v.Distance)), mode: uint8(d.mode), flagged: v.Flagged()}
	return routine
}

// An undo holds what measuring a row changes in a Detector.
type undo struct {
	filter   filter
	states   []float64
	surprise float64
	mode     int
}

func (u *undo) save(d *Detector) {
	u.filter.copyFrom(&d.scorer.filter)
	u.states, u.surprise, u.mode = u.states[:0], d.surprises.mean, d.mode
	for i := range d.scorer.tests {
		u.states = append(u.states, d.scorer.tests[i].state)
	}
}

func (u *undo) restore(d *Detector) {
	d.scorer.filter.copyFrom(&u.filter)
	d.surprises.mean, d.mode = u.surprise, u.mode
	for i, state := range u.states {
		d.scorer.tests[i].state = state
	}
}

// calibrate lets the row just judged bear on the limits and the usual distances. A severe run has no
// bearing once it is lasting, or if it must never be accepted.
func (d *Detector) calibrate(o *observation, v *Verdict, factor float64) {
	for i := range d.scorer.tests {
		t := &d.scorer.tests[i]
		t.tail.add(t.value, t.limit*factor, d.run.open())
	}
	if v.Severe && (v.Lasting() || d.NeverAccept) {
		d.limitShift = d.run.limitShift
		return
	}
	d.shiftLimits(v.Flagged())
	rows := min(float64(d.seen), d.Memory())
	if d.surprises.calibrate(o, rows); !v.Flagged() || !d.holds() {
		d.shape.add(o, &d.model, d.surprises.usual[level], rows)
	}
}

// shiftLimits raises the limits with each flag and lowers them with each row, so that they come to
// rest where the rate is met. They move between a half and four times what the tails say.
//
// The tails take thousands of rows to adapt. Without the shift, a stormy year on the markets has a
// tenth of its rows flagged at a rate of 0.01, and a calm one none.
func (d *Detector) shiftLimits(flagged bool) {
	gain, shift := min(d.LimitGain*d.Rate, 0.1), d.limitShift
	if flagged {
		shift += gain
	}
	// A rise also fades over 2/rate rows, by when the tails have caught up.
	shift -= gain*d.Rate + max(shift, 0)*d.Rate/2
	d.limitShift = min(max(shift, -math.Ln2), 2*math.Ln2)
}

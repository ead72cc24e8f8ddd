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
	Quiet  int     // rows with no flag that end a spell
	Frozen bool    // learn nothing after the warm-up
}

// Rows gives a Detector the latest rows of its stream. NaN is a missing value.
type Rows interface {
	// Len is how many there are. It reaches Options.Size.
	Len() int
	// Read fills dst with the row that came age rows before the newest.
	Read(dst []float64, age int)
}

// A Detector judges the rows of one stream. For each new row, call Judge, then
// Explain, Expect or Accept as needed, and then Learn.
type Detector struct {
	Options `state:"transient"`
	rows    Rows `state:"transient"`

	seen   int64 // rows since the first of the warm-up
	fitted int   // Options.Size when the model last learnt
	model  model
	modes  []mode // empty during the warm-up
	mode   int    // the one that the stream is in

	scorer   scorer
	leeway   leeway
	severity severity
	spell    spell
	floors   floors `state:"transient"`

	backlog []mark // the rows that are not yet learnt, oldest first
	learner filter // has seen the rows before those
}

// A Verdict judges one row.
type Verdict struct {
	// Scored is false during the warm-up.
	Scored bool
	// Score ranks rows by how far they are beyond the stream's history. It is about
	// 1 for an ordinary row. The row is flagged exactly if it exceeds Threshold.
	Score, Threshold float64
	// Distance is the row's squared Mahalanobis distance, for each variable.
	Distance float64

	// Flags counts the flagged rows of the present spell. It is 0 outside of one.
	Flags int
	// Critical says that the last few rows are far beyond the stream's history, or that
	// the spell is Lasting.
	Critical, Lasting bool
	// Over says that the spell ends with this row. Tolerated adds that it does so
	// only because the limits have risen.
	Over, Tolerated bool

	test int // that explains the flag
}

// Flagged reports whether the row is an outlier.
func (v Verdict) Flagged() bool { return v.Score > v.Threshold }

// New returns a Detector that reads its stream from rows.
func New(o Options, rows Rows) *Detector {
	return &Detector{Options: o, rows: rows, scorer: newScorer()}
}

// Ready reports whether the warm-up is over.
func (d *Detector) Ready() bool { return len(d.modes) > 0 }

// Knows reports whether variable j is judged.
func (d *Detector) Knows(j int) bool { return d.model.variables[j].joined() }

// Grow adds variables at the end of the rows, up to p in all.
func (d *Detector) Grow(p int) {
	if p == len(d.model.variables) {
		return
	}
	d.model.grow(p)
	d.scorer.filter.grow(p)
	d.learner.grow(p)
	for k := range d.modes {
		d.modes[k].centre = extend(d.modes[k].centre, p, 0)
	}
}

// Remove takes variable j out of the rows.
func (d *Detector) Remove(j int) {
	d.model.remove(j)
	d.scorer.filter.remove(j)
	d.learner.remove(j)
	for k := range d.modes {
		d.modes[k].centre = slices.Delete(d.modes[k].centre, j, j+1)
	}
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

// Judge judges the newest row. Its values are changes over overlap rows, if that is above 1.
func (d *Detector) Judge(overlap float64) Verdict {
	if !d.Ready() {
		return Verdict{}
	}
	o := d.borrow()
	defer observations.Put(o)
	d.seen++
	d.rows.Read(o.row, 0)
	d.locate(o)
	d.scorer.score(o, &d.model)
	d.setFloors(overlap)
	grave := d.severity.follow(o, &d.model) && o.views[level].distance > d.floors.distance || !d.spell.critical && d.extreme(o)

	v := Verdict{Scored: true, Distance: o.views[level].distance, Score: d.severity.rank(o)}
	var excess float64 // the largest ratio of a statistic to its limit
	leeway := d.leeway.factor()
	v.test, excess = d.scorer.worst(leeway)
	if grave {
		excess = max(excess, d.severity.grave/criticalSeverity, 1.01)
	}
	// The flags do not come from the score, so the threshold gives way to them: the
	// score is as many times the threshold as the readings are their limits.
	v.Threshold = v.Score / math.Sqrt(max(excess, 1e-4))

	d.followSpell(&v, grave, excess)
	d.backlog = append(d.backlog, mark{pull: float32(pull(v.Distance)), mode: uint8(d.mode), flagged: v.Flagged()})
	if !d.Frozen {
		d.calibrate(o, v, leeway)
	}
	return v
}

// calibrate lets the row just judged bear on the limits for later rows.
func (d *Detector) calibrate(o *observation, v Verdict, leeway float64) {
	for i := range d.scorer.tests {
		t := &d.scorer.tests[i]
		t.tail.add(t.value, t.limit*leeway, d.spell.open())
	}
	if v.Lasting {
		d.leeway = d.spell.leeway
		return
	}
	d.leeway.follow(v.Flagged(), d.Rate)
	d.severity.calibrate(o, min(float64(d.seen), d.Memory()))
}

package alert

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/outlier"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

// Options configure a Detector. The fields of engine.Alerts say what they mean.
type Options struct {
	Warmup, BaselineSize int
	Frozen               bool

	AcceptRows     int
	AcceptDuration time.Duration
	NeverAccept    bool

	OutlierRate, ChangeRate, ChangeMin float64
	OutlierQuiet, SensorAfter          int

	CriticalLevel    float64
	CriticalRows     int
	CriticalDuration time.Duration
	// ReportLevels makes the Detector keep what TakeLevels returns.
	ReportLevels bool
	// OnlyLevels, unless nil, leaves out each level that does not take its episode past one of these.
	OnlyLevels []float64

	// Role returns the role of the named variable. It is nil if no variable has one.
	Role func(name string) Role

	// Tuning, unless nil, replaces the outlier detector's constants. It is for experiments.
	Tuning *outlier.Tuning
}

// acceptsByDefault reports whether alerts.accept_after is at a default that accepts faults.
func (o *Options) acceptsByDefault() bool {
	return !o.NeverAccept && !o.Frozen && o.AcceptRows == 0 && o.AcceptDuration == 0
}

// WarmupRows returns the number of rows before a stream's first verdict.
func (o *Options) WarmupRows() int {
	if o.Frozen {
		return o.BaselineSize
	}
	return min(o.Warmup, o.BaselineSize)
}

// A Detector watches one stream. It is not safe for concurrent use.
type Detector struct {
	opts *Options `state:"transient"`

	seen      int64 // rows observed
	now       rowID
	names     []string    // of the last row
	variables []*variable // in order of first appearance
	columns   []int       // each variable's index in names, or -1
	history   history
	// resumed is the value of seen after the last maintenance or loaded baseline. gap is the time that
	// the history skips there, or 0 if that is no more than it skips elsewhere.
	resumed, gap int64

	outliers     *outlier.Detector
	recentPeak   float64 // the largest recent distance, decayed by peakDecay each row
	correlations correlations
	arrivals     arrivals
	drifts       drifts

	opened   int64           // episodes opened so far
	episodes []*episode      // the open ones, oldest first
	outbox   []message.Alert `state:"transient"`
	levels   []LevelReached  `state:"transient"`
}

// A rowID is a row's number in its stream, and its event time.
type rowID struct{ record, time int64 }

// A Verdict is the outlier test of one row. Outlier is true exactly if Score exceeds Threshold.
type Verdict struct {
	Scored           bool // false during the warm-up
	Score, Threshold float64
	Outlier          bool
}

var defaultTuning = outlier.DefaultTuning()

// New returns a Detector for opts, which must be valid and stay unchanged.
func New(opts *Options) *Detector {
	d := &Detector{opts: opts, history: history{size: opts.BaselineSize}}
	// What is learnt must not depend on the level, but with NeverAccept nothing critical may be learnt.
	severe := 1.0
	if opts.NeverAccept {
		severe = min(opts.CriticalLevel, severe)
	}
	d.outliers = outlier.New(outlier.Options{
		Rate: opts.OutlierRate, Size: opts.BaselineSize, Warmup: opts.WarmupRows(), Quiet: opts.OutlierQuiet, Frozen: opts.Frozen,
		SevereLevel: severe, NeverAccept: opts.NeverAccept, Tuning: cmp.Or(opts.Tuning, defaultTuning),
	}, recentRows{d})
	return d
}

// WarmupProgress grows from 0 to 1 during the warm-up.
func (d *Detector) WarmupProgress() float64 {
	if d.outliers.Ready() {
		return 1
	}
	return min(float64(d.history.rows())/float64(d.outliers.Warmup), 1)
}

// Observe judges the stream's next row against the rows before it.
func (d *Detector) Observe(row *window.Row) (Verdict, []message.Alert) {
	if d.seen == d.resumed && d.history.rows() > 0 {
		d.resume(row.Time)
	}
	steady := d.store(row)
	d.checkSensors(steady)
	v := d.outliers.Judge(row.Overlap)
	d.followOutliers(v)
	if v.Scored && (d.opts.Role != nil || len(d.episodes) > 0) {
		d.checkDrifts(!v.Flagged() && (v.Flags == 0 || !d.opts.NeverAccept))
	}
	d.outliers.Learn()
	if d.seen%int64(d.history.size) == 0 {
		d.dropDeparted()
	}
	if !v.Scored {
		return Verdict{}, d.takeAlerts()
	}
	return Verdict{Scored: true, Score: v.Score, Threshold: outlier.Threshold, Outlier: v.Flagged()}, d.takeAlerts()
}

// store adds the row to the history, and reports whether all variables are steady.
func (d *Detector) store(row *window.Row) (steady bool) {
	if len(row.Names) != len(d.names) || len(row.Names) > 0 && &row.Names[0] != &d.names[0] {
		d.align(row.Names)
	}
	d.now = rowID{row.Index, row.Time}
	d.history.advance(row.Time)
	steady = d.storeValues(row.Values)
	d.seen++
	return steady
}

// align adds the variables that are new in names, and sets d.columns.
func (d *Detector) align(names []string) {
	known := len(d.variables)
	byName := make(map[string]int, len(d.variables))
	d.names, d.columns = names, d.columns[:0]
	for j, v := range d.variables {
		byName[v.name], d.columns = j, append(d.columns, -1)
	}
	for c, name := range names {
		if j, ok := byName[name]; ok {
			d.columns[j] = c
			continue
		}
		byName[name] = len(d.variables)
		d.variables, d.columns = append(d.variables, &variable{name: name, last: math.NaN()}), append(d.columns, c)
	}
	d.outliers.Grow(len(d.variables))
	d.correlations.grow(len(d.variables))
	d.assignRoles(known)
}

// dropDeparted forgets the variables that have left the stream. A frozen baseline
// keeps those that it knows, in case they come back.
func (d *Detector) dropDeparted() {
	for j, v := range slices.Backward(d.variables) {
		v.readings.decay(d.now.time)
		v.moves.decay(d.now.time)
		gone := d.columns[j] < 0 && v.readings.idle >= int64(d.history.size) && v.fault.episode == ""
		if kept := d.opts.Frozen && d.outliers.Knows(j); gone && !kept {
			d.outliers.Remove(j)
			d.correlations.remove(j, len(d.variables))
			for _, e := range d.episodes {
				if j < len(e.ranges) {
					e.ranges = slices.Delete(e.ranges, j, j+1)
				}
			}
			d.variables, d.columns = slices.Delete(d.variables, j, j+1), slices.Delete(d.columns, j, j+1)
		}
	}
}

// index returns the index in d.variables of the named variable, or -1.
func (d *Detector) index(name string) int {
	return slices.IndexFunc(d.variables, func(v *variable) bool { return v.name == name })
}

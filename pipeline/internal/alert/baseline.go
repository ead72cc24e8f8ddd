package alert

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/alert/outlier"
	"github.com/signcorr/signcorr/pipeline/internal/message"
)

// A row stays out of a rolling baseline if it is a gross outlier, or lies
// within a spell of flags that lasts. Other flagged rows go in: they are the tail of
// normal, and without them each refit would lower the limits.
const (
	grossExcess = 2
	lastingRows = 10
)

// fitting records the last fit, and what has happened since.
type fitting struct {
	Size               int // of the baseline, as it was set then
	Rows, Flagged, Far int // since
}

// An estimate is the memory for the correlations of some of the history.
type estimate struct {
	estimator.Result
	names  []string
	slots  []int
	values []float64
	order  []ranked
	rows   mat.Dense
}

var estimates = sync.Pool{New: func() any { return new(estimate) }}

// account counts the row just judged. If need be, it keeps it out of the
// baseline, with the rows that led up to it.
func (d *Detector) account(v outlier.Verdict) {
	if v.Far {
		d.Fitted.Far++
	}
	if !v.Flagged() {
		return
	}
	d.Fitted.Flagged++
	switch spell := &d.Outliers; {
	case !d.rolling():
	case spell.Flagged > lastingRows:
		d.History.hold(spell.Unheld)
		spell.Unheld = 0
	case v.Excess > grossExcess:
		d.History.hold(1)
	}
}

// maintainBaseline refits the model when that is due.
func (d *Detector) maintainBaseline(alerts []message.Alert) []message.Alert {
	h := &d.History
	d.Fitted.Rows++
	if d.Seen%int64(h.Size) == 0 {
		d.ageVariables()
	}
	switch {
	case d.rolling() && 2*h.HeldCount >= h.Size:
		// What fills half of the history is the new normal.
		h.restart(h.Size / 2)
		d.refit()
		return d.resolveOutliers(alerts, "this has lasted so long that it is now taken as normal")
	case d.refitDue():
		d.refit()
	}
	return alerts
}

// refitDue reports whether to learn the model anew. A rolling baseline is
// refitted each time that it has turned over. Refits are most of the cost of
// alerts, so that is halved while the stream is steady. It is quadrupled while
// many rows are flagged.
func (d *Detector) refitDue() bool {
	h, since := &d.History, d.Fitted.Rows
	if d.Model == nil || d.Fitted.Size != h.Size {
		return h.Rows == h.Size
	}
	quarter := h.Size / 4
	if !d.rolling() || since%quarter != 0 {
		return false
	}
	expected := d.cfg.Alerts.Outlier.Rate * float64(since)
	return since >= 8*quarter || since >= 4*quarter && !d.steady() ||
		float64(d.Fitted.Flagged) > lastingRows+4*expected || d.hasNewcomer()
}

// steady reports whether the rows since the last fit look like its baseline.
func (d *Detector) steady() bool {
	const tolerance = 0.1
	far := float64(d.Fitted.Far) / float64(d.Fitted.Rows)
	return math.Abs(far-0.5) < tolerance && d.Model.Margin < 1+tolerance && len(d.Changes)+len(d.Faults) == 0
}

// hasNewcomer reports whether a variable that the model lacks could join it.
func (d *Detector) hasNewcomer() bool {
	if len(d.Model.Columns)+len(d.Model.Constants) == len(d.Variables) {
		return false
	}
	known := make(map[*variable]bool, len(d.modelled))
	for _, c := range d.Model.Columns {
		known[d.modelled[c]] = true
	}
	for _, c := range d.Model.Constants {
		known[d.modelled[c.Column]] = true
	}
	return slices.ContainsFunc(d.Variables, func(v *variable) bool {
		return !known[v] && d.presence(v) >= outlier.Enough(d.History.Rows)
	})
}

// presence counts v's values in the rows that a fit would use.
func (d *Detector) presence(v *variable) (count int) {
	for age := range d.History.Rows {
		if slot := d.History.slot(age); !d.History.Held[slot] && !math.IsNaN(v.Values.at(slot)) {
			count++
		}
	}
	return count
}

// refit learns the model and a reference from the history.
func (d *Detector) refit() {
	e := estimates.Get().(*estimate)
	defer estimates.Put(e)
	if d.loadRecent(e, d.History.Rows, true); !d.correlate(e) {
		return
	}
	d.Model, d.ModelNames = outlier.Fit(&e.rows, &e.Result, d.parallel), e.names
	d.Model.SetRate(d.cfg.Alerts.Outlier.Rate)
	d.Fitted = fitting{Size: d.History.Size}
	d.addReference(e)
	d.align(d.Names)
	// Bring the moving averages up to date, so that a fault in progress stays flagged.
	for age := min(outlier.Memory, d.History.Rows) - 1; age >= 0; age-- {
		d.Model.Score(d.recall(d.row, age))
	}
}

// loadRecent loads the newest count rows into e. With skipHeld, each run of
// held rows becomes one row with no values.
func (d *Detector) loadRecent(e *estimate, count int, skipHeld bool) {
	h, p := &d.History, len(d.Variables)
	const gap = math.MaxInt // a slot that holds nothing
	e.slots = e.slots[:0]
	for age := count - 1; age >= 0; age-- {
		if slot := h.slot(age); !skipHeld || !h.Held[slot] {
			e.slots = append(e.slots, slot)
		} else if n := len(e.slots); n == 0 || e.slots[n-1] != gap {
			e.slots = append(e.slots, gap)
		}
	}
	n := len(e.slots)
	e.names, e.values = make([]string, p), slices.Grow(e.values[:0], n*p)[:n*p]
	for j, v := range d.Variables {
		e.names[j] = v.Name
		for i, slot := range e.slots {
			e.values[i*p+j] = v.Values.at(slot)
		}
	}
}

// correlate estimates from e.values, and reports false if there are none.
func (d *Detector) correlate(e *estimate) bool {
	if len(e.values) == 0 {
		return false
	}
	e.rows = *mat.NewDense(len(e.values)/len(e.names), len(e.names), e.values)
	return estimator.Correlate(&e.Result, &e.rows, d.estimatorOptions()) == nil
}

// ageVariables forgets the variables that have left the stream, and lets old
// habits of the others fade.
func (d *Detector) ageVariables() {
	before := len(d.Variables)
	d.Variables = slices.DeleteFunc(d.Variables, func(v *variable) bool {
		v.Readings.fade()
		v.Moves.fade()
		return v.Readings.Idle >= d.History.Size && v.Fault.Episode == "" &&
			!slices.Contains(d.Names, v.Name) && (d.rolling() || !slices.Contains(d.modelled, v))
	})
	if len(d.Variables) < before {
		d.align(d.Names)
	}
}

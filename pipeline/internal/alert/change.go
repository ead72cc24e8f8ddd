package alert

import (
	"fmt"
	"math"
	"slices"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/message"
	"github.com/signcorr/signcorr/window"
)

const (
	// An open episode goes on while a pair has changed by this share of
	// alerts.change.min, at this level of significance.
	holdShare, holdRate = 0.75, 0.05
	// maxPairs and maxSuspects bound what one alert lists.
	maxPairs, maxSuspects = 20, 5
)

// A changeEpisode follows one change in the correlations.
type changeEpisode struct {
	Firing message.Alert
	// Scope names variables. A change in any of their pairs is part of this
	// episode, and opens no other.
	Scope           []string
	Opened, Changed int64 // Seen when the change first, and last, showed
}

// Compare tests whether the correlations in w differ from those of a baseline
// that ended before it. All the rows of w must have been observed. est is the
// spatial sign estimate of w, with effective rows; if it is nil, or the values
// have many ties, the Detector makes its own.
func (d *Detector) Compare(w window.Window, est *estimator.Result) []message.Alert {
	c := comparison{names: w.Names, now: est, reference: d.referenceFor(w)}
	if c.reference == nil || d.cfg.Alerts.Change.Min >= 2 && len(d.Changes) == 0 {
		return nil
	}
	if est == nil || est.EffectiveRows == nil || c.reference.Tied != nil {
		e := estimates.Get().(*estimate)
		defer estimates.Put(e)
		if !d.estimateWindow(e, w, c.reference) {
			return nil
		}
		c.names, c.now = e.names, &e.Result
	}
	var places [64]int
	c.places = c.reference.locate(places[:0], c.names)
	for _, v := range d.Variables {
		if v.Fault.Episode == "" { // a faulty sensor has an alert of its own
			continue
		}
		if i := slices.Index(c.names, v.Name); i >= 0 {
			c.places[i] = -1
		}
	}
	return d.followChange(&c, w.Rows)
}

// estimateWindow correlates w, or as much of it as the history holds, in the way
// that r was. That costs as much as the window did, so it is done only once in
// a fifth of a window.
func (d *Detector) estimateWindow(e *estimate, w window.Window, r *reference) bool {
	if d.Seen-d.Estimated < int64(w.Rows/5) {
		return false
	}
	d.Estimated = d.Seen
	if w.Values == nil {
		d.loadRecent(e, min(w.Rows, d.History.Rows), false)
	} else {
		e.names, e.values = w.Names, append(e.values[:0], w.Values...)
	}
	for j, place := range r.locate(nil, e.names) {
		if place >= 0 && r.Tied != nil && r.Tied[place] {
			e.untie(j, d.Seen)
		}
	}
	return d.correlate(e)
}

// followChange opens an episode for the significant changes that no open one
// accounts for.
func (d *Detector) followChange(c *comparison, rows int) []message.Alert {
	alerts := d.reviewChanges(c, int64(rows))
	changes := d.unexplained(c, c.significant(d.cfg.Alerts.Change.Min, d.cfg.Alerts.Change.Rate), nil)
	if len(changes) == 0 {
		return alerts
	}
	e := &changeEpisode{Firing: d.fire(message.CorrelationChange), Opened: d.Seen, Changed: d.Seen}
	suspects := c.suspects(changes)
	c.describe(&e.Firing, changes, suspects)
	e.widen(c, suspects)
	d.Changes = append(d.Changes, e)
	return append(alerts, e.Firing)
}

// reviewChanges resolves each episode that not even a weaker test has shown for
// half a window, or that the whole baseline has come after.
func (d *Detector) reviewChanges(c *comparison, rows int64) (alerts []message.Alert) {
	if len(d.Changes) == 0 {
		return nil
	}
	changes := c.significant(holdShare*d.cfg.Alerts.Change.Min, max(d.cfg.Alerts.Change.Rate, holdRate))
	// A change takes a window to show in full.
	if e := d.Changes[len(d.Changes)-1]; d.Seen-e.Opened <= rows {
		e.widen(c, c.suspects(d.unexplained(c, slices.Clone(changes), nil)))
	}
	for _, e := range d.Changes {
		if slices.ContainsFunc(d.unexplained(c, slices.Clone(changes), e), e.covers(c)) {
			e.Changed = d.Seen
		}
	}
	d.Changes = slices.DeleteFunc(d.Changes, func(e *changeEpisode) bool {
		accepted := c.reference.Seen-int64(d.History.Size) >= e.Opened
		over := accepted || d.Seen-e.Changed > rows/2
		if over && !accepted {
			d.Repaired = e.Changed - rows/2
		}
		if over {
			alerts = append(alerts, d.resolve(e.Firing, subject(e.Firing)+": "+c.outcome(e.Firing.Pairs[0])))
		}
		return over
	})
	return alerts
}

// unexplained removes the changes that belong to an open episode other than except.
func (d *Detector) unexplained(c *comparison, changes []difference, except *changeEpisode) []difference {
	for _, e := range d.Changes {
		if e != except {
			changes = slices.DeleteFunc(changes, e.covers(c))
		}
	}
	return changes
}

func (e *changeEpisode) widen(c *comparison, suspects []int) {
	for _, j := range suspects {
		e.Scope = append(e.Scope, c.names[j])
	}
}

// covers returns a test of whether a pair of c is in the episode's scope.
func (e *changeEpisode) covers(c *comparison) func(difference) bool {
	inScope := make([]bool, len(c.names))
	for j, name := range c.names {
		inScope[j] = slices.Contains(e.Scope, name)
	}
	return func(pair difference) bool { return inScope[pair.a] || inScope[pair.b] }
}

// describe fills in a firing alert.
func (c *comparison) describe(a *message.Alert, changes []difference, suspects []int) {
	for _, j := range suspects[:min(len(suspects), maxSuspects)] {
		a.Variables = append(a.Variables, message.Variable{Name: c.names[j]})
	}
	for _, pair := range changes[:min(len(changes), maxPairs)] {
		a.Pairs = append(a.Pairs, message.Pair{
			A: c.names[pair.a], B: c.names[pair.b], Before: fixed(pair.before, 1e6), After: fixed(pair.after, 1e6),
		})
	}

	// The sentence is about the first suspect's largest change, and those like it.
	var lead difference
	var partners []string
	for _, pair := range changes {
		if pair.a != suspects[0] && pair.b != suspects[0] {
			continue
		}
		if len(partners) == 0 {
			lead = pair
		}
		if pair.verb() == lead.verb() {
			partners = append(partners, c.names[pair.a+pair.b-suspects[0]])
		}
	}
	whose := "their correlation"
	if len(partners) > 1 {
		whose = "its correlation with " + partners[0]
	}
	a.Summary = fmt.Sprintf("%s %s %s: %s went from %.2f to %.2f",
		c.names[suspects[0]], lead.verb(), list(partners), whose, fixed(lead.before, 100), fixed(lead.after, 100))
	if rest := len(changes) - len(partners); rest > 0 {
		a.Summary += "; " + plural(rest, "other pair") + " changed too"
	}
}

// verb says how the first variable of a pair now relates to the second.
func (c difference) verb() string {
	const weak = 0.25
	way := func(rho float64) string {
		if rho < 0 {
			return "against"
		}
		return "with"
	}
	before, after := math.Abs(c.before), math.Abs(c.after)
	switch {
	case after < weak && after < before:
		return "no longer moves " + way(c.before)
	case before < weak || c.before*c.after < 0:
		return "now moves " + way(c.after)
	case after < before:
		return "moves less closely " + way(c.after)
	}
	return "moves more closely " + way(c.after)
}

// outcome says how the episode that began with this pair's change has ended.
func (c *comparison) outcome(first message.Pair) string {
	a, b := slices.Index(c.names, first.A), slices.Index(c.names, first.B)
	if a < 0 || b < 0 || c.places[a] < 0 || c.places[b] < 0 || math.IsNaN(c.now.Correlation.At(a, b)) {
		return "the correlations that changed can no longer be measured"
	}
	if now := c.now.Correlation.At(a, b); math.Abs(now-first.Before) > math.Abs(now-first.After) {
		return "the changed correlations are now taken as normal"
	}
	return "the correlations are back to normal"
}

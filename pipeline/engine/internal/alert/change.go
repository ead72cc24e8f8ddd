package alert

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
	"github.com/signcorr/signcorr/window"
)

const (
	// holdShare gives hysteresis: an episode stays open while a pair has changed by this share of
	// alerts.change.min.
	holdShare = 0.5
	// These limit the tests, and the updates of the pairs' ranges, in one window's length of rows. A
	// test is cheap, and an update from nearly the same rows adds little.
	testsPerWindow, updatesPerWindow = 10, 5
	// latestShare is the newest share of a window, in which a change must still be present. If the
	// whole window were used, the repair of a change would be reported as a second change.
	latestShare = 0.4
	// maxPairs and maxSuspects bound what one alert lists.
	maxPairs, maxSuspects = 20, 5
)

// Compare tests whether the correlations in w are unusual for their pairs. matrix is the one
// published for w. A window is passed over unless all of its rows have been observed.
func (d *Detector) Compare(w window.Window, matrix *mat.SymDense) []message.Alert {
	h := &d.correlations
	span := int64(max(min(w.Rows, d.history.size), 1))
	if d.seen-h.compared < span/testsPerWindow || d.seen-d.resumed < int64(w.Rows) {
		return nil
	}
	h.span, h.compared = int(span), d.seen
	c := comparison{history: h, matrix: matrix, places: d.placesIn(w.Names), overlap: w.Overlap}
	for j, v := range d.variables {
		if v.role.Driver {
			c.drivers = append(c.drivers, j)
		}
	}
	d.learnCorrelations(&c)
	d.acceptCorrelations()

	c.steps = sync.OnceValue(func() []signs { return d.steps(new(stepTable), d.seen, h.span) })
	c.latest = sync.OnceValue(func() []signs { return d.steps(new(stepTable), d.seen, int(latestShare*float64(h.span))) })
	d.reviewChanges(&c)
	d.reportChanges(&c)
	return d.takeAlerts()
}

// placesIn returns each variable's index in names. It is -1 for one that is absent, and for a
// faulty sensor, which has an alert of its own.
func (d *Detector) placesIn(names []string) []int {
	places := slices.Clone(d.columns)
	for j, v := range d.variables {
		if c := places[j]; c < 0 || c >= len(names) || names[c] != v.name {
			places[j] = slices.Index(names, v.name)
		}
		if v.fault.episode != "" {
			places[j] = -1
		}
	}
	return places
}

// learnCorrelations learns from the window before the present one, so that a
// change is judged before it is learnt. Nothing is learnt while a change is open, or from
// a critical outlier that must never be accepted.
func (d *Detector) learnCorrelations(c *comparison) {
	h, span := c.history, int64(c.history.span)
	if len(d.openEpisodes(message.CorrelationChange)) > 0 || h.severe > 0 && d.seen-h.severe < 2*span || d.opts.Frozen && h.learnt >= int64(d.history.size) {
		return
	}
	if d.seen-h.averaged >= span {
		d.updateUsual(c.matrix, c.places)
	}
	if d.seen >= 2*span && d.seen-h.widened >= span/updatesPerWindow {
		d.widen(d.seen - span)
	}
}

// acceptCorrelations extends the ranges of the pairs in which an operator has accepted a change, until
// the change has filled two windows.
func (d *Detector) acceptCorrelations() {
	span := int64(d.correlations.span)
	accepted := func(v *variable) bool { return v.accepted > 0 && d.seen-v.accepted <= 2*span }
	if slices.ContainsFunc(d.variables, accepted) {
		d.widenPairs(d.seen, 0, accepted)
	}
}

// reportChanges opens an episode for the changes that no open one accounts for.
func (d *Detector) reportChanges(c *comparison) {
	changes := d.unexplained(c.changed(d.opts.ChangeMin, d.opts.ChangeRate), nil)
	if len(changes) == 0 {
		return
	}
	suspects := c.suspects(changes)
	e := d.fire(d.describeChanges(changes, suspects), phrase.Fixed(changes[0].size(), 1e4), 0)
	e.reported, e.lastDetected = changes[0].size(), d.seen
	d.widenScope(e, suspects)
}

// reviewChanges updates or resolves the open correlation-change episodes.
func (d *Detector) reviewChanges(c *comparison) {
	open := d.openEpisodes(message.CorrelationChange)
	if len(open) == 0 {
		return
	}
	span, least := c.history.span, d.opts.ChangeMin
	changes := c.changed(holdShare*least, 1)
	// A change takes a whole window to show in full, so until then the scope may grow.
	if e := open[len(open)-1]; d.seen-e.opened <= int64(span) {
		d.widenScope(e, c.suspects(d.unexplained(c.changed(least, 1), nil)))
	}
	for _, e := range open {
		own := slices.DeleteFunc(d.unexplained(slices.Clone(changes), e), func(pair difference) bool { return !d.covers(e, pair) })
		first := e.firing.Pairs[0]
		a, b, now := d.index(first.A), d.index(first.B), math.NaN()
		if a >= 0 && b >= 0 {
			now = published(c.matrix, c.places, a, b)
		}
		// State in format version 1 has no ranges, so its episodes are judged by the correlation alone.
		if len(own) > 0 || c.history.learnt == 0 && math.Abs(now-first.Before) > holdShare*least {
			e.lastDetected = d.seen
		}
		switch {
		case e.lastDetected == d.seen && d.shouldAccept(e, true):
			d.resolve(e, message.Accepted, "the changed correlations are now taken as normal")
			d.widen(d.seen)
			d.widen(max(d.seen-int64(span), 0))
		case len(own) > 0:
			d.updateChange(e, c, own)
		case d.seen-e.lastDetected < int64(span/testsPerWindow):
		case math.IsNaN(now):
			d.resolve(e, message.Expired, "the correlations that changed can no longer be measured")
		default:
			d.resolve(e, message.Recovered, "the correlations are back in their usual range")
		}
	}
}

// updateChange records a new peak of e, and emits an update if its largest change has doubled.
func (d *Detector) updateChange(e *episode, c *comparison, changes []difference) {
	size := changes[0].size()
	if phrase.Fixed(size, 1e4) <= e.peak.Score {
		return
	}
	a := d.describeChanges(changes, c.suspects(changes))
	d.notePeak(e, phrase.Fixed(size, 1e4), a.Variables)
	if size >= 2*e.reported && e.updates < maxUpdates {
		e.reported = size
		d.update(e, a)
	}
}

// unexplained removes the changes that belong to an open episode other than except, and those
// between two drivers.
func (d *Detector) unexplained(changes []difference, except *episode) []difference {
	changes = slices.DeleteFunc(changes, func(pair difference) bool { return d.variables[pair.a].role.Driver && d.variables[pair.b].role.Driver })
	for _, e := range d.openEpisodes(message.CorrelationChange) {
		if e != except {
			changes = slices.DeleteFunc(changes, func(pair difference) bool { return d.covers(e, pair) })
		}
	}
	return changes
}

func (d *Detector) widenScope(e *episode, suspects []int) {
	for _, j := range suspects {
		e.scope = append(e.scope, d.variables[j].name)
	}
}

// covers reports whether either variable of the pair is in the scope of e.
func (d *Detector) covers(e *episode, pair difference) bool {
	return slices.Contains(e.scope, d.variables[pair.a].name) || slices.Contains(e.scope, d.variables[pair.b].name)
}

func (d *Detector) describeChanges(changes []difference, suspects []int) message.Alert {
	a := message.Alert{Kind: message.CorrelationChange, Severity: message.Warning}
	name := func(j int) string { return d.variables[j].name }
	for _, j := range suspects[:min(len(suspects), maxSuspects)] {
		a.Variables = append(a.Variables, message.Variable{Name: name(j)})
	}
	for _, pair := range changes[:min(len(changes), maxPairs)] {
		a.Pairs = append(a.Pairs, message.Pair{A: name(pair.a), B: name(pair.b), Before: phrase.Fixed(pair.before, 1e6), After: phrase.Fixed(pair.after, 1e6)})
	}

	// The summary gives the first suspect's largest change, and its other changes with the same verb.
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
			partners = append(partners, name(pair.a+pair.b-suspects[0]))
		}
	}
	whose := "their correlation"
	if len(partners) > 1 {
		whose = "its correlation with " + partners[0]
	}
	a.Summary = fmt.Sprintf("%s %s %s: %s went from %.2f to %.2f",
		name(suspects[0]), lead.verb(), phrase.List(partners), whose, phrase.Fixed(lead.before, 100), phrase.Fixed(lead.after, 100))
	if rest := len(changes) - len(partners); rest > 0 {
		a.Summary += "; " + phrase.Plural(rest, "other pair") + " changed too"
	}
	return a
}

// verb says how the first variable of a pair now relates to the second.
func (d difference) verb() string {
	const weak = 0.25
	way := func(rho float64) string {
		if rho < 0 {
			return "against"
		}
		return "with"
	}
	before, after := math.Abs(d.before), math.Abs(d.after)
	switch {
	case after < weak && after < before:
		return "no longer moves " + way(d.before)
	case before < weak || d.before*d.after < 0:
		return "now moves " + way(d.after)
	case after < before:
		return "moves less closely " + way(d.after)
	}
	return "moves more closely " + way(d.after)
}

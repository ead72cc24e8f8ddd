package alert

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/message"
	"github.com/signcorr/signcorr/window"
)

const (
	// An open episode goes on while a pair has changed by this share of
	// alerts.change.min, at this level of significance.
	holdShare, holdRate = 0.75, 0.05
	// minEffectiveRows is the fewest on which a pair is tested.
	minEffectiveRows = 5
	// maxPairs and maxSuspects bound what one alert lists.
	maxPairs, maxSuspects = 20, 5
)

// changeEpisode follows a change in the correlations.
type changeEpisode struct {
	Open      []message.Alert // at most one
	Changed   int64           // Seen when the change last showed
	Estimated int64           // Seen when the Detector last made its own estimate
}

// A comparison sets a window beside a reference.
type comparison struct {
	names     []string
	now       *estimator.Result
	reference *reference
	places    []int // of each name in the reference; -1 leaves the variable out
}

// A difference is what became of one pair.
type difference struct {
	a, b                int
	before, after       float64
	rowsBefore, rowsNow float64
}

func (c difference) size() float64 { return math.Abs(c.after - c.before) }

// z is the difference in standard errors. The transform h gives the spatial
// sign correlation a variance of 1/n, whatever ρ and the tails.
func (c difference) z() float64 {
	h := func(rho float64) float64 { return math.Asin(max(min(rho, 1), -1)) / math.Sqrt2 }
	return math.Abs(h(c.after)-h(c.before)) / math.Sqrt(1/c.rowsBefore+1/c.rowsNow)
}

// chance is the two-sided p-value of z. The effective numbers of rows are
// estimates, so z follows Student's t, with Welch's degrees of freedom.
func (c difference) chance() float64 {
	u, v := 1/c.rowsBefore, 1/c.rowsNow
	return 2 * distuv.StudentsT{Sigma: 1, Nu: (u + v) * (u + v) / (u*u*u + v*v*v)}.CDF(-c.z())
}

// Compare tests whether the correlations in w differ from those of a baseline
// that ended before it. All the rows of w must have been observed. est is the
// spatial sign estimate of w, with effective rows; if it is nil, the Detector
// makes its own.
func (d *Detector) Compare(w window.Window, est *estimator.Result) []message.Alert {
	c := comparison{names: w.Names, now: est, reference: d.referenceFor(w)}
	if c.reference == nil || d.cfg.Alerts.Change.Min >= 2 && len(d.Change.Open) == 0 {
		return nil
	}
	if est == nil || est.EffectiveRows == nil {
		e := estimates.Get().(*estimate)
		defer estimates.Put(e)
		if !d.estimateWindow(e, w) {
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

// estimateWindow correlates w, or as much of it as the history holds. That
// costs as much as the window did, so it is done once in a tenth of a window.
func (d *Detector) estimateWindow(e *estimate, w window.Window) bool {
	if w.Rows == 0 || len(w.Names) == 0 || d.Seen-d.Change.Estimated < int64(w.Rows/10) {
		return false
	}
	d.Change.Estimated = d.Seen
	if w.Values == nil {
		return d.estimateRecent(e, min(w.Rows, d.History.Rows), false)
	}
	e.names = w.Names
	return estimator.Correlate(&e.Result, mat.NewDense(w.Rows, len(w.Names), w.Values), d.estimatorOptions()) == nil
}

// followChange opens an episode at a significant change. It resolves it when
// not even a weaker test has shown a change for half a window.
func (d *Detector) followChange(c *comparison, rows int) []message.Alert {
	e, settings := &d.Change, d.cfg.Alerts.Change
	if len(e.Open) == 0 {
		changes := c.significant(settings.Min, settings.Rate)
		if len(changes) == 0 {
			return nil
		}
		a := d.fire(message.CorrelationChange)
		c.describe(&a, changes)
		e.Open, e.Changed = []message.Alert{a}, d.Seen
		return []message.Alert{a}
	}
	if len(c.significant(holdShare*settings.Min, max(settings.Rate, holdRate))) > 0 {
		e.Changed = d.Seen
	}
	if d.Seen-e.Changed <= int64(rows/2) {
		return nil
	}
	firing := e.Open[0]
	e.Open = nil
	return []message.Alert{d.resolve(firing, subject(firing)+": "+c.outcome(firing.Pairs[0]))}
}

// all yields the pairs that can be tested.
func (c *comparison) all(yield func(difference) bool) {
	correlation, rows := c.now.Correlation.RawSymmetric(), c.now.EffectiveRows.RawSymmetric()
	for a, i := range c.places {
		for b := a + 1; b < len(c.places) && i >= 0; b++ {
			if c.places[b] < 0 {
				continue
			}
			pair := difference{a: a, b: b, after: correlation.Data[a*correlation.Stride+b], rowsNow: rows.Data[a*rows.Stride+b]}
			pair.before, pair.rowsBefore = c.reference.pair(i, c.places[b])
			if pair.rowsBefore >= minEffectiveRows && pair.rowsNow >= minEffectiveRows && pair.size() >= 0 && !yield(pair) {
				return
			}
		}
	}
}

// significant returns the pairs that changed by least or more, largest change
// first. By Bonferroni's bound, the chance of any where nothing changed is at
// most rate.
func (c *comparison) significant(least, rate float64) []difference {
	var changes []difference
	tested := 0
	// Few pairs pass this sieve, which takes the t for a normal and the pair for the only one.
	sieve := -distuv.UnitNormal.Quantile(rate / 2)
	for pair := range c.all {
		if tested++; pair.size() >= least && pair.z() > sieve {
			changes = append(changes, pair)
		}
	}
	changes = slices.DeleteFunc(changes, func(pair difference) bool { return pair.chance() > rate/float64(tested) })
	slices.SortStableFunc(changes, func(x, y difference) int { return cmp.Compare(y.size(), x.size()) })
	return changes
}

// suspects returns a few variables that between them are in every change,
// most responsible first.
//
// When a change first shows, one pair may be all that is significant. Which of
// its two variables is at fault shows in their other pairs, so each is weighed
// by the sum of z² over all of them. If that does not tell, both are named.
func (c *comparison) suspects(changes []difference) []int {
	const distinct = 1.5 // ratio of weights that clears a partner
	weights := make([]float64, len(c.names))
	for pair := range c.all {
		z := pair.z()
		weights[pair.a] += z * z
		weights[pair.b] += z * z
	}
	var suspects []int
	for left := slices.Clone(changes); len(left) > 0 && len(suspects) < maxSuspects; {
		heavier := func(pair difference) float64 { return max(weights[pair.a], weights[pair.b]) }
		top := slices.MaxFunc(left, func(x, y difference) int { return cmp.Compare(heavier(x), heavier(y)) })
		suspect, partner := top.a, top.b
		if weights[partner] > weights[suspect] {
			suspect, partner = partner, suspect
		}
		before := len(left)
		suspects = append(suspects, suspect)
		left = slices.DeleteFunc(left, func(pair difference) bool { return pair.a == suspect || pair.b == suspect })
		if len(left) == 0 && before == 1 && weights[suspect] < distinct*weights[partner] {
			suspects = append(suspects, partner)
		}
	}
	return suspects
}

// describe fills in a firing alert.
func (c *comparison) describe(a *message.Alert, changes []difference) {
	suspects := c.suspects(changes)
	for _, j := range suspects {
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

package alert

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/estimator/theory"
)

// minEffectiveRows is the fewest on which a pair is tested.
const minEffectiveRows = 5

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

// z is the difference in standard errors. Stabilised, the spatial sign
// correlation has a variance of 1/n, whatever ρ and the tails.
func (c difference) z() float64 {
	return math.Abs(theory.Stabilise(c.after)-theory.Stabilise(c.before)) / math.Sqrt(1/c.rowsBefore+1/c.rowsNow)
}

// chance is the two-sided p-value of z. The effective numbers of rows are
// estimates, so z follows Student's t, with Welch's degrees of freedom.
func (c difference) chance() float64 {
	u, v := 1/c.rowsBefore, 1/c.rowsNow
	return 2 * distuv.StudentsT{Sigma: 1, Nu: (u + v) * (u + v) / (u*u*u + v*v*v)}.CDF(-c.z())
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
	if len(changes) == 0 {
		return nil
	}
	weights := make([]float64, len(c.names))
	for pair := range c.all {
		z := pair.z()
		weights[pair.a] += z * z
		weights[pair.b] += z * z
	}
	var suspects []int
	for left := slices.Clone(changes); len(left) > 0; {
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

package alert

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// margin × alerts.change.min is how far the correlation of a pair's steps must be outside its
// range. With 0, an alert is open for 21% of the normal rows in the machine and server data sets,
// instead of 4%.
const margin = 1.5

// A comparison tests one window against each pair's history.
type comparison struct {
	drivers []int
	history *correlations
	matrix  *mat.SymDense // as published
	places  []int         // of each variable in the matrix; -1 leaves it out
	// steps returns each variable's signs in the window, and latest those in its latestShare. Most
	// windows need neither, so they are computed on first use.
	steps, latest func() []signs
	overlap       float64 // how many rows a change spans, with input.horizon
}

// A difference is the change in one pair's correlation.
type difference struct {
	a, b          int
	before, after float64 // the published correlation
	// agreement is the mean product of the signs of count steps in the window.
	agreement float64
	count     int
}

func (d difference) size() float64 { return math.Abs(d.after - d.before) }

// pairs yields the pairs that can be tested, and whose correlation has moved by least or more.
func (c *comparison) pairs(least float64) iter.Seq[difference] {
	return func(yield func(difference) bool) {
		matrix := c.matrix.RawSymmetric()
		for b, column := range c.places {
			histories := c.history.pairs[pairCount(b):][:b]
			for a, row := range c.places[:b] {
				if row < 0 || column < 0 {
					continue
				}
				before, after := float64(histories[a].usual), matrix.Data[min(row, column)*matrix.Stride+max(row, column)]
				if moved := math.Abs(after-before) >= least; !moved || isNaN(histories[a].low) {
					continue
				}
				pair, steps := difference{a: a, b: b, before: before, after: after}, c.steps()
				pair.agreement, pair.count = agreement(steps[a], steps[b])
				if pair.count >= minMoves && !yield(pair) {
					return
				}
			}
		}
	}
}

// nearestInRange returns the agreement in the pair's range that is nearest to the window's.
func (c *comparison) nearestInRange(pair difference) float64 {
	h := c.history.pair(pair.a, pair.b)
	return min(max(pair.agreement, float64(h.low)), float64(h.high))
}

// excess returns how far the correlation of the pair's steps is above its range. It is negative
// below the range.
func (c *comparison) excess(pair difference) float64 {
	return quadrant(pair.agreement) - quadrant(c.nearestInRange(pair))
}

// persists reports whether the pair's latest steps are at least half as far outside
// its range as the whole window's. If not, the change is over.
func (c *comparison) persists(pair difference) bool {
	latest, _ := agreement(c.latest()[pair.a], c.latest()[pair.b])
	return (quadrant(latest)-quadrant(c.nearestInRange(pair)))/c.excess(pair) > 0.5
}

// z is how far the pair's agreement is from the middle of its range, in standard
// errors. The arcsine gives a mean of n independent signs the variance 1/n, and
// Bartlett's formula allows for steps that depend on the one before.
func (c *comparison) z(pair difference) float64 {
	h := c.history.pair(pair.a, pair.b)
	lag := min(max(c.steps()[pair.a].autocorrelation()*c.steps()[pair.b].autocorrelation(), 0), 0.99)
	variance := (1 + lag) / (1 - lag) / float64(pair.count)
	if c.overlap > 1 {
		// A move is in two steps: as it enters the horizon, and as it leaves. At worst, as
		// with sparse trades, the second repeats the first, if the window holds both.
		variance *= 1 + max(1-c.overlap/float64(c.history.span), 0)
	}
	variance *= 1 + float64(c.history.span)/float64(c.history.learnt) // the middle is an estimate too
	return math.Abs(math.Asin(pair.agreement)-math.Asin(float64(h.low+h.high)/2)) / math.Sqrt(variance)
}

// changed returns the pairs whose correlation has moved by least or more, and whose steps are
// outside their range by the margin, largest change first. By Bonferroni's bound, the chance of a
// false result is at most rate.
func (c *comparison) changed(least, rate float64) []difference {
	var changes []difference
	for pair := range c.pairs(least) {
		if math.Abs(c.excess(pair)) > margin*least && c.persists(pair) {
			changes = append(changes, pair)
		}
	}
	if changes == nil {
		return nil
	}
	limit := -distuv.UnitNormal.Quantile(rate / 2 / float64(max(len(c.history.pairs), 1)))
	changes = slices.DeleteFunc(changes, func(pair difference) bool { return c.z(pair) <= limit })
	slices.SortStableFunc(changes, func(x, y difference) int { return cmp.Compare(y.size(), x.size()) })
	return changes
}

// suspects returns a few variables such that every changed pair includes one, most responsible
// first.
//
// At first only one pair may be significant. Which of its two variables is at fault shows in their
// other pairs, so a variable's weight is the sum of z² over all its pairs. If the two weights are
// close, both are named.
func (c *comparison) suspects(changes []difference) []int {
	const distinct = 1.5 // the ratio of weights above which only the heavier variable is named
	if len(changes) == 0 {
		return nil
	}
	weights := make([]float64, len(c.places))
	for pair := range c.pairs(0) {
		z := c.z(pair)
		weights[pair.a] += z * z
		weights[pair.b] += z * z
	}
	for _, j := range c.drivers {
		weights[j] = -1 // a driver is never blamed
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

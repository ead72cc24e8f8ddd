// Package order finds order statistics in linear time.
package order

import (
	"math"
	"math/bits"
	"slices"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// Median returns the median of x, or NaN if x is empty. It may reorder x, which
// must hold no NaN.
func Median(x []float64) float64 {
	if len(x) == 0 {
		return math.NaN()
	}
	return Middle(x, (len(x)-1)/2, len(x)/2)
}

// MedianAndMAD returns the median of x, and the median absolute deviation from it. It
// overwrites x with those deviations, in any order.
func MedianAndMAD(x []float64) (median, mad float64) {
	median = Median(x)
	for i, v := range x {
		x[i] = math.Abs(v - median)
	}
	return median, Median(x)
}

// Middle returns the mean of the values of rank lo and hi, counted from 0, where
// hi is lo or lo+1. It may reorder x, which must hold no NaN.
func Middle(x []float64, lo, hi int) float64 { return mean(neighbours(kernel.Best(), x, lo, hi)) }

// neighbours returns the two values of which Middle is the mean.
func neighbours(k kernel.Set, x []float64, lo, hi int) (a, b float64) {
	if k != kernel.Go && len(x) <= 64 {
		return k.Ranked(x, lo, hi)
	}
	a = Select(x, lo)
	if hi == lo {
		return a, a
	}
	b = x[hi]
	for _, v := range x[hi:] {
		if v < b {
			b = v
		}
	}
	return a, b
}

func mean(a, b float64) float64 {
	if m := (a + b) / 2; !math.IsInf(m, 0) {
		return m + 0 // never −0, whichever zero was picked
	}
	return a/2 + b/2
}

// Select returns the value of rank k, counted from 0. It reorders x, which must
// hold no NaN, so that this value is at k with none greater before it and none
// less after it.
func Select(x []float64, k int) float64 {
	// The budget bounds the time on inputs that defeat the choice of pivot.
	for budget := 4 * bits.Len(uint(len(x))); budget > 0 && len(x) > 1; budget-- {
		pivot := x[len(x)/2]
		if len(x) > Few {
			a, b := x[len(x)/4], x[len(x)*3/4]
			pivot = max(min(a, b), min(max(a, b), pivot))
		}
		below := partition(x, pivot)
		if k < below {
			x = x[:below]
			continue
		}
		if below == 0 { // the pivot is the least value: set aside its copies
			if below = partition(x, math.Nextafter(pivot, math.Inf(1))); k < below {
				return pivot
			}
		}
		x, k = x[below:], k-below
	}
	if len(x) > 1 {
		slices.Sort(x)
	}
	return x[k]
}

// partition moves the values below pivot to the front and counts them. It
// swaps unconditionally, since a branch on the data would be mispredicted half
// the time.
func partition(x []float64, pivot float64) int {
	n := 0
	for i, v := range x {
		x[i], x[n] = x[n], v
		n += kernel.Bit(v < pivot)
	}
	return n
}

package order

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// Hint is a guess at a median. A wrong one costs only time.
type Hint struct {
	Value   float64
	Spacing float64 // the usual gap between neighbouring values there
	Ranks   float64 // how many ranks away the median may be
}

// Found is the result of Locate.
type Found struct {
	Value float64 // NaN if Count is 0
	Count int     // of the values that are not NaN
	Ties  int     // values equal to the lower middle one, itself included
}

const (
	// tries is how many brackets are tried before selecting among all values.
	tries = 4
	// Few is the number of values up to which a hint is not worth having.
	Few = 32
)

// Locate finds the median of the deviations of the values of x that are not NaN. It counts those on
// either side of a bracket around the hint, a vector at a time, and selects only among the few
// within. work is at least as long as x.
func Locate(k kernel.Set, work, x []float64, deviation kernel.Deviation, hint Hint) Found {
	for try := 0; ; try++ {
		reach := hint.Ranks * hint.Spacing
		lo, hi := hint.Value-reach, hint.Value+reach
		if try >= tries || len(x) <= Few || !(lo <= hi) {
			lo, hi = math.Inf(-1), math.Inf(1)
		}
		below, inside, above := k.Between(work, x, deviation, lo, hi)
		count := below + inside + above
		if count == 0 {
			return Found{Value: math.NaN()}
		}
		first, last := (count-1)/2-below, count/2-below
		if first >= 0 && last < inside {
			a, b, ties := work[0], work[0], inside
			// On rounded data the bracket often holds one value.
			if work[inside-1] != a || Count(work[:inside], a) < inside {
				near, skipped := narrow(k, work[:inside], work[inside:], lo, hi, first, last)
				a, b = neighbours(k, near, first-skipped, last-skipped)
				ties = Count(near, a)
			}
			return Found{Value: mean(a, b), Count: count, Ties: ties}
		}
		hint = hint.corrected(lo, hi, first, last-inside+1, try)
	}
}

// narrow returns fewer of the values x, which lie from lo to hi, among which are still those of rank first
// and last, and how many lower ones it left out. It guesses that x is spread evenly, and returns all of x
// if that guess fails. It may overwrite work.
func narrow(k kernel.Set, x, work []float64, lo, hi float64, first, last int) (near []float64, skipped int) {
	n := float64(len(x))
	if len(x) < Few/2 || len(work) < len(x) || !(hi-lo <= math.MaxFloat64) {
		return x, 0
	}
	// The rank of a point is binomial. This allows for nearly two of its standard deviations.
	share := (float64(first) + 1) / (n + 1)
	reach := (1.8*math.Sqrt(n*share*(1-share)) + 1.5) / n
	below, inside, _ := k.Between(work, x, kernel.Deviation{}, lo+(share-reach)*(hi-lo), lo+(share+reach)*(hi-lo))
	if first < below || last >= below+inside {
		return x, 0
	}
	return work[:inside], below
}

// corrected returns the hint to try after the bracket from lo to hi missed. The median is -under
// ranks below the bracket if under is negative, and otherwise over ranks above it.
func (h Hint) corrected(lo, hi float64, under, over, try int) Hint {
	edge, miss := hi, float64(over)
	if under < 0 {
		edge, miss = lo, float64(under)
	}
	if try > 0 {
		h.Spacing *= 3 // the values are sparser than the hint said, or clustered
	}
	return Hint{Value: edge + miss*h.Spacing, Spacing: h.Spacing, Ranks: 10 + math.Abs(miss)/3}
}

// Count returns how many elements of x equal value.
func Count(x []float64, value float64) int {
	n := 0
	for _, v := range x {
		if v == value {
			n++
		}
	}
	return n
}

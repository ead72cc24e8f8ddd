package screen

import (
	"math"
	"regexp"
	"slices"
	"strconv"
)

// keptExtremes is how many distinct values are kept in each tail: two that may be
// sentinels, and two to compare them with.
const keptExtremes = 4

// Extremes holds the highest and the lowest distinct values of a series.
type Extremes struct {
	Readings int     // how many were added
	Last     float64 // the latest of them
	// A reading between these two belongs in neither tail.
	innerLow, innerHigh float64
	high, low           tail // low holds its values negated
}

// tail holds the highest distinct values, the highest first.
type tail struct {
	n      int
	values [keptExtremes]Extreme
}

// An Extreme is one of the highest or lowest values of a series.
type Extreme struct {
	Value float64
	Count int // of the readings with this value
	runs  int // how many runs of consecutive readings those make
}

// Add takes a reading that is not NaN.
func (e *Extremes) Add(x float64) {
	if !(e.innerLow < x && x < e.innerHigh) {
		e.addToTails(x)
	}
	e.Readings++
	e.Last = x
}

func (e *Extremes) addToTails(x float64) {
	isNew := e.Readings == 0 || x != e.Last
	e.high.add(x, isNew)
	if e.low.add(-x, isNew); e.high.n == keptExtremes {
		e.innerLow, e.innerHigh = -e.low.values[keptExtremes-1].Value, e.high.values[keptExtremes-1].Value
	}
}

// Range returns the lowest and the highest reading. There must be at least one.
func (e *Extremes) Range() (low, high float64) { return -e.low.values[0].Value, e.high.values[0].Value }

// addEvery takes every stride-th value that is not NaN.
func (e *Extremes) addEvery(values []float64, stride int) {
	for i := 0; i < len(values); i += stride {
		if x := values[i]; !math.IsNaN(x) {
			e.Add(x)
		}
	}
}

func (e *tail) add(x float64, startsRun bool) {
	i := e.n
	for i > 0 && e.values[i-1].Value <= x {
		i--
	}
	if i == keptExtremes {
		return
	}
	if i == e.n || e.values[i].Value != x {
		copy(e.values[i+1:], e.values[i:])
		e.values[i], e.n = Extreme{Value: x}, min(e.n+1, keptExtremes)
	}
	if e.values[i].Count++; startsRun {
		e.values[i].runs++
	}
}

// suspects returns the extreme values that, by this series alone, seem to be codes for "no reading".
func (e *Extremes) suspects() (found []Extreme) {
	for side, near := range [2]*tail{&e.high, &e.low} {
		far, sign := &e.low, 1.0
		if side == 1 {
			far, sign = &e.high, -1
		}
		// If the second value is a sentinel, so is the one beyond it.
		for i := min(near.n, 2) - 1; i >= 0; i-- {
			if !e.isSentinel(near, far, i, sign) {
				continue
			}
			for j, v := range near.values[:i+1] {
				v.Value *= sign
				if (j == i || isCode(v.Value)) && !slices.Contains(found, v) {
					found = append(found, v)
				}
			}
			break
		}
	}
	return found
}

// isSentinel reports whether the i-th value of the tail near is a sentinel. That tail
// holds its values times sign, and far is the opposite tail.
func (e *Extremes) isSentinel(near, far *tail, i int, sign float64) bool {
	v := near.values[i]
	x := sign * v.Value
	if v.Count < 2 && math.Abs(x) < 999 || x == 0 { // zero is a real reading, as from a machine at rest
		return false
	}
	var next Extreme
	if i+1 < near.n {
		next = near.values[i+1]
	}
	// A logger's overflow code need not be far from its readings, but is much more frequent.
	if math.Abs(x) >= 999 && v.Count >= max(3, e.Readings/10, 10*next.Count) && isCode(x) {
		return true
	}
	if near.n < keptExtremes {
		return false
	}
	// The far tail may hold a sentinel too, so the spread leaves out its most extreme value.
	gap, spread := v.Value-next.Value, next.Value+far.values[1].Value
	isVaried := near.values[keptExtremes-1].Value > -far.values[keptExtremes-1].Value // it has eight distinct values
	switch {
	case spread <= 0 || gap <= spread && sign > 0:
		return false
	case v.Count == 1: // a heavy tail has lone extremes, but not ones that are codes
		return gap > 5*spread && isCode(x)
	case gap > spread && isCode(x):
		return true
	case !isVaried || v.Count < 3 || v.runs < 2: // one outlier may have been carried forward
		return false
	}
	// A quantity that is otherwise never negative may use a negative integer, such as −200.
	isOnlyNegative := sign < 0 && x < 0 && x == math.Trunc(x) && next.Value <= 0 && gap > 10*(next.Value-near.values[i+2].Value)
	return gap > 5*spread || isOnlyNegative
}

// sentinelPattern matches 99, 99.9, 7999, 999.25 and the like, and the limits of integers.
var sentinelPattern = regexp.MustCompile(`^(?:99+(?:\.9+)?|9\.99+|[1-9]9{3,}|9{3,}[0-8]|999\.25|3276[78]|6553[45]|214748364[78]|4294967295)$`)

func isCode(x float64) bool {
	const fillValue = 1e20 // and above, as in NetCDF and SCPI
	x = math.Abs(x)
	if x >= fillValue {
		return true
	}
	plausible := x >= 9 && (x == math.Trunc(x) || int64(x)%10 == 9) // so that most values need not be formatted
	return plausible && sentinelPattern.MatchString(strconv.FormatFloat(x, 'f', -1, 64))
}

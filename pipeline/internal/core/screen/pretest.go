package screen

import "math"

// topTwo holds the two highest distinct values, and how often each occurs.
type topTwo struct {
	first, second   float64
	firsts, seconds int
}

// mayHaveSentinel is a quick test on every stride-th value. It is false if isSentinel
// must be, which needs an extreme that is a known code or that occurs three times.
func mayHaveSentinel(values []float64, stride int) bool {
	none := topTwo{first: math.Inf(-1), second: math.Inf(-1)}
	highs, lows := none, none // lows holds its values negated
	low, high := math.Inf(1), math.Inf(-1)
	for i := 0; i < len(values); i += stride {
		if x := values[i]; x <= low || x >= high {
			highs.add(x)
			lows.add(-x)
			low, high = -lows.second, highs.second
		}
	}
	return highs.mayHaveSentinel() || lows.mayHaveSentinel()
}

func (t *topTwo) add(x float64) {
	switch {
	case x < t.second:
	case x > t.first:
		*t = topTwo{x, t.first, 1, t.firsts}
	case x == t.first:
		t.firsts++
	case x == t.second:
		t.seconds++
	default:
		t.second, t.seconds = x, 1
	}
}

func (t *topTwo) mayHaveSentinel() bool {
	may := func(x float64, count int) bool { return count >= 3 || (count == 2 || math.Abs(x) >= 999) && isCode(x) }
	return may(t.first, t.firsts) || may(t.second, t.seconds)
}

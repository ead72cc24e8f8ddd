package screen

import "math"

// top is the two highest distinct values, and how often each occurs.
type top struct {
	first, second   float64
	firsts, seconds int
}

// maySentinel glances at every stride-th value, and is false if isSentinel would be for
// the two highest and the two lowest: it takes a code, or a value that comes three times.
func maySentinel(values []float64, stride int) bool {
	none := top{first: math.Inf(-1), second: math.Inf(-1)}
	highs, lows := none, none // lows holds its values negated
	low, high := math.Inf(1), math.Inf(-1)
	for i := 0; i < len(values); i += stride {
		if x := values[i]; x <= low || x >= high {
			highs.add(x)
			lows.add(-x)
			low, high = -lows.second, highs.second
		}
	}
	return highs.maySentinel() || lows.maySentinel()
}

func (t *top) add(x float64) {
	switch {
	case x < t.second:
	case x > t.first:
		*t = top{x, t.first, 1, t.firsts}
	case x == t.first:
		t.firsts++
	case x == t.second:
		t.seconds++
	default:
		t.second, t.seconds = x, 1
	}
}

func (t *top) maySentinel() bool {
	may := func(x float64, count int) bool { return count >= 3 || (count == 2 || math.Abs(x) >= 999) && isCode(x) }
	return may(t.first, t.firsts) || may(t.second, t.seconds)
}

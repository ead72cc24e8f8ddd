package outlier

import "math"

// leeway is the logarithm of a factor on all the limits. It rises with each flag
// and falls with each row, and so comes to rest where the rate is met.
//
// The tails take thousands of rows to adapt. Without the leeway, a stormy year on
// the markets has a tenth of its rows flagged at a rate of 0.01, and a calm one none.
type leeway float64

const (
	// leewayGain, times the rate, is the rise for each flag. At the default rate the
	// limits then double by the time that a spell is lasting. At 0.01, a gain of 5
	// leaves 3.9% of the stocks' rows of 2005 to 2009 flagged.
	leewayGain = 8
	// The limits move between a half and four times what the tails say.
	leastLeeway, mostLeeway = -math.Ln2, 2 * math.Ln2
)

func (l leeway) factor() float64 { return math.Exp(float64(l)) }

func (l *leeway) follow(flagged bool, rate float64) {
	gain, now := min(leewayGain*rate, 0.1), float64(*l)
	if flagged {
		now += gain
	}
	// A rise also fades over 2/rate rows, by when the tails have caught up.
	now -= gain*rate + max(now, 0)*rate/2
	*l = leeway(min(max(now, leastLeeway), mostLeeway))
}

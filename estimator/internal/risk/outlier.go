package risk

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/order"
)

const (
	// outlying is how many robust scales from the centre a value must be to be
	// left out. Student's t with 4 degrees of freedom has 3% of its variance beyond
	// that, while a doubled price is beyond it at a daily volatility of up to 5%.
	outlying = 12

	// neighbours is how many of a variable's values give its recent typical size. One bad price
	// spoils two of them, which their median ignores.
	neighbours = 11

	// crash is the most by which a row that is large as a whole raises the limit.
	// The worst days of stock markets are 20 to 30 scales out. Beyond that, the
	// whole row is more likely to be wrong.
	crash = 3

	// largest keeps the sums of squares finite.
	largest = 1e140
)

// isBad reports whether a value, at that distance from its centre, is to be left out. scale is its
// variable's scale, and recentSize the typical distance of its recent values. rowSize is what
// sizeOfRow returns.
//
// Real moves come together: with other assets' in a crash, and with the asset's
// own next moves when a peg breaks. A bad price comes alone.
func isBad(distance, scale, recentSize, rowSize float64) bool {
	return distance > outlying*max(scale*rowSize, recentSize)
}

// sizeOfRow returns the factor, from 1 to crash, by which a row is large as a
// whole. It takes the present values' distances in scales, and reorders them.
func sizeOfRow(distances []float64) float64 {
	if len(distances) < 2 {
		return 1
	}
	return max(1, min(order.Select(distances, (len(distances)-1)/2), crash))
}

// spacing returns how far apart rows must be to share no part of their changes.
func spacing(overlap float64) int { return max(1, int(math.Round(overlap))) }

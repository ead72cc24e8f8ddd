package estimator

import (
	"math"
	"math/bits"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// The rows of a nearly collinear pair lie close to a line. Along it the sum of distances is almost
// flat between rows, so Newton's steps overshoot and the last window's median predicts little. But
// the correlation hardly depends on the centre there. So the search for such a pair starts at the
// variables' medians, takes short steps, and stops early.

const (
	// collinearRows is the number of discordant rows below which a pair counts as nearly collinear.
	// Any value from 5 to 12 gives the same speed for correlations of 0.9999 or more.
	collinearRows = 5
	// collinearStep is the longest step, as a share of the distance to the nearest row. With 1, a
	// quarter of the pairs that correlate at 1−1e-8 go to the solver, instead of one in 15.
	collinearStep = 0.7
)

// checkCollinear sets s.sensitivityBound and s.collinear. Both are guesses, which affect how long
// the search takes but not whether its answer is accepted.
//
// The sensitivity is seldom over 4/n times √(1−ρ²). For elliptical data that root is about π times
// the share of discordant rows, to which this adds two standard errors.
func (s *search) checkCollinear() {
	s.sensitivityBound, s.collinear, s.shortSteps = 4/s.rows, false, 0
	if same, opposite := quadrants(s.x, s.y, 0); min(same, opposite) > 8 || s.multiplicity >= 2 { // 64 rows rule out most pairs
		return
	}
	if k := float64(discordant(s.x, s.y)); k < s.rows/16 {
		s.sensitivityBound *= math.Pi * (k + 2*math.Sqrt(k) + 2) / s.rows
		s.collinear = k < collinearRows
	}
}

// discordant counts the rows in the emptier pair of opposite quadrants around the medians.
func discordant(x, y *standardised) int {
	same, opposite := 0, 0
	for word := range x.Above {
		a, b := quadrants(x, y, word)
		same, opposite = same+a, opposite+b
	}
	return min(same, opposite)
}

// quadrants counts those of 64 rows in which x and y are on the same side of their medians, and on opposite sides.
func quadrants(x, y *standardised, word int) (same, opposite int) {
	xAbove, xBelow, yAbove, yBelow := x.Above[word], x.Below[word], y.Above[word], y.Below[word]
	return bits.OnesCount64(xAbove&yAbove | xBelow&yBelow), bits.OnesCount64(xAbove&yBelow | xBelow&yAbove)
}

// shortStep takes a step that has been shortened. After two such steps the median is likely to be
// the nearest row, so the third goes there.
func (s *search) shortStep(k kernel.Set, to kernel.Point) searchStatus {
	s.shortSteps++
	if s.shortSteps > 2 {
		s.shortSteps = 0
		return s.visitNearest(k)
	}
	s.moveTo(to)
	return searching
}

package outlier

import (
	"math"

	"github.com/signcorr/signcorr/estimator"
)

// farRatio is the ratio of a distance to the usual one from which a row shows the shape of the tail.
const farRatio = 2

// A tailShape says how far a stream's large rows are large in all their variables at once, as they
// are under a multivariate t distribution. A row's slope is the logarithm of its common scale
// over that of its distance over the usual one, and the farther a row is, the more its slope weighs. The
// mean slope is high for t₃ rows, and low for real machines, whose bursts are in a few variables.
type tailShape struct {
	slopes, weight float64 // means over all the rows, the first weighted; rows that are not far add zeros
}

// add takes the last of so many rows. usual is the usual distance of a level.
func (s *tailShape) add(o *observation, m *model, usual, rows float64) {
	var weight, slope float64
	if ratio := o.views[level].distance / usual; ratio > farRatio {
		beyond := math.Log(ratio / farRatio)
		weight = beyond * beyond
		slope = min(math.Log(commonScale(o, m, level))/math.Log(ratio), 1)
	}
	s.slopes, s.weight = s.slopes+(weight*slope-s.slopes)/rows, s.weight+(weight-s.weight)/rows
}

// scaleDiscount returns the power of a row's common scale by which its surprise is cut: nearly 0 for a
// slope of 0.1, and ScaleDiscount from about 0.45 on. A stream with hardly any far rows has a slope of 0.
// A frozen baseline is too short to show its shape, so it is taken to have heavy tails.
func (d *Detector) scaleDiscount() float64 {
	const fewRows, fullSlope = 0.001, 0.4
	if d.Frozen {
		return d.FrozenDiscount
	}
	slope := d.shape.slopes / (d.shape.weight + fewRows) / fullSlope
	return min(slope*slope, d.ScaleDiscount)
}

// commonScale returns the median square of one view of o, in standard deviations, or 1 if that is more.
func commonScale(o *observation, m *model, view int) float64 {
	squares, large := o.spare[:0], 0
	for j, x := range o.views[view].values {
		if m.variables[j].joined() {
			square := x * x * m.metrics[view].inverseVariance[j]
			if squares = append(squares, square); square > 1 {
				large++
			}
		}
	}
	if len(squares)%2 == 0 {
		squares = append(squares, 0) // which makes it the lower median
	}
	if o.spare = squares; large <= len(squares)/2 {
		return 1
	}
	return estimator.Median(squares)
}

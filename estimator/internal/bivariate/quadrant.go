package bivariate

import (
	"math"
	"slices"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// Quadrant is sin(πq/2), where q is the mean product of the signs about the
// medians. A value that equals its median has sign 0. Such values draw q towards
// 0, so signs that are equal in every row, or opposite, are taken as ±1.
func Quadrant() Estimator {
	return Estimator{
		Scores: func(w *Workspace, x []float64) Column {
			median := w.scales.Median(x)
			for i, v := range x {
				x[i] = float64(kernel.Bit(v > median) - kernel.Bit(v < median))
			}
			return Column{Values: x}
		},
		Pair: func(w *Workspace, x, y Column) float64 {
			sum := dot(w, x, y)
			direction := math.Copysign(1, sum)
			if slices.EqualFunc(x.Values, y.Values, func(a, b float64) bool { return a == direction*b }) {
				return direction
			}
			return math.Sin(math.Pi / 2 * sum / float64(len(x.Values)))
		},
		Cost: 1,
	}
}

package bivariate

import "math"

// Quadrant is sin(πq/2), where q is the mean product of the signs about the
// medians. A value that equals its median has sign 0.
func Quadrant() Estimator {
	return Estimator{
		Scores: func(w *Workspace, x []float64) Column {
			median := w.scales.Median(x)
			for i, v := range x {
				x[i] = float64(count(v > median) - count(v < median))
			}
			return Column{Values: x}
		},
		Pair: func(w *Workspace, x, y Column) float64 {
			return math.Sin(math.Pi / 2 * dot(w, x, y) / float64(len(x.Values)))
		},
		Cost: 1,
	}
}

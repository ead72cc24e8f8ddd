package bivariate

import "math"

// Spearman is 2·sin(πr/6), where r is the correlation of the mid-ranks.
func Spearman() Estimator {
	return Estimator{
		Ranked: true,
		Scores: func(w *Workspace, x []float64) Column {
			w.midRanks(x)
			return unitVector(w, x)
		},
		Pair: func(w *Workspace, x, y Column) float64 {
			return 2 * math.Sin(math.Pi/6*dot(w, x, y))
		},
		Cost: 1,
	}
}

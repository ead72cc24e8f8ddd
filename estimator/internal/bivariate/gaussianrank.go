package bivariate

import "gonum.org/v1/gonum/mathext"

// GaussianRank is the correlation of the normal scores Φ⁻¹(mid-rank/(n+1)).
func GaussianRank() Estimator {
	return Estimator{Ranked: true, Scores: normalScores, Pair: dot, Cost: 1}
}

func normalScores(w *Workspace, x []float64) Column {
	w.midRanks(x)
	for i, rank := range x {
		x[i] = mathext.NormalQuantile(rank / float64(len(x)+1))
	}
	return unitVector(w, x)
}

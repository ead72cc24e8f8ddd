package bivariate

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// GKQn is the Gnanadesikan–Kettenring estimator with the Qn scale.
func GKQn() Estimator { return gnanadesikanKettenring((*univariate.Scratch).Qn, 250) }

// GKTau is the Gnanadesikan–Kettenring estimator with the τ-scale.
func GKTau() Estimator { return gnanadesikanKettenring((*univariate.Scratch).Tau, 25) }

// gnanadesikanKettenring is (σ²(u+v) - σ²(u-v)) / (σ²(u+v) + σ²(u-v)), where u
// and v are the variables divided by their own σ. Where ties make a robust σ
// zero, the mean absolute deviation replaces all four, since the formula
// holds only if they are of one kind.
func gnanadesikanKettenring(sigma scaleFunc, cost int) Estimator {
	deviation := (*univariate.Scratch).MeanDeviation
	pair := func(w *Workspace, x, y Column) float64 {
		if !x.tied && !y.tied {
			rho := w.polarise(sigma, x.Values, y.Values)
			if !math.IsNaN(w.unlessArtefact(rho, x.Values, y.Values)) {
				return rho
			}
		}
		w.distance = append(w.distance[:0], x.Values...)
		w.projection = append(w.projection[:0], y.Values...)
		rescale := standardised(deviation)
		return w.polarise(deviation, rescale(w, w.distance).Values, rescale(w, w.projection).Values)
	}
	return Estimator{Scores: standardised(sigma), Pair: pair, Cost: cost}
}

func (w *Workspace) polarise(sigma scaleFunc, u, v []float64) float64 {
	sum, difference := w.axes(u, v)
	a, b := sigma(&w.scales, sum), sigma(&w.scales, difference)
	return (a*a - b*b) / (a*a + b*b)
}

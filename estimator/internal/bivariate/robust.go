package bivariate

import (
	"math"
	"slices"

	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// scaleFunc is a measure of spread.
type scaleFunc func(*univariate.Scratch, []float64) float64

func mad(s *univariate.Scratch, x []float64) float64 {
	_, scale := s.MAD(x)
	return scale
}

// standardised returns scores with median 0 and the given scale 1.
func standardised(of scaleFunc) func(*Workspace, []float64) Column {
	// Values are clipped here. That is as good as infinitely far, yet a determinant, which is of
	// the fourth degree, stays finite.
	const limit = 1e50
	return func(w *Workspace, x []float64) Column {
		scaleDown(x)
		median, scale := w.scales.Median(x), of(&w.scales, x)
		tied := scale == 0
		if tied {
			scale = max(w.scales.MeanDeviation(x), math.SmallestNonzeroFloat64)
		}
		for i, v := range x {
			x[i] = max(-limit, min((v-median)/scale, limit))
		}
		return Column{Values: x, tied: tied}
	}
}

// axes returns x+y and x-y: the principal components, when scales are equal.
func (w *Workspace) axes(x, y []float64) (sum, difference []float64) {
	sum, difference = resize(&w.u, len(x)), resize(&w.v, len(x))
	for i := range x {
		sum[i], difference[i] = x[i]+y[i], x[i]-y[i]
	}
	return sum, difference
}

// highBreakdown makes an Estimator of a function that fits an ellipse to the
// bulk of the standardised rows.
func highBreakdown(pair func(w *Workspace, x, y []float64) float64) Estimator {
	return Estimator{
		Scores: standardised(mad),
		Pair: func(w *Workspace, x, y Column) float64 {
			if x.tied || y.tied {
				return math.NaN() // the bulk is constant in one variable
			}
			return w.unlessArtefact(pair(w, x.Values, y.Values), x.Values, y.Values)
		},
		Cost: 2000,
	}
}

// unlessArtefact returns rho, or NaN if it is ±1 only because the data are coarse.
// An estimator that fits half of the rows gives ±1 when half lie on a line.
// That is right for an exact relation with outliers. But variables with a few
// levels each put half of the rows on a diagonal at quite modest correlations.
func (w *Workspace) unlessArtefact(rho float64, x, y []float64) float64 {
	const exact = 1 - 1e-8
	if !(math.Abs(rho) > exact) || !w.coarse(x) || !w.coarse(y) {
		return rho
	}
	var all moments
	for i := range x {
		all = all.plus(1, x[i], y[i])
	}
	if all.ellipse().correlation()*rho > exact {
		return rho
	}
	return math.NaN()
}

// coarse reports whether the middle half of x has at most maxLevels distinct values, each repeated
// at least twice on average.
func (w *Workspace) coarse(x []float64) bool {
	const maxLevels = 5
	w.spare = append(w.spare[:0], x...)
	slices.Sort(w.spare)
	middle := w.spare[len(x)/4 : len(x)-len(x)/4]
	return len(slices.Compact(middle)) <= min(maxLevels, len(middle)/2)
}

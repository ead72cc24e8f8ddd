package bivariate

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/signcorr/signcorr/estimator/internal/order"
)

// StahelDonoho is the correlation of the rows weighted by their outlyingness
// r: the most MADs by which a row misses the median in any projection.
//
// The weights are those of R's rrcov, with which the paper's results were
// computed: 1 up to r = 0.8c and smoothly down to 0 at c, the root of the 0.95
// quantile of χ²₂; they enter the covariance squared. The paper's text gives
// min(1, (c/r)²) instead, which does not reproduce its Table 2.
func StahelDonoho() Estimator { return highBreakdown(stahelDonoho) }

func stahelDonoho(w *Workspace, x, y []float64) float64 {
	const cutoff, plateau = 5.991464547107979, 0.8 * 0.8 // in terms of r²
	weights := outlyingness(w, x, y)
	for i, r := range weights {
		u := min(max((1-r*r/cutoff)/(1-plateau), 0), 1)
		weights[i] = u * u * (3 - 2*u)
	}
	centre := weighted(weights, x, y).ellipse()
	var e ellipse
	for i, weight := range weights {
		u, v := weight*(x[i]-centre.x), weight*(y[i]-centre.y)
		e.xx += u * u
		e.xy += u * v
		e.yy += v * v
	}
	return e.correlation()
}

// outlyingness returns each row's r. In the plane, evenly spaced directions do better than random
// ones, once the data have been whitened. The principal axes for that are the sum and the
// difference of the standardised variables.
func outlyingness(w *Workspace, x, y []float64) []float64 {
	const directions = 180
	n := len(x)
	sum, difference := w.axes(x, y)
	_, sumScale := w.scales.MAD(sum)
	_, differenceScale := w.scales.MAD(difference)
	// Rounding errors across a line of rows must not count as spread.
	floor := 1e-9*max(sumScale, differenceScale) + minTrace
	sumScale, differenceScale = max(sumScale, floor), max(differenceScale, floor)

	// Tyler's modified MAD, one order statistic up, keeps the breakdown point.
	low, high := min((n+1)/2, n-1), min(n/2+1, n-1)
	quantile := distuv.UnitNormal.Quantile((1 + min(float64(low+1)/float64(n), 0.9)) / 2)

	r, projection := resize(&w.distance, n), resize(&w.projection, n)
	clear(r)
	spare := resize(&w.spare, n)
	for k := range directions {
		sin, cos := math.Sincos(math.Pi * float64(k) / directions)
		a, b := cos/sumScale, sin/differenceScale
		for i := range projection {
			projection[i] = a*sum[i] + b*difference[i]
		}
		copy(spare, projection)
		median := order.Median(spare)
		for i, p := range projection {
			projection[i] = math.Abs(p - median)
		}
		copy(spare, projection)
		unit := quantile / max(order.Middle(spare, low, high), 1e-5)
		for i, deviation := range projection {
			if v := deviation * unit; v > r[i] {
				r[i] = v
			}
		}
	}
	return r
}

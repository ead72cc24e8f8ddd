package bivariate

import "math"

// Tyler is the correlation of Tyler's M-estimator of shape: the V that is
// proportional to Σ zzᵀ/(zᵀV⁻¹z). The z are the rows, in MADs, minus their
// spatial median, which the given function finds. A row at the median is left out.
func Tyler(spatialMedian func(x, y []float64) (cx, cy float64)) Estimator {
	pair := func(w *Workspace, a, b Column) float64 {
		x, y := a.Values, b.Values
		cx, cy := spatialMedian(x, y)
		u, v := resize(&w.u, len(x))[:0], resize(&w.v, len(x))[:0]
		for i := range x {
			if dx, dy := x[i]-cx, y[i]-cy; dx*dx+dy*dy > minTrace {
				u, v = append(u, dx), append(v, dy)
			}
		}
		return w.unlessArtefact(tylerShape(u, v).correlation(), x, y)
	}
	return Estimator{Scores: standardised(mad), Pair: pair, Cost: 150}
}

// tylerShape iterates the defining equation. With more than half of the rows on
// one line through the centre there is no solution, and V tends to that line.
func tylerShape(x, y []float64) ellipse {
	const tolerance, rounds = 1e-14, 2000
	e := ellipse{xx: 0.5, yy: 0.5}
	for range rounds {
		// Distances are needed only up to a factor.
		slope, across := e.xy/e.xx, e.xx*e.xx/e.det()
		var next ellipse
		for i, u := range x {
			v := y[i]
			residual := v - slope*u
			weight := 1 / (u*u + across*residual*residual)
			next.xx += weight * u * u
			next.xy += weight * u * v
			next.yy += weight * v * v
		}
		next = next.scaled(1 / (next.xx + next.yy)).regularised()
		// A shape that is still getting thinner has not converged, however small the step.
		converged := next.near(e, max(1e-8*math.Abs(next.det()), tolerance))
		if e = next; converged || math.IsNaN(e.xx) {
			break
		}
	}
	return e
}

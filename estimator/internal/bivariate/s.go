package bivariate

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/order"
)

// S is Davies's S-estimator with Tukey's biweight and breakdown point ½, found
// by FAST-S. It is the smallest ellipse for which the rows' squared distances
// t have a mean loss 1 - (1-t)₊³ of ½. The biweight's tuning constant only
// scales that ellipse, so the correlation does without it.
func S() Estimator {
	return highBreakdown(func(w *Workspace, x, y []float64) float64 {
		return fastS(w, x, y).correlation()
	})
}

func fastS(w *Workspace, x, y []float64) fit {
	return search{starts: 40, finalists: 3, improve: reweight}.run(w, x, y)
}

// reweight takes I-steps: each fits the rows with weights (1-t)₊², and rescales
// the fit to meet the constraint. The objective is the determinant.
func reweight(w *Workspace, e ellipse, x, y []float64, steps int) fit {
	const normalRatio = 5.1 // the scale divided by the median distance, for normal data
	t := resize(&w.distance, len(x))
	e.distances(t, x, y)
	w.spare = append(w.spare[:0], t...)
	scale := normalRatio * order.Select(w.spare, len(t)/2)
	if scale == 0 { // most rows are at the centre
		return fit{ellipse{x: e.x, y: e.y}.regularised(), 0}
	}
	for e = e.scaled(scale); steps > 0 && e.xx+e.yy > minTrace; steps-- {
		for i := range t {
			u := positive(1 - t[i]*(1/scale))
			t[i] = u * u
		}
		next := weighted(t, x, y).ellipse()
		if next.xx+next.yy < minTrace { // half of the rows coincide, and rescaling would magnify rounding errors
			return fit{next, 0}
		}
		next.distances(t, x, y)
		// The ellipse's area changes little from step to step.
		scale = biweightScale(t, math.Sqrt(e.det()/next.det()))
		last := e
		if e = next.scaled(scale); e.near(last, 1e-7) {
			break
		}
	}
	return fit{e, e.det()}
}

// biweightScale solves mean (1 - t/s)₊³ = ½ for s by Newton's method in 1/s.
// The left side is convex and decreasing there, so from the first step on the
// iterates approach the root from one side. With half of t zero, s tends to 0.
func biweightScale(t []float64, guess float64) float64 {
	const tolerance, rounds = 1e-4, 50 // the error left is about tolerance²
	r := 1 / guess
	for range rounds {
		var cubes, squares float64
		for _, v := range t {
			u := positive(1 - v*r)
			squares += u * u
			cubes += u * u * u
		}
		// The derivative with respect to log r is -3·(squares - cubes).
		excess := cubes - float64(len(t))/2
		if excess == 0 {
			break
		}
		step := min(max(excess/(3*(squares-cubes)), -0.9), 9)
		r *= 1 + step
		if math.Abs(step) < tolerance || r*guess > 1e12 {
			break
		}
	}
	return 1 / r
}

// positive returns max(v, 0) for a finite v, without a branch.
func positive(v float64) float64 { return (v + math.Abs(v)) / 2 }

package bivariate

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/order"
)

// RawMCD is the correlation of the h = ⌊(n+3)/2⌋ rows whose covariance matrix
// has the smallest determinant, found by FAST-MCD.
func RawMCD() Estimator {
	return highBreakdown(func(w *Workspace, x, y []float64) float64 {
		return fastMCD(w, x, y).correlation()
	})
}

// MCD is the reweighted minimum covariance determinant estimator: the
// correlation of all rows inside the raw estimate's 97.5% ellipse.
func MCD() Estimator {
	return highBreakdown(func(w *Workspace, x, y []float64) float64 {
		const cutoff = 7.377758908227871 // the 0.975 quantile of χ²₂
		raw := fastMCD(w, x, y)
		weights := resize(&w.distance, len(x))
		raw.scaled(mcdFactor(len(x))).distances(weights, x, y)
		for i, d := range weights {
			weights[i] = float64(kernel.Bit(d < cutoff))
		}
		return weighted(weights, x, y).ellipse().correlation()
	})
}

func fastMCD(w *Workspace, x, y []float64) fit {
	return search{starts: 150, finalists: 15, improve: concentrate}.run(w, x, y)
}

func mcdRows(n int) int { return (n + 3) / 2 }

// mcdFactor makes the raw covariance unbiased for normal data.
func mcdFactor(n int) float64 {
	h := float64(mcdRows(n))
	// Croux and Haesbroeck's α / P(χ²₄ ≤ q), q the α quantile of χ²₂.
	alpha, consistency := h/float64(n), 1.0
	if alpha < 1 {
		consistency = alpha / (alpha + (1-alpha)*math.Log(1-alpha))
	}
	// Pison, Van Aelst and Willems's curve for small samples of two variables.
	smallSample := 1 / (1 - 1.96068/math.Pow(float64(n), 0.691366))
	return h / (h - 1) * consistency * smallSample
}

// concentrate takes C-steps: each fits the h rows nearest to the last fit, which cannot increase
// the determinant. They stall easily, since the rows in a fit attract it. Then it tries exchanging
// one row for another.
func concentrate(w *Workspace, e ellipse, x, y []float64, steps int) fit {
	best := fit{e, math.Inf(1)}
	for range steps {
		rows, edge := w.nearest(best.ellipse, x, y, mcdRows(len(x)))
		m := subset(rows, x, y)
		next := m.ellipse()
		if !best.beatenBy(next) {
			if next = w.exchange(m, rows, edge, x, y); !best.beatenBy(next) {
				break
			}
		}
		best = fit{next, next.det()}
	}
	return best
}

// beatenBy reports whether e's determinant is smaller by more than rounding.
func (f fit) beatenBy(e ellipse) bool { return e.det() < f.objective*(1-1e-12) }

// exchange returns the best fit that swaps one of the rows, whose sums are m, for one outside. edge
// is the distance that separates the two groups, and only rows near it are tried.
func (w *Workspace) exchange(m moments, rows []int32, edge float64, x, y []float64) ellipse {
	const most = 8
	band := 1 + 8/m.w
	inside, outside := make([]int32, 0, most), make([]int32, 0, most)
	for _, i := range rows {
		if w.distance[i]*band > edge && len(inside) < most {
			inside = append(inside, i)
		}
	}
	for i, d := range w.distance {
		if kernel.Bit(d > edge)&kernel.Bit(d < edge*band) == 1 && len(outside) < most {
			outside = append(outside, int32(i))
		}
	}
	best := m.ellipse()
	for _, i := range inside {
		rest := m.plus(-1, x[i], y[i])
		for _, j := range outside {
			if e := rest.plus(1, x[j], y[j]).ellipse(); e.det() < best.det() {
				best = e
			}
		}
	}
	return best
}

// nearest returns the h rows nearest to e and the distance of the farthest, and
// leaves all distances in w. Of equally distant rows, the first win.
func (w *Workspace) nearest(e ellipse, x, y []float64, h int) (rows []int32, edge float64) {
	distance, rows := resize(&w.distance, len(x)), resize(&w.rows, len(x)+1)
	e.distances(distance, x, y)
	w.spare = append(w.spare[:0], distance...)
	edge = order.Select(w.spare, h-1)
	n := 0
	for i, d := range distance {
		rows[n] = int32(i)
		n += kernel.Bit(d <= edge)
	}
	if n == h {
		return rows[:h], edge
	}
	ties, kept := h, rows[:0]
	for _, d := range w.spare[:h] {
		ties -= kernel.Bit(d < edge)
	}
	for _, i := range rows[:n] {
		if distance[i] < edge || ties > 0 {
			ties -= kernel.Bit(distance[i] == edge)
			kept = append(kept, i)
		}
	}
	return kept, edge
}

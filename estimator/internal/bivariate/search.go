package bivariate

import (
	"math/rand/v2"
	"slices"
)

// fit is an ellipse and the value of the objective that is being minimised.
type fit struct {
	ellipse
	objective float64
}

// search is the scheme that FAST-MCD and FAST-S share: start from the ellipses
// of random triples of rows, improve each a little, and iterate only the best
// few to convergence.
type search struct {
	starts, finalists int
	// improve takes at most the given number of steps downhill from e.
	improve func(w *Workspace, e ellipse, x, y []float64, steps int) fit
}

const (
	firstSteps = 2
	maxSteps   = 500
	// sampleRows bounds the rows on which the starts are tried.
	sampleRows = 300
)

// run returns the best fit found. The seed is fixed, so the result depends on
// the rows alone.
func (s search) run(w *Workspace, x, y []float64) fit {
	w.source.Seed(0x5167, 0xc022)
	sx, sy := w.sample(x, y)
	n := len(sx)
	starts := min(s.starts, n*(n-1)*(n-2))
	best := w.fits[:0]
	for range starts {
		var m moments
		for _, i := range triple(&w.source, n) {
			m = m.plus(1, sx[i], sy[i])
		}
		best = keepBest(best, s.improve(w, m.ellipse(), sx, sy, firstSteps), s.finalists)
	}
	w.fits = best
	var winner fit
	for i, f := range best {
		if f = s.improve(w, f.ellipse, x, y, maxSteps); i == 0 || f.objective < winner.objective {
			winner = f
		}
	}
	return winner
}

// keepBest inserts f into a sorted list of at most limit different fits.
func keepBest(best []fit, f fit, limit int) []fit {
	i := len(best)
	for i > 0 && f.objective < best[i-1].objective {
		i--
	}
	if i == limit || i > 0 && f.objective == best[i-1].objective {
		return best
	}
	return slices.Insert(best[:min(len(best), limit-1)], i, f)
}

// sample returns all rows if they are few, and otherwise one at random from
// each of sampleRows equal stretches.
func (w *Workspace) sample(x, y []float64) (sx, sy []float64) {
	n := len(x)
	if n <= sampleRows {
		return x, y
	}
	sx, sy = resize(&w.u, sampleRows), resize(&w.v, sampleRows)
	for k := range sx {
		from, to := k*n/sampleRows, (k+1)*n/sampleRows
		i := from + draw(&w.source, to-from)
		sx[k], sy[k] = x[i], y[i]
	}
	return sx, sy
}

// triple draws three different indices below n.
func triple(source *rand.PCG, n int) [3]int {
	for {
		i, j, k := draw(source, n), draw(source, n), draw(source, n)
		if i != j && j != k && i != k {
			return [3]int{i, j, k}
		}
	}
}

// draw returns a random index below n. Unlike rand.Rand's methods, PCG's own stream
// is the same in every release of Go.
func draw(source *rand.PCG, n int) int {
	return int(source.Uint64() >> 32 * uint64(n) >> 32)
}

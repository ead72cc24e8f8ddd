package risk

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/order"
)

// Column is one variable of a window.
type Column struct {
	Values []float64 // in the order of time, and NaN where missing
	// Centre and Scale are robust. Scale is 0 for a constant, and NaN if there are
	// too few values to go by.
	Centre, Scale float64
	// Unit is what 1 in all of these is in the result's units.
	Unit float64
}

// window is the working memory of Window.
type window struct {
	kernel  kernel.Set
	p, n    int
	overlap float64

	z    []float64 // p×n: the standardised values, by variable
	gaps [][]int   // for each row, the variables that are missing in it, if they have a scale
	far  []int     // places in z beyond outlying
	sums Sums

	deviations, units              []float64 // for each variable
	recency, factors, counts, size []float64 // for each row
	work                           []float64
}

var windows = sync.Pool{New: func() any { return new(window) }}

// Window sets the p×p matrix dst to the covariance of the columns, each of whose
// values is a change over overlap rows.
func Window(k kernel.Set, dst []float64, columns []Column, overlap float64) {
	w := windows.Get().(*window)
	defer windows.Put(w)
	w.reset(k, len(columns), len(columns[0].Values), overlap)
	for j, c := range columns {
		w.load(j, c)
	}
	w.dropBad()
	for j, c := range columns {
		if w.deviations[j] = c.Scale; c.Scale > 0 {
			deviation, unit := w.standardise(j)
			w.deviations[j], w.units[j] = deviation*c.Scale*c.Unit, unit*c.Scale*c.Unit
		} else {
			w.skip(j, c)
		}
	}
	w.count()
	w.sum(&w.sums.Plain)
	for t, squares := range w.factors {
		w.factors[t] = signFactor(squares, w.counts[t])
	}
	for j := range columns {
		floats.Mul(w.column(j), w.factors)
	}
	w.sum(&w.sums.Signs)
	solve(k, dst, &w.sums, w.deviations, w.units, independentRows(1, overlap))
}

func (w *window) reset(k kernel.Set, p, n int, overlap float64) {
	w.kernel, w.p, w.n, w.overlap = k, p, n, overlap
	w.z, w.deviations, w.units, w.far = resize(w.z, p*n), resize(w.deviations, p), resize(w.units, p), w.far[:0]
	for _, m := range w.sums.matrices() {
		*m = resize(*m, p*p)
	}
	for _, perRow := range [...]*[]float64{&w.recency, &w.factors, &w.counts, &w.size} {
		*perRow = resize(*perRow, n)
		clear(*perRow)
	}
	w.gaps = resize(w.gaps, n)
	keep, weight := recentKeep(float64(n), overlap), 1.0
	for t := n - 1; t >= 0; t-- {
		w.gaps[t], w.recency[t] = w.gaps[t][:0], weight
		weight *= keep
	}
}

func (w *window) column(j int) []float64 { return w.z[j*w.n:][:w.n] }

// load puts a column in robust standard units. One with no scale is all NaN.
func (w *window) load(j int, c Column) {
	z, factor := w.column(j), math.NaN()
	if c.Scale > 0 {
		factor = 1 / c.Scale
	}
	for t, v := range c.Values {
		z[t] = (v - c.Centre) * factor
		if math.Abs(z[t]) > outlying {
			z[t] = max(-largest, min(z[t], largest))
			w.far = append(w.far, j*w.n+t)
		}
	}
}

// dropBad makes the bad values missing. All are judged before any is dropped.
func (w *window) dropBad() {
	// Neighbours should not overlap, but in a short window it matters more that there are enough.
	bad, step := w.far[:0], max(min(spacing(w.overlap), w.n/neighbours), 1)
	for _, at := range w.far {
		j, t := at/w.n, at%w.n
		if w.size[t] == 0 {
			w.size[t] = sizeOfRow(w.distances(w.z[t:], w.n, w.p))
		}
		// The neighbours lie on both sides, as far as the window allows.
		after := min((w.n-1-t)/step, neighbours/2)
		first := t - step*min(t/step, neighbours-1-after)
		recentSize := order.Median(w.distances(w.column(j)[first:], step, neighbours))
		if isBad(math.Abs(w.z[at]), 1, recentSize, w.size[t]) {
			bad = append(bad, at)
		}
	}
	for _, at := range bad {
		w.z[at] = math.NaN()
	}
}

// distances returns the sizes of the values present among x[0], x[step], and so on
// for at most count places.
func (w *window) distances(x []float64, step, count int) []float64 {
	w.work = w.work[:0]
	for i := 0; i < min(len(x), step*count); i += step {
		if !math.IsNaN(x[i]) {
			w.work = append(w.work, math.Abs(x[i]))
		}
	}
	return w.work
}

// standardise gives a column mean 0 and variance 1, with 0 in its gaps, and adds its
// squares to those of the rows. It returns the forecast of its standard deviation, and
// what it divided the column by.
func (w *window) standardise(j int) (deviation, unit float64) {
	z := w.column(j)
	var count, sum, squares float64
	for _, v := range z {
		if !math.IsNaN(v) {
			count, sum, squares = count+1, sum+v, squares+v*v
		}
	}
	mean := sum / count
	variance := squares/count - mean*mean
	if !(variance > 0) {
		clear(z)
		return 0, 0
	}
	var recent, weight float64
	factor, recency, rowSquares, counts := 1/math.Sqrt(variance), w.recency[:len(z)], w.factors[:len(z)], w.counts[:len(z)]
	for t, v := range z {
		if math.IsNaN(v) {
			z[t], w.gaps[t] = 0, append(w.gaps[t], j)
			continue
		}
		v = (v - mean) * factor
		z[t], rowSquares[t], counts[t] = v, rowSquares[t]+v*v, counts[t]+1
		recent, weight = recent+recency[t]*v*v, weight+recency[t]
	}
	// The mean takes up as many rows as one change spans. Two more make the
	// reciprocal of the variance unbiased, and that is what a portfolio's weights follow.
	freedom := max(count-max(w.overlap, 1)-2, count/4)
	return math.Sqrt(variance * count / freedom * forecast(1, recent/weight)), math.Sqrt(variance)
}

// skip gives a column that does not vary zeros, and records its gaps.
func (w *window) skip(j int, c Column) {
	clear(w.column(j))
	for t, v := range c.Values {
		if c.Scale == 0 && math.IsNaN(v) {
			w.gaps[t] = append(w.gaps[t], j)
		}
	}
}

// count sets the rows that each pair shares.
func (w *window) count() {
	p, shared := w.p, w.sums.Shared
	w.work = resize(w.work, p)
	missing := w.work
	clear(missing)
	clear(shared)
	for _, gaps := range w.gaps {
		for _, i := range gaps {
			missing[i]++
			for _, j := range gaps {
				shared[i*p+j]++ // or the row would be taken away twice
			}
		}
	}
	for i := range p {
		for j := range p {
			shared[i*p+j] += float64(w.n) - missing[i] - missing[j]
		}
	}
}

// sum sets the products of the columns as they now are.
func (w *window) sum(dst *Products) {
	p := w.p
	w.kernel.Gram(dst.Cross, w.z, p)
	w.work = resize(w.work, p)
	squares := w.work
	for j := range p {
		squares[j] = dst.Cross[j*p+j]
	}
	for i := range p {
		copy(dst.Squares[i*p:], squares)
	}
	for t, gaps := range w.gaps {
		if len(gaps) == 0 {
			continue
		}
		for j := range squares {
			v := w.z[j*w.n+t]
			squares[j] = v * v
		}
		for _, i := range gaps {
			floats.Sub(dst.Squares[i*p:][:p], squares)
		}
	}
}

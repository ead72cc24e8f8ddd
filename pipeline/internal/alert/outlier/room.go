package outlier

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator"
)

// ridge is the least variance of a standardised variable given the others. It
// makes duplicated variables harmless.
const ridge = 1e-4

// Enough returns how many values a variable needs, among n rows, to be modelled.
func Enough(n int) int { return max(n/10, 8) }

// standardise chooses the variables, and fills the table of rows.
func (f *fitter) standardise(x *mat.Dense, robust *estimator.Result) {
	m, t, raw := f.model, &f.rows, x.RawMatrix()
	m.Width, t.n = raw.Cols, raw.Rows
	t.values, f.noise = resize(t.values, raw.Rows*raw.Cols), f.noise[:0]
	for c, centre := range robust.Location {
		z, present := t.column(len(m.Columns)), 0
		step := math.Inf(1) // of a variable that is rounded
		for i := range z {
			z[i] = raw.Data[i*raw.Stride+c]
			if d := math.Abs(z[i] - centre); d < step && d > 0 {
				step = d
			}
			if !math.IsNaN(z[i]) {
				present++
			}
		}
		switch {
		case present < Enough(t.n):
			continue
		case math.IsInf(step, 1):
			m.Constants = append(m.Constants, Constant{Column: c, Value: centre, Last: centre})
			continue
		}
		scale := robust.Scale[c]
		if slices.Contains(robust.Notes, estimator.Note{Reason: estimator.ReasonTied, A: c, B: -1}) {
			scale = f.tiedScale(z, centre)
		}
		if !(scale >= step) || math.IsInf(scale, 1) {
			scale = step
		}
		for i, v := range z {
			z[i] = standard(v, centre, scale)
		}
		m.Columns, m.Centre, m.Scale = append(m.Columns, c), append(m.Centre, centre), append(m.Scale, scale)
		rounding := (step / scale) * (step / scale) / 12 // Sheppard's variance
		f.noise = append(f.noise, ridge+rounding)
		m.Calms = append(m.Calms, Calm{Last: math.NaN(), Floor: calmest + 2*rounding})
	}
	t.p = len(m.Columns)
	t.findGaps()
}

// tiedScale is the scale of a variable that mostly equals its centre: the
// median of its other deviations, which one corrupt value does not move.
func (f *fitter) tiedScale(x []float64, centre float64) float64 {
	f.spare = f.spare[:0]
	for _, v := range x {
		if d := math.Abs(v - centre); d > 0 {
			f.spare = append(f.spare, d)
		}
	}
	return quantile(f.spare, 0.5)
}

// findGaps lists the NaNs of t and replaces them by zero. It keeps the rows
// that have any value.
func (t *table) findGaps() {
	t.keep, t.absent, t.offsets = t.keep[:0], t.absent[:0], append(t.offsets[:0], 0)
	for i := range t.n {
		for j := range t.p {
			if cell := &t.values[j*t.n+i]; math.IsNaN(*cell) {
				*cell, t.absent = 0, append(t.absent, j)
			}
		}
		t.offsets = append(t.offsets, len(t.absent))
		t.keep = append(t.keep, len(t.missing(i)) < t.p)
	}
}

// allowForDrift gives room to the variables that wander so slowly that the
// baseline has not seen their range, such as a temperature that is still rising.
//
// A variable's slowness is the share of its variance that lies between blocks,
// times its autocorrelation. From a half on, it counts as drifting. The room is
// a multiple of the covariance of the drifting variables' block means, so that
// sensors which drift together must still agree with each other. Drift also shows that
// the plant is not in a steady state, where held-out blocks understate what is
// to come; so all limits rise with the share of variables that drift.
func (f *fitter) allowForDrift() {
	const (
		onset     = 0.5
		sharpness = 12  // of the step from steady to drifting
		reach     = 15  // standard deviations of the block means
		caution   = 2.5 // rise in the limits if all variables drift
	)
	m, p := f.model, f.rows.p
	m.Persistence, f.drift = make([]float64, p), resize(f.drift, triangle(p))
	wander := make([][blocks]float64, p)
	for j := range p {
		var between float64
		wander[j], between, m.Persistence[j] = f.rows.dynamics(j, f.noise[j])
		odds := math.Pow(between*max(m.Persistence[j], 0)/onset, sharpness)
		drifting := odds / (1 + odds)
		m.Margin += caution * drifting / float64(p)
		for b := range blocks {
			wander[j][b] *= reach * drifting
		}
		for k := range j + 1 {
			f.drift.row(j)[k] = dot(wander[j][:], wander[k][:])
		}
	}
}

// dynamics describes the kept rows of column j. The squares of wander sum to
// the variance of its block means, and between is that variance as a share of
// the whole, noise included. persistence is the autocorrelation at lag one.
func (t *table) dynamics(j int, noise float64) (wander [blocks]float64, between, persistence float64) {
	var counts [blocks]float64
	var count, mean float64
	z := t.column(j)
	for b := range blocks {
		from, to := t.block(b, blocks)
		var n, sum float64
		for i := from; i < to; i++ {
			if t.keep[i] {
				n, sum = n+1, sum+z[i]
			}
		}
		wander[b], counts[b] = sum/max(n, 1), n
		count, mean = count+n, mean+sum
	}
	count = max(count, 1)
	mean /= count

	var squares, lagged, products float64
	for i, keep := range t.keep {
		if !keep {
			continue
		}
		d := z[i] - mean
		if squares += d * d; i > 0 && t.keep[i-1] {
			before := z[i-1] - mean
			lagged, products = lagged+before*before, products+before*d
		}
	}
	for b := range blocks {
		wander[b] = (wander[b] - mean) * math.Sqrt(counts[b]/count)
		between += wander[b] * wander[b]
	}
	return wander, between / (squares/count + noise), max(min(products/(lagged+tiny), 1), -1)
}

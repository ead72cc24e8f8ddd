package outlier

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator"
)

const (
	// shiftQuantile and unrestQuantile place Model.ShiftClip and UnrestClip
	// among the baseline's rows.
	shiftQuantile, unrestQuantile = 0.7, 0.98
	// shiftOverlap is the span of rows that make up 95% of a moving average.
	shiftOverlap = 28
	// imputations is how often the stand-ins for missing values are refined.
	imputations = 2
)

// A fitter is the memory that Fit needs.
type fitter struct {
	validator
	model         *Model
	rows, derived table
	noise         []float64 // variance that each variable gets beyond what its rows show
	drift, room   packed
	distances     []float64
	series, spare []float64
}

var fitters = sync.Pool{New: func() any { return new(fitter) }}

// Fit learns a Model from the rows of x, which are in the order of time, and
// from their robust estimate. NaN is a missing value, and a row with nothing
// else marks a break. Call SetRate before scoring.
//
// The robust matrix only picks out the corrupt rows. The rest are all used:
// trimming them too would take busy hours for faults.
func Fit(x *mat.Dense, robust *estimator.Result, parallel func(n int, task func(i int))) *Model {
	f := fitters.Get().(*fitter)
	defer fitters.Put(f)
	m := &Model{Margin: 1}
	f.model, f.parallel = m, parallel

	f.standardise(x, robust)
	if len(m.Columns) > 0 {
		f.allowForHabits()
		f.screen(robust.Correlation)
		f.impute()
		f.allowForDrift()
		f.fitSpike()
		f.fitShift()
		f.fitUnrest()
		f.fitJump()
	}
	m.Previous, m.Average = make([]float64, len(m.Columns)), make([]float64, len(m.Columns))
	m.Agitation = math.Sqrt(m.Tails[Unrest].Median)
	m.Activity = m.Agitation
	f.model, f.parallel = nil, nil
	return m
}

// screen measures the rows by the robust matrix, and drops the corrupt ones.
func (f *fitter) screen(correlation *mat.SymDense) {
	columns, p := f.model.Columns, f.rows.p
	load := func(ridge float64) packed {
		f.room = f.room[:0]
		for j, a := range columns {
			for _, b := range columns[:j+1] {
				rho := correlation.At(a, b)
				if math.IsNaN(rho) {
					rho = 0
				}
				f.room = append(f.room, rho)
			}
			f.room.addDiagonal(j, f.noise[j]+ridge)
		}
		return f.room
	}
	// A matrix estimated pair by pair may have negative eigenvalues. Twice the
	// ridge that makes them positive keeps them away from zero too.
	ridge := 0.025
	for !load(ridge).factor(p) && ridge < float64(p) {
		ridge *= 4
	}
	start := Metric{Mean: make([]float64, p), Precision: load(2 * ridge)}
	start.Precision.invert(make([]float64, p))
	f.distances = resize(f.distances, f.rows.n)
	f.measure(f.distances, &f.rows, &start)
	f.dropCorrupt(&f.rows)
}

// dropCorrupt stops keeping the rows of t whose distances are beyond the
// fence, and reports whether there were any.
func (f *fitter) dropCorrupt(t *table) (dropped bool) {
	f.spare = t.kept(f.spare[:0], f.distances)
	limit := fence(f.spare)
	for i, d := range f.distances {
		if t.keep[i] && d > limit {
			t.keep[i], dropped = false, true
		}
	}
	return dropped
}

// impute refines the stand-ins for missing values, as the EM algorithm does.
// They fit the other variables too well, so the variance that they lack is
// added to the noise.
func (f *fitter) impute() {
	t := &f.rows
	gaps := make([]float64, t.p)
	for i, keep := range t.keep {
		if keep {
			for _, j := range t.missing(i) {
				gaps[j] += 1 / float64(t.n)
			}
		}
	}
	if floats.Sum(gaps) == 0 {
		return
	}
	known := slices.Clone(f.noise)
	f.drift = resize(f.drift, triangle(t.p))
	clear(f.drift)
	for range imputations {
		m := f.estimate(t, f.spikeRoom(), nil)
		f.measure(f.distances, t, &m)
		for j, share := range gaps {
			// 1/Pⱼⱼ is the variance given the others, if they are all present.
			shown := max(1/m.Precision.at(j, j)-f.noise[j], 0)
			f.noise[j] = known[j] + shown*share/(1-share)
		}
	}
}

// makeRoom returns what to add to the covariance of a filtered series, given
// the filter's gain for each variable's drift and the gain in variance for its
// noise.
func (f *fitter) makeRoom(gains func(j int) (drift, noise float64)) packed {
	f.room = append(f.room[:0], f.drift...)
	for j := range f.rows.p {
		r := f.room.row(j)
		drift, noise := gains(j)
		for k := range r {
			other, _ := gains(k)
			r[k] *= drift * other
		}
		r[j] += noise * f.noise[j]
	}
	return f.room
}

func (f *fitter) spikeRoom() packed {
	return f.makeRoom(func(int) (drift, noise float64) { return 1, 1 })
}

// adopt stores a symptom's metric, and the tail of its held-out series.
func (f *fitter) adopt(s Symptom, m Metric, series []float64) {
	f.model.Metrics[s] = Metric{Mean: slices.Clone(m.Mean), Precision: slices.Clone(m.Precision)}
	f.spare = resize(f.spare, len(series))
	f.model.Tails[s] = fitTail(series, f.spare)
}

func (f *fitter) fitSpike() {
	t, room := &f.rows, f.spikeRoom()
	m := f.estimate(t, room, f.distances)
	if f.dropCorrupt(t) { // those that break a relation too tight for the robust matrix
		m = f.estimate(t, room, f.distances)
	}
	f.series = t.kept(f.series[:0], f.distances)
	f.adopt(Spike, m, f.series)
	f.model.ShiftClip = max(quantile(f.series, shiftQuantile), 1)
}

func (f *fitter) fitShift() {
	rows, t := &f.rows, &f.derived
	t.shapeLike(rows)
	t.overlap = shiftOverlap
	pulls := resize(f.series, t.n)
	for i, d := range f.distances {
		pulls[i] = smoothing * clip(d, f.model.ShiftClip)
	}
	for j, mean := range f.model.Metrics[Spike].Mean {
		average, out := 0.0, t.column(j)
		for i, z := range rows.column(j) {
			if t.keep[i] {
				average = (1-smoothing)*average + pulls[i]*(z-mean)
			}
			out[i] = average
		}
	}
	room := f.makeRoom(func(int) (drift, noise float64) { return 1, smoothing / (2 - smoothing) })
	m := f.estimate(t, room, f.distances)
	f.series = t.kept(pulls[:0], f.distances)
	f.adopt(Shift, m, f.series)
	f.model.Brief = len(f.series) < 3*shiftOverlap
}

func (f *fitter) fitUnrest() {
	rows, t, phi := &f.rows, &f.derived, f.model.Persistence
	t.overlap = 0
	for i := range t.keep {
		t.keep[i] = i > 0 && rows.keep[i] && rows.keep[i-1]
	}
	for j := range t.p {
		z := rows.column(j)
		floats.AddScaledTo(t.column(j)[1:], z[1:], -phi[j], z[:t.n-1])
	}
	room := f.makeRoom(func(j int) (drift, noise float64) { return 1 - phi[j], 1 + phi[j]*phi[j] })
	m := f.estimate(t, room, f.distances)

	f.series = t.kept(f.series[:0], f.distances)
	f.spare = append(f.spare[:0], f.series...)
	limit := math.Sqrt(max(quantile(f.spare, unrestQuantile)*f.model.Margin, 2))
	agitation := math.Sqrt(quantile(f.spare, 0.5))
	for i, d := range f.series {
		agitation += smoothing * (min(math.Sqrt(d), limit) - agitation)
		f.series[i] = agitation * agitation
	}
	f.model.UnrestClip = limit
	f.adopt(Unrest, m, f.series)
}

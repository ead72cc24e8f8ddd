package outlier

import (
	"math"
	"slices"
)

const (
	// blocks is the number of stretches into which a fit cuts its rows.
	blocks = 10
	// From wide variables on, inverting a matrix costs more than the rest of a fit, so
	// the calibration has fewer blocks.
	wide, wideBlocks = 200, 4
	// leastReadings is how many readings a variable needs to join the model.
	leastReadings = 10
	// madToDeviation turns a median absolute deviation into a normal standard deviation.
	madToDeviation = 1.4826
	// acceptedShare is the least share of the model's weight that the rows of an accepted
	// change get, so that their spread stops being news too. With none, average
	// precision is 0.003 lower.
	acceptedShare = 0.05
)

// start forgets all that was learnt, and learns the rows that the caller keeps.
func (d *Detector) start() {
	variables, run := d.model.variables, d.run
	*d = *New(d.Options, d.rows)
	d.Grow(len(variables))
	for j, v := range variables {
		d.SetRole(j, v.role)
	}
	t := d.load(d.rows.Len())
	d.seen, d.fitted, d.run = int64(t.n), d.Size, run
	d.modes = []mode{{centre: make([]float64, t.p), routine: true}}
	d.fit(t)
	d.rememberOutliers(t)
}

// join lets the variables join the model that have enough readings in t. Each starts
// with the weight of one row, a robust variance, and no correlations.
func (d *Detector) join(t *table, medians []float64) {
	m, column := &d.model, make([]float64, 0, t.n)
	for j, median := range medians {
		v := &m.variables[j]
		if v.unit > 0 {
			continue
		}
		readings := t.column(column, j)
		if len(readings) < leastReadings {
			continue
		}
		if m.factored = false; !v.joined() {
			v.weight, v.last = 1, median
			for k := range d.modes {
				d.modes[k].centre[j] = median
			}
		}
		// Leaving out the readings at the median gives a mostly tied variable a scale too.
		for i, x := range readings {
			readings[i] = math.Abs(x - median)
		}
		if deviations := slices.DeleteFunc(readings, func(x float64) bool { return x == 0 }); len(deviations) > 0 {
			v.unit = madToDeviation * quantile(deviations, 0.5)
			for view, variance := range [views]float64{level: 1, step: 2, average: smoothing} {
				m.metrics[view].sums.AddDiagonal(j, variance)
			}
		}
	}
}

// A fitter learns a stretch of rows all at once.
type fitter struct {
	*table
	o         *observation
	centre    []float64
	distances []float64 // of each row's level
	weight    float64   // of each row
}

// fit learns the rows of t as the present mode, and calibrates the limits on them.
func (d *Detector) fit(t *table) {
	mode, medians := &d.modes[d.mode], t.medians()
	d.join(t, medians)
	for j, median := range medians {
		if !math.IsNaN(median) {
			mode.centre[j] = median
		}
		for _, x := range t.column(nil, j) {
			d.model.variables[j].noteReading(x)
		}
	}
	d.model.factored = false
	f := fitter{
		table: t, o: d.borrow(), centre: mode.centre, distances: make([]float64, t.n),
		weight: max(acceptedShare/(1-acceptedShare)*d.model.weight/float64(t.n), 1),
	}
	defer observations.Put(f.o)

	// The first screening goes by the robust variances alone. The second finds the rows
	// that break a relation between variables.
	var base, trial model
	base.copyFrom(&d.model)
	f.measure(&d.model)
	f.screen()
	f.recentre(&base, 0, 0)
	margin := f.allowForTrends(&base)
	for pass := range 3 { // each refines the stand-ins for missing values
		f.learn(&trial, &base, &d.model, 0, 0)
		d.model.copyFrom(&trial)
		if f.measure(&d.model); pass == 0 {
			f.screen()
			f.recentre(&base, 0, 0)
		}
	}

	values, distances := f.validate(&trial, &base, &d.model, &d.scorer)
	for i, series := range values {
		for k := range series {
			series[k] *= margin
		}
		d.scorer.tests[i].tail.seed(series, d.Rate)
	}
	d.setLimits()
	d.surprises.mean = 0
	for view, series := range distances {
		d.surprises.usual[view] = max(d.surprises.usual[view], quantile(append(series, 1), usualShare), 1)
	}
	mode.weight += float64(t.n)
	d.learner.restart(t.p)
}

// measure finds the distances of the rows by m.
func (f *fitter) measure(m *model) {
	now := &f.o.views[level]
	for i := range f.n {
		m.deviate(f.o, now, f.row(i), f.centre)
		m.measure(level, now)
		f.distances[i] = now.distance
	}
}

// counts reports whether row i counts, and is outside [from, to).
func (t *table) counts(i, from, to int) bool { return t.keep[i] && (i < from || i >= to) }

// recentre moves the centre to the mean of the rows outside [from, to).
func (f *fitter) recentre(m *model, from, to int) {
	for j, v := range m.variables {
		sum, count := 0.0, 0.0
		for i := range f.n {
			if z := v.units(f.values[i*f.p+j] - f.centre[j]); f.counts(i, from, to) && !math.IsNaN(z) {
				sum, count = sum+z, count+1
			}
		}
		f.centre[j] = bounded(f.centre[j] + sum/max(count, 1)*v.unit)
	}
}

// learn makes m of base and the rows outside [from, to). guide fills their gaps.
func (f *fitter) learn(m, base, guide *model, from, to int) {
	m.copyFrom(base)
	for view := range m.metrics {
		m.metrics[view].copyPrecision(&guide.metrics[view])
	}
	var series filter
	series.restart(f.p)
	count := 0.0
	m.beginLearning(f.o)
	for i := range f.n {
		if f.counts(i, from, to) {
			guide.deviate(f.o, &f.o.views[level], f.row(i), f.centre)
			series.next(f.o, guide, m.tuning.clipFactor(f.distances[i]))
			m.add(f.o, f.weight, f.weight, f.weight)
			count += f.weight
		}
	}
	m.endLearning(f.o, count)
	// A block's model is shrunk as far as the whole, or its distances would not be
	// those of later rows.
	m.factorAs(f.o, max(m.weight, guide.weight))
}

// validate scores each block of rows by a model that has not seen it, which it makes in
// trial. It returns each test's values, and the distances of the levels and the steps.
func (f *fitter) validate(trial, base, guide *model, s *scorer) (values [][]float64, distances [average][]float64) {
	values = make([][]float64, len(s.tests))
	whole, folds := slices.Clone(f.centre), blocks
	if f.p >= wide {
		folds = wideBlocks
	}
	s.filter.restart(f.p)
	for b := range folds {
		from, to := f.block(b, folds)
		f.recentre(base, from, to)
		f.learn(trial, base, guide, from, to)
		for i := from; i < to; i++ {
			if !f.keep[i] {
				continue
			}
			trial.measureLevel(f.o, f.row(i), f.centre)
			s.measure(f.o, trial)
			for t := range values {
				values[t] = append(values[t], s.tests[t].value)
			}
			for view := range distances {
				distances[view] = append(distances[view], f.o.views[view].distance)
			}
		}
	}
	copy(f.centre, whole)
	return values, distances
}

package outlier

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// moments are the sums from which a mean and a covariance follow.
type moments struct {
	count    float64
	sum      []float64
	products packed
}

func (m *moments) reset(p int) {
	m.count, m.sum, m.products = 0, resize(m.sum, p), resize(m.products, triangle(p))
	clear(m.sum)
	clear(m.products)
}

// add adds other, times sign, to m.
func (m *moments) add(sign float64, other *moments) {
	m.count += sign * other.count
	floats.AddScaled(m.sum, sign, other.sum)
	floats.AddScaled(m.products, sign, other.products)
}

// toMetric turns m, in place, into the metric of its covariance, with the
// diagonal times inflation and with room added.
func (m *moments) toMetric(inflation float64, room packed, scratch []float64) Metric {
	p, count := len(m.sum), max(m.count, 1)
	floats.Scale(1/count, m.sum)
	for j := range p {
		r := m.products.row(j)
		floats.Scale(1/count, r)
		floats.AddScaled(r, -m.sum[j], m.sum[:j+1])
		r[j] *= inflation
	}
	floats.Add(m.products, room)
	m.products.invert(scratch[:p])
	return Metric{Mean: m.sum, Precision: m.products}
}

// A fold is the memory for the work on one block.
type fold struct {
	workspace
	own, rest        moments
	cells, sums, row []float64
}

// gather sets f.own to the moments of the kept rows of block b.
func (f *fold) gather(t *table, b int) {
	from, to := t.block(b, t.folds())
	n := to - from
	f.own.reset(t.p)
	f.cells = resize(f.cells, n*t.p)
	for j := range t.p {
		copy(f.cells[j*n:], t.column(j)[from:to])
	}
	for i, keep := range t.keep[from:to] {
		if keep {
			f.own.count++
			continue
		}
		for j := range t.p {
			f.cells[j*n+i] = 0
		}
	}
	for j := range t.p {
		x, r := f.cells[j*n:(j+1)*n], f.own.products.row(j)
		f.own.sum[j] = floats.Sum(x)
		for k := range r {
			r[k] = floats.Dot(x, f.cells[k*n:(k+1)*n])
		}
	}
}

// measure puts the distances of block b's rows into dst. With fill, it also
// replaces their stand-ins by what m implies.
func (f *fold) measure(dst []float64, t *table, b int, m *Metric, fill bool) {
	from, to := t.block(b, t.folds())
	n, out := to-from, dst[from:to]
	f.cells, f.sums, f.row = resize(f.cells, n*t.p), resize(f.sums, n), resize(f.row, t.p)
	clear(out)
	for j := range t.p {
		x, r, mean := f.cells[j*n:(j+1)*n], m.Precision.row(j), m.Mean[j]
		for i, v := range t.column(j)[from:to] {
			x[i] = v - mean
		}
		floats.ScaleTo(f.sums, r[j], x)
		for k := range j {
			floats.AddScaled(f.sums, 2*r[k], f.cells[k*n:(k+1)*n])
		}
		for i, s := range f.sums {
			out[i] += s * x[i]
		}
	}
	for i := from; i < to; i++ {
		absent := t.missing(i)
		if dst[i] = max(dst[i], 0); len(absent) == 0 {
			continue
		}
		for j := range f.row {
			f.row[j] = t.values[j*t.n+i]
		}
		if dst[i] = m.distance(&f.workspace, f.row, absent); fill {
			for _, j := range absent {
				t.values[j*t.n+i] = f.row[j]
			}
		}
	}
}

// A validator estimates metrics from tables and tries them on unseen rows.
type validator struct {
	parallel func(n int, task func(i int))
	folds    [blocks]fold
	total    moments
	scratch  []float64
}

// eachFold runs task on each of t's folds.
func (v *validator) eachFold(t *table, task func(b int)) {
	if t.p >= wide && v.parallel != nil {
		v.parallel(t.folds(), task)
		return
	}
	for b := range t.folds() {
		task(b)
	}
}

// measure sets dst to the distance of each row of t, and fills its gaps.
func (v *validator) measure(dst []float64, t *table, m *Metric) {
	v.eachFold(t, func(b int) { v.folds[b].measure(dst, t, b, m, true) })
}

// estimate returns the metric of t's kept rows, with room added to their
// covariance. It is valid until v is used again. If heldOut is not nil, it gets
// the distance of each row from the rows outside its block.
func (v *validator) estimate(t *table, room packed, heldOut []float64) Metric {
	v.eachFold(t, func(b int) { v.folds[b].gather(t, b) })
	v.total.reset(t.p)
	for b := range t.folds() {
		v.total.add(1, &v.folds[b].own)
	}
	// With nearly as many variables as rows the covariance is nearly singular,
	// so it is drawn towards its diagonal. The folds must be drawn as far as
	// the whole, or their distances would not be those of later rows.
	inflation := 1 + math.Pow(min(float64(t.p)/max(v.total.count, 1), 1), 3)
	if heldOut != nil {
		v.eachFold(t, func(b int) { v.holdOut(heldOut, t, b, inflation, room) })
	}
	v.scratch = resize(v.scratch, t.p)
	return v.total.toMetric(inflation, room, v.scratch)
}

// holdOut measures block b against the blocks that share no rows with it.
func (v *validator) holdOut(dst []float64, t *table, b int, inflation float64, room packed) {
	f := &v.folds[b]
	f.rest.reset(t.p)
	f.rest.add(1, &v.total)
	neighbours := t.overlap * t.folds() / t.n
	for k := max(b-neighbours, 0); k <= min(b+neighbours, t.folds()-1); k++ {
		f.rest.add(-1, &v.folds[k].own)
	}
	f.row = resize(f.row, t.p)
	m := f.rest.toMetric(inflation, room, f.row)
	f.measure(dst, t, b, &m, false)
}

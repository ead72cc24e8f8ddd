package outlier

import "gonum.org/v1/gonum/floats"

const (
	// blocks is the number of stretches into which a baseline is cut.
	blocks = 10
	// wide is the number of variables from which inverting a matrix costs more
	// than the rest of a fit. A wide baseline is cut into fewer blocks for
	// calibration, and these are shared among the workers.
	wide, wideBlocks = 100, 4
)

// A table holds a baseline's rows, or something derived from them, by column.
type table struct {
	n, p   int
	values []float64
	keep   []bool // the rows to learn from
	// Row i's missing elements are absent[offsets[i]:offsets[i+1]]. The table
	// holds stand-ins for them.
	absent, offsets []int
}

func (t *table) column(j int) []float64 { return t.values[j*t.n : (j+1)*t.n] }

func (t *table) missing(i int) []int { return t.absent[t.offsets[i]:t.offsets[i+1]] }

// block returns the bounds of the bth of count blocks.
func (t *table) block(b, count int) (from, to int) { return b * t.n / count, (b + 1) * t.n / count }

// shapeLike gives t the size, the kept rows and the gaps of other.
func (t *table) shapeLike(other *table) {
	t.n, t.p, t.absent, t.offsets = other.n, other.p, other.absent, other.offsets
	t.values, t.keep = resize(t.values, t.n*t.p), append(t.keep[:0], other.keep...)
}

// kept appends the elements of x, one a row, whose rows are kept.
func (t *table) kept(dst, x []float64) []float64 {
	for i, keep := range t.keep {
		if keep {
			dst = append(dst, x[i])
		}
	}
	return dst
}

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

// toMetric turns m into the metric of its covariance plus room, in place.
func (m *moments) toMetric(room packed, scratch []float64) Metric {
	p, count := len(m.sum), max(m.count, 1)
	floats.Scale(1/count, m.sum)
	// With nearly as many variables as rows the covariance is nearly singular,
	// so it is drawn towards its diagonal.
	crowding := min(float64(p)/count, 1)
	for j := range p {
		r := m.products.row(j)
		floats.Scale(1/count, r)
		floats.AddScaled(r, -m.sum[j], m.sum[:j+1])
		r[j] *= 1 + crowding*crowding*crowding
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

// gather sets f.own to the moments of the kept rows among [from, to).
func (f *fold) gather(t *table, from, to int) {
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

// measure sets dst[from:to] to the distances of those rows. With fill, it also
// replaces their stand-ins by what m implies.
func (f *fold) measure(dst []float64, t *table, m *Metric, from, to int, fill bool) {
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

// eachBlock runs task on each block of t.
func (v *validator) eachBlock(t *table, task func(f *fold, from, to int)) {
	count := blocks
	if t.p >= wide {
		count = wideBlocks
	}
	run := func(b int) {
		from, to := t.block(b, count)
		task(&v.folds[b], from, to)
	}
	if t.p >= wide && v.parallel != nil {
		v.parallel(count, run)
		return
	}
	for b := range count {
		run(b)
	}
}

// measure sets dst to the distance of each row of t, and fills its gaps.
func (v *validator) measure(dst []float64, t *table, m *Metric) {
	v.eachBlock(t, func(f *fold, from, to int) { f.measure(dst, t, m, from, to, true) })
}

// estimate returns the metric of t's kept rows, with room added to their
// covariance. It is valid until v is used again. If heldOut is not nil, it gets
// the distance of each row from the rows outside its block.
func (v *validator) estimate(t *table, room packed, heldOut []float64) Metric {
	for b := range v.folds {
		v.folds[b].own.count = 0
	}
	v.eachBlock(t, func(f *fold, from, to int) { f.gather(t, from, to) })
	v.total.reset(t.p)
	for b := range v.folds {
		if own := &v.folds[b].own; own.count > 0 {
			v.total.add(1, own)
		}
	}
	if heldOut != nil {
		v.eachBlock(t, func(f *fold, from, to int) {
			f.rest.reset(t.p)
			f.rest.add(1, &v.total)
			f.rest.add(-1, &f.own)
			f.row = resize(f.row, t.p)
			m := f.rest.toMetric(room, f.row)
			f.measure(heldOut, t, &m, from, to, false)
		})
	}
	v.scratch = resize(v.scratch, t.p)
	return v.total.toMetric(room, v.scratch)
}

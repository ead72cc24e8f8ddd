package outlier

import (
	"math"
	"slices"
)

// A table holds some rows, oldest first.
type table struct {
	n, p   int
	values []float64
	keep   []bool // the rows that count
}

// load returns the newest n rows. Those with any reading count.
func (d *Detector) load(n int) *table {
	p := len(d.model.variables)
	t := &table{n: n, p: p, values: make([]float64, n*p), keep: make([]bool, n)}
	for i := range n {
		d.rows.Read(t.row(i), n-1-i)
		t.keep[i] = hasReading(t.row(i))
	}
	return t
}

func hasReading(row []float64) bool {
	return slices.ContainsFunc(row, func(x float64) bool { return !math.IsNaN(x) })
}

func (t *table) row(i int) []float64 { return t.values[i*t.p : (i+1)*t.p] }

// block returns the bounds of the bth of so many stretches of rows.
func (t *table) block(b, count int) (from, to int) { return b * t.n / count, (b + 1) * t.n / count }

// column appends to dst the readings of variable j in the rows that count.
func (t *table) column(dst []float64, j int) []float64 {
	for i, keep := range t.keep {
		if x := t.values[i*t.p+j]; keep && !math.IsNaN(x) {
			dst = append(dst, x)
		}
	}
	return dst
}

// medians returns each variable's median, or NaN if it has no reading.
func (t *table) medians() []float64 {
	medians, column := make([]float64, t.p), make([]float64, 0, t.n)
	for j := range medians {
		medians[j] = quantile(t.column(column, j), 0.5)
	}
	return medians
}

// quantile sorts x and returns its q-quantile, or NaN if it is empty.
func quantile(x []float64, q float64) float64 {
	if len(x) == 0 {
		return math.NaN()
	}
	slices.Sort(x)
	return x[int(q*float64(len(x)-1))]
}

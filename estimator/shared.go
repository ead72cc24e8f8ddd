package estimator

import (
	"math"
	"math/bits"
)

// sparseRows is the number of rows below which the 95% interval of a spatial sign
// correlation near 0 is wider than ±0.5.
const sparseRows = 30

// leastRows returns the fewest rows that give a variable or a pair a correlation.
func (o *Options) leastRows() int { return max(o.MinRows, minRows) }

// sparseBelow returns the number of rows below which ReasonSparse is noted, for a window of that
// length. A short window gets no note by itself, since the caller chose it.
func (o *Options) sparseBelow(window float64) float64 {
	if o.MinRows == 0 {
		return 0
	}
	return min(sparseRows, window/2)
}

// isSparse reports whether variable j has correlations, but from few rows.
func (f *frame) isSparse(j int) bool {
	return f.vars[j].usable() && float64(f.vars[j].count) < f.opts.sparseBelow(float64(f.rows))
}

// markPresent records in which rows each variable has a value.
func (f *frame) markPresent() {
	words := wordsFor(f.rows)
	f.present = resize(f.present, f.cols*words)
	clear(f.present)
	for j := range f.vars {
		if f.vars[j].count == f.rows {
			continue
		}
		for i, v := range f.column(j) {
			if !math.IsNaN(v) {
				f.present[j*words+i/64] |= 1 << (i % 64)
			}
		}
	}
}

// sharedRows counts the rows in which variables i and j are both present.
func (f *frame) sharedRows(i, j int) int {
	if a, b := f.vars[i].count, f.vars[j].count; max(a, b) == f.rows {
		return min(a, b)
	}
	words, rows := wordsFor(f.rows), 0
	for k, word := range f.present[i*words:][:words] {
		rows += bits.OnesCount64(word & f.present[j*words+k])
	}
	return rows
}

// withhold makes the pair i < j undefined.
func (r *Result) withhold(i, j int) {
	r.Correlation.SetSym(i, j, math.NaN())
	if r.EffectiveRows != nil {
		r.EffectiveRows.SetSym(i, j, math.NaN())
	}
}

// varyTogether reports whether x and y share at least minRows rows, and both vary in those.
func varyTogether(x, y []float64) bool {
	var rows, first int
	var xVaries, yVaries bool
	for i := range x {
		if math.IsNaN(x[i]) || math.IsNaN(y[i]) {
			continue
		}
		if rows == 0 {
			first = i
		}
		rows++
		xVaries, yVaries = xVaries || x[i] != x[first], yVaries || y[i] != y[first]
		if rows >= minRows && xVaries && yVaries {
			return true
		}
	}
	return false
}

// undefinedReason returns why a pair's complete rows have no correlation, or "" if they have one.
func undefinedReason(x, y []float64) Reason {
	switch {
	case len(x) < minRows:
		return ReasonTooFewRows
	case !varyTogether(x, y):
		return ReasonConstant
	}
	return ""
}

package kernel

import "math"

// Transpose copies the first cols columns of src, whose rows begin stride
// apart, one after another into dst, which they fill. ±Inf becomes NaN.
func (s Set) Transpose(dst, src []float64, stride, cols int) {
	rows := len(dst) / cols
	if rows == 0 {
		return
	}
	src = src[:(rows-1)*stride+cols]
	done := 0
	if n := s.vectorised(rows, 4); n > 0 && cols >= 4 {
		for j := 0; j < cols; j += 4 {
			first := min(j, cols-4) // the last four may overlap the others
			transposeVector(&dst[first*rows], rows, &src[first], stride, n)
		}
		done = n
	}
	for j := range cols {
		column := dst[j*rows:][:rows]
		for i := done; i < rows; i++ {
			v := src[i*stride+j]
			column[i] = v + 0*v // 0·Inf is NaN
		}
	}
}

// Deviation maps a value v to v − Centre, or to the absolute value of that.
type Deviation struct {
	Centre   float64
	Absolute bool
}

// Between takes the deviation of each value of x that is not NaN, and counts those below lo, those
// from lo to hi, and those above. It copies those from lo to hi to the front of dst, which is at
// least as long as x and is otherwise overwritten.
func (s Set) Between(dst, x []float64, deviation Deviation, lo, hi float64) (below, inside, above int) {
	dst = dst[:len(x)]
	keep := uint64(math.MaxUint64)
	if deviation.Absolute {
		keep >>= 1
	}
	n := s.vectorised(len(x), 4)
	if n > 0 {
		below, inside, above = betweenVector(&dst[0], &x[0], n, deviation.Centre, keep, lo, hi)
	}
	for _, v := range x[n:] {
		v = math.Float64frombits(math.Float64bits(v-deviation.Centre) & keep)
		dst[inside] = v
		below += Bit(v < lo)
		inside += Bit(v >= lo) & Bit(v <= hi)
		above += Bit(v > hi)
	}
	return below, inside, above
}

// Ranked returns the values of rank lo and hi, counted from 0, in x, which holds no NaN. It takes
// quadratic time, and so is for a few values only. There it beats partitioning, since it has no
// branch to mispredict.
func (s Set) Ranked(x []float64, lo, hi int) (a, b float64) {
	if s.vectorised(len(x), 4) > 0 {
		return rankedVector(&x[0], len(x), lo, hi)
	}
	a, b = math.Inf(-1), math.Inf(-1)
	for _, candidate := range x {
		below := 0
		for _, v := range x {
			below += Bit(v < candidate)
		}
		if below <= lo {
			a = Larger(a, candidate)
		}
		if below <= hi {
			b = Larger(b, candidate)
		}
	}
	return a, b
}

// Column is a variable in standard units. Row i is bit i%64 of word i/64 in
// each set of bits.
type Column struct {
	Values                []float32
	Above, Below, Present []uint64 // positive, negative, not missing
}

// Standardise fills dst from x, padding it as if with missing values, and
// returns the largest magnitude. If that exceeds Largest, the caller must clip
// dst.Values before a pair kernel reads them.
func (s Set) Standardise(dst *Column, x *Axis) float64 {
	rows := len(x.Values)
	values, words := dst.Values[:rows], (rows+63)/64
	above, below, present := dst.Above[:words], dst.Below[:words], dst.Present[:words]
	clear(dst.Above)
	clear(dst.Below)
	clear(dst.Present)
	largest := 0.0
	n := s.vectorised(rows, 8)
	if n > 0 {
		largest = float64(standardiseVector(&values[0], &above[0], &below[0], &present[0], &x.Values[0], n, x.Centre, x.Factor))
	}
	for i := n; i < rows; i++ {
		z := float32(x.At(i))
		if math.IsNaN(float64(z)) {
			values[i] = Missing
			continue
		}
		values[i], largest = z, Larger(largest, math.Abs(float64(z)))
		above[i/64] |= uint64(Bit(z > 0)) << (i % 64)
		below[i/64] |= uint64(Bit(z < 0)) << (i % 64)
		present[i/64] |= 1 << (i % 64)
	}
	for i := rows; i < len(dst.Values); i++ {
		dst.Values[i] = Missing
	}
	return largest
}

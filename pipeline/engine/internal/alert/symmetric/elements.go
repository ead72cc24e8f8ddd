package symmetric

import "math"

// The loops in this file go through a row's variables, element by element. The assembly takes the whole
// vectors, and the Go loop, which is its specification, takes the rest. They take any slices, of which
// the first gives the length.

// vectorised returns how many of n elements the assembly takes.
func vectorised(n int) int {
	if !hasAssembly {
		return 0
	}
	return n &^ (tile - 1)
}

// larger returns the larger of two numbers that are not negative, or +Inf if b is NaN. Such numbers are
// in the order of their bits, with NaN last, and integers are compared with no branch to mispredict.
func larger(a, b float64) float64 {
	const infinity = 0x7ff << 52
	return math.Float64frombits(min(max(math.Float64bits(a), math.Float64bits(b)), infinity))
}

// LargestSquare returns the largest of the squares of v, each times its weight. It is +Inf if any is NaN.
func LargestSquare(v, weights []float64) (largest float64) {
	weights = weights[:len(v)]
	n := vectorised(len(v))
	if n > 0 {
		largest = largestSquareVector(&v[0], &weights[0], n)
	}
	for j := n; j < len(v); j++ {
		largest = larger(largest, v[j]*v[j]*weights[j])
	}
	return largest
}

// Standardise sets dst to (x − centre)/units, and returns its LargestSquare.
func Standardise(dst, x, centre, units, weights []float64) (largest float64) {
	x, centre, units, weights = x[:len(dst)], centre[:len(dst)], units[:len(dst)], weights[:len(dst)]
	n := vectorised(len(dst))
	if n > 0 {
		largest = standardiseVector(&dst[0], &x[0], &centre[0], &units[0], &weights[0], n)
	}
	for j := n; j < len(dst); j++ {
		z := (x[j] - centre[j]) / units[j]
		dst[j], largest = z, larger(largest, z*z*weights[j])
	}
	return largest
}

// Difference sets dst to x − previous, and then previous to x. It returns the LargestSquare of dst.
func Difference(dst, previous, x, weights []float64) (largest float64) {
	previous, x, weights = previous[:len(dst)], x[:len(dst)], weights[:len(dst)]
	n := vectorised(len(dst))
	if n > 0 {
		largest = differenceVector(&dst[0], &previous[0], &x[0], &weights[0], n)
	}
	for j := n; j < len(dst); j++ {
		step := x[j] - previous[j]
		dst[j], previous[j], largest = step, x[j], larger(largest, step*step*weights[j])
	}
	return largest
}

// Smooth moves average a share of the way to scale times x, and copies it to dst.
func Smooth(dst, average, x []float64, scale, share float64) {
	average, x = average[:len(dst)], x[:len(dst)]
	n := vectorised(len(dst))
	if n > 0 {
		smoothVector(&dst[0], &average[0], &x[0], n, scale, share)
	}
	for j := n; j < len(dst); j++ {
		// The conversions prevent fused multiply-add, which the assembly does not use either.
		average[j] += float64(share * (float64(scale*x[j]) - average[j]))
		dst[j] = average[j]
	}
}

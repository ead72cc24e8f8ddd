package kernel

import "math"

// Larger is like max, but faster because it does not propagate NaN: it returns a if b is NaN.
func Larger[T float32 | float64](a, b T) T {
	if b > a {
		return b
	}
	return a
}

// Smaller is to min what Larger is to max.
func Smaller(a, b float64) float64 {
	if b < a {
		return b
	}
	return a
}

// Bit returns 1 for true and 0 for false. It compiles without a branch, which would
// often be mispredicted on data.
func Bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// ClampUnit limits r to [-1, 1]. NaN stays NaN.
func ClampUnit(r float64) float64 {
	if math.Abs(r) > 1 {
		return math.Copysign(1, r)
	}
	return r
}

package bivariate

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Pearson is the product-moment correlation.
func Pearson() Estimator {
	return Estimator{Scores: unitVector, Pair: dot, Cost: 1}
}

// unitVector centres x on its mean and gives it length 1.
func unitVector(_ *Workspace, x []float64) Column {
	// Bringing the range to 1 first keeps the sums from overflowing, underflowing
	// or losing their digits to a large offset.
	scaleDown(x)
	low := floats.Min(x)
	span := floats.Max(x) - low
	var mean, squares float64
	for i, v := range x {
		x[i] = (v - low) / span
		mean += x[i]
	}
	mean /= float64(len(x))
	for i := range x {
		x[i] -= mean
		squares += x[i] * x[i]
	}
	floats.Scale(1/math.Sqrt(squares), x)
	return Column{Values: x}
}

func dot(_ *Workspace, x, y Column) float64 { return floats.Dot(x.Values, y.Values) }

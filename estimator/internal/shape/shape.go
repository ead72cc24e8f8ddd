// Package shape maps between the eigenvalues of an elliptical distribution's shape
// matrix, λ, and those of its spatial sign covariance matrix, δ:
//
//	δᵢ = λᵢ/2 · ∫₀^∞ dx / ((1 + λᵢx) ∏ⱼ √(1 + λⱼx)).
//
// Neither may be negative, and one must be positive. What is returned sums to 1.
package shape

import (
	"math"
	"slices"
	"sync"
)

// DropNoise sets to zero the eigenvalues that are within rounding error of zero, since a square
// root would magnify them.
func DropNoise(values []float64) {
	noise := 1e-15 * float64(len(values)) * slices.Max(values)
	for i, v := range values {
		if v < noise {
			values[i] = 0
		}
	}
}

// A node is a point of the integral, and its weight.
type node struct{ x, weight float64 }

// nodes is the trapezoid rule in t, where x = exp(t − exp(−t))/8. There the integrand is
// analytic near the real line, so that the error is about exp(−π²/step), however many
// orders of magnitude the λ span. The inner exponential spares most nodes near x = 0.
var nodes = sync.OnceValue(func() (all []node) {
	const step, first, last = 0.3, -3.3, 700
	for i := 0.0; first+i*step < last; i++ {
		t := first + i*step
		all = append(all, node{math.Exp(t-math.Exp(-t)) / 8, 1 + math.Exp(-t)})
	}
	return all
})

// ToSign returns δ for the given λ.
func ToSign(lambda []float64) []float64 {
	delta := make([]float64, len(lambda))
	integrate(delta, normalise(slices.Clone(lambda)))
	return delta
}

func integrate(delta, lambda []float64) {
	const negligible = 1e-17
	clear(delta)
	delta = delta[:len(lambda)]
	for _, n := range nodes() {
		product := 1.0
		for _, l := range lambda {
			product *= 1 + l*n.x
		}
		weight := n.weight / math.Sqrt(product)
		if weight < negligible {
			break
		}
		for i, l := range lambda {
			delta[i] += weight * (l * n.x) / (1 + l*n.x)
		}
	}
	normalise(delta)
}

// FromSign returns λ for the given δ.
//
// The step λᵢ ← λᵢ·δᵢ/δᵢ(λ) removes between half and all of the error in log λ. So it is lengthened
// by a factor from 1 to 2: the one that would have been best for the step before, as in Barzilai
// and Borwein's method. That cuts the iterations to a third.
func FromSign(delta []float64) []float64 {
	const tolerance, maxRounds = 1e-12, 500
	delta = normalise(slices.Clone(delta))
	lambda, got, steps := slices.Clone(delta), make([]float64, len(delta)), make([]float64, len(delta))
	stretch := 1.0
	for range maxRounds {
		integrate(got, lambda)
		var worst, wanted, achieved float64
		for i, d := range delta {
			if got[i] > 0 {
				step := math.Log(d / got[i])
				wanted, achieved = wanted+d*steps[i]*steps[i], achieved+d*steps[i]*(steps[i]-step)
				steps[i], worst = step, max(worst, math.Abs(d-got[i]))
			}
		}
		if worst < tolerance {
			break
		}
		if achieved > 0 {
			stretch = max(1, min(stretch*wanted/achieved, 2))
		}
		for i, step := range steps {
			lambda[i] *= math.Exp(stretch * step)
		}
		normalise(lambda)
	}
	return lambda
}

// normalise scales x to a sum of 1, and returns it.
func normalise(x []float64) []float64 {
	largest, sum := slices.Max(x), 0.0
	for i := range x {
		x[i] /= largest
		sum += x[i]
	}
	for i := range x {
		x[i] /= sum
	}
	return x
}

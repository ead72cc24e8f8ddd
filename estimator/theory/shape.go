package theory

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// ShapeToSign returns the spatial sign covariance matrix of the elliptical
// distributions with the given shape matrix, in any dimension. It has the same
// eigenvectors, and the shape's eigenvalues λ become
//
//	δᵢ = λᵢ/2 · ∫₀^∞ dx / ((1 + λᵢx) ∏ⱼ √(1 + λⱼx)).
//
// The shape must be positive semidefinite and not zero. To map eigenvalues
// alone, pass a [mat.DiagDense].
func ShapeToSign(shape mat.Symmetric) (*mat.SymDense, error) {
	return mapEigenvalues(shape, signEigenvalues)
}

// SignToShape is the inverse of [ShapeToSign]. A shape is defined only up to a
// factor: the one returned has trace 1.
func SignToShape(sign mat.Symmetric) (*mat.SymDense, error) {
	return mapEigenvalues(sign, shapeEigenvalues)
}

func mapEigenvalues(m mat.Symmetric, f func([]float64) []float64) (*mat.SymDense, error) {
	p := m.SymmetricDim()
	if p == 0 {
		return nil, errors.New("the matrix is empty")
	}
	if size := mat.Norm(m, 1); !(size > 0) || math.IsInf(size, 0) || math.IsNaN(mat.Sum(m)) {
		return nil, errors.New("the matrix must be finite and not zero")
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(m, true) {
		return nil, errors.New("the matrix's eigenvalues did not converge")
	}
	values := eigen.Values(nil) // ascending
	if values[0] < -1e-9*values[p-1] {
		return nil, fmt.Errorf("the matrix has the eigenvalue %g: it must be positive semidefinite", values[0])
	}
	// What rounding leaves of a zero eigenvalue would grow under a square root.
	noise := 1e-16 * float64(p) * values[p-1]
	for i, v := range values {
		if v < noise {
			values[i] = 0
		}
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	values = f(values)
	vectors.Apply(func(_, j int, v float64) float64 { return v * math.Sqrt(values[j]) }, &vectors)
	var result mat.SymDense
	result.SymOuterK(1, &vectors)
	return &result, nil
}

// signEigenvalues returns δ for the given λ, which are not negative.
func signEigenvalues(lambda []float64) []float64 {
	// In t = log x the integrand is analytic near the real line and decays
	// exponentially both ways, so the trapezoid rule's error is about
	// exp(-π²/step), however many orders of magnitude the λ span.
	const step, start, negligible = 0.3, 1e-14, 1e-17
	lambda = normalised(lambda)
	delta := make([]float64, len(lambda))
	growth := math.Exp(step)
	for x, weight := start, 1.0; weight > negligible; x *= growth {
		product := 1.0
		for _, l := range lambda {
			product *= 1 + l*x
		}
		weight = 1 / math.Sqrt(product)
		for i, l := range lambda {
			delta[i] += weight * l * x / (1 + l*x)
		}
	}
	return normalised(delta)
}

// shapeEigenvalues returns λ for the given δ, by the fixed-point iteration
// λᵢ ← λᵢ·δᵢ/δᵢ(λ). Each round about halves the error, or better.
func shapeEigenvalues(delta []float64) []float64 {
	const tolerance, maxRounds = 1e-12, 500
	delta = normalised(delta)
	lambda := slices.Clone(delta)
	for range maxRounds {
		var worst float64
		for i, got := range signEigenvalues(lambda) {
			if got > 0 {
				lambda[i] *= delta[i] / got
				worst = max(worst, math.Abs(delta[i]-got))
			}
		}
		if worst < tolerance {
			break
		}
	}
	return normalised(lambda)
}

// normalised returns a multiple of x that sums to 1.
func normalised(x []float64) []float64 {
	y, largest := slices.Clone(x), slices.Max(x)
	var sum float64 // not floats.Sum, whose last digit depends on memory alignment
	for i := range y {
		y[i] /= largest
		sum += y[i]
	}
	floats.Scale(1/sum, y)
	return y
}

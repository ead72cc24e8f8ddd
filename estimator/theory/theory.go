// Package theory holds the results of Dürre, Vogel and Fried, "Spatial sign
// correlation" (2015), for elliptical distributions, and the maps between shape
// and sign covariance matrices in any dimension.
//
// Throughout, rho is the correlation of the shape matrix V, and ratio is
// √(v₁₁/v₂₂), the ratio of the two variables' scales. The estimator package
// standardises the variables by default, which makes the ratio 1. None of the
// results depends on the tails of the distribution. Results are NaN unless
// -1 ≤ rho ≤ 1 and the ratio is positive and finite.
package theory

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// AsymptoticVariance returns the limit of n·Var(ρ̂) for the spatial sign
// correlation of n independent rows (Proposition 3):
//
//	(1-ρ²)² + (a + 1/a)/2 · (1-ρ²)^(3/2),  a = ratio.
func AsymptoticVariance(rho, ratio float64) float64 {
	c := cosine(rho, ratio)
	return c * c * c * (c + imbalance(ratio))
}

// Stabilise returns h(ρ) = √2·asin(ρ/(1+√(1-ρ²))), which is to the spatial sign
// correlation what Fisher's z is to Pearson's: for n independent standardised
// rows, h(ρ̂) has variance 1/n whatever ρ is.
func Stabilise(rho float64) float64 {
	return math.Sqrt2 * math.Asin(rho/(1+cosine(rho, 1)))
}

// Unstabilise is the inverse of [Stabilise]. Beyond h(±1) it returns ±1.
func Unstabilise(h float64) float64 {
	s := math.Sin(max(-math.Pi/2, min(h/math.Sqrt2, math.Pi/2)))
	return 2 * s / (1 + s*s)
}

// RelativeEfficiency returns the asymptotic variance of Pearson's correlation
// divided by that of the spatial sign correlation:
//
//	(1 + κ/3) / (1 + (a + 1/a) / (2√(1-ρ²))).
//
// κ is the excess kurtosis of either variable: 0 for the normal distribution
// and 6/(ν-4) for Student's t. Above 1, the spatial sign needs fewer rows.
func RelativeEfficiency(rho, ratio, kurtosis float64) float64 {
	c := cosine(rho, ratio)
	return (1 + kurtosis/3) * c / (c + imbalance(ratio))
}

// Influence returns the influence function of the spatial sign correlation at
// the point (x, y), measured from the centre (Proposition 4): a small share ε
// of the rows at that point moves the estimate by ε times as much. It depends
// on the point's direction alone, and is 0 at the centre itself.
func Influence(x, y, rho, ratio float64) float64 {
	xx, xy, yy := influenceForm(rho, ratio)
	if r := math.Hypot(x, y); r > 0 {
		x, y = x/r, y/r
	}
	return xx*x*x + 2*xy*x*y + yy*y*y
}

// GrossErrorSensitivity returns the largest absolute value of [Influence].
func GrossErrorSensitivity(rho, ratio float64) float64 {
	// A quadratic form's extremes on the unit circle are its eigenvalues.
	xx, xy, yy := influenceForm(rho, ratio)
	return math.Abs(xx+yy)/2 + math.Hypot((xx-yy)/2, xy)
}

// influenceForm returns the influence function as a quadratic form in the
// spatial sign. It is the paper's fraction after cancelling a² + 1 + 2ac.
func influenceForm(rho, a float64) (xx, xy, yy float64) {
	c := cosine(rho, a)
	return -rho * c / a, c * (1 + imbalance(a)*c), -rho * c * a
}

// SignCovariance returns the population's 2×2 spatial sign covariance matrix
// S (Proposition 1). It has the shape matrix's eigenvectors, and eigenvalues
// √λᵢ / (√λ₁ + √λ₂).
func SignCovariance(rho, ratio float64) *mat.SymDense {
	// For a 2×2 matrix, √V is proportional to V + √det(V)·I.
	c := cosine(rho, ratio)
	trace := 2 * (imbalance(ratio) + c)
	return mat.NewSymDense(2, []float64{
		(ratio + c) / trace, rho / trace,
		rho / trace, (1/ratio + c) / trace,
	})
}

// SignCovarianceVariance returns the limit of n·Cov(vec Ŝ), where vec Ŝ is
// (ŝ₁₁, ŝ₂₁, ŝ₁₂, ŝ₂₂). This is W_S of Proposition 2.
func SignCovarianceVariance(rho, ratio float64) *mat.SymDense {
	// The paper's factor reduces to det(S)/2, which is defined for equal
	// eigenvalues too, and its W₀ does not change under rotations.
	c := cosine(rho, ratio)
	w := c / (4 * (imbalance(ratio) + c))
	return mat.NewSymDense(4, []float64{
		w, 0, 0, -w,
		0, w, w, 0,
		0, w, w, 0,
		-w, 0, 0, w,
	})
}

// cosine returns √(1-ρ²), or NaN if either parameter is out of range.
func cosine(rho, ratio float64) float64 {
	if !(ratio > 0) || math.IsInf(ratio, 0) {
		return math.NaN()
	}
	return math.Sqrt((1 - rho) * (1 + rho))
}

// imbalance returns (a + 1/a)/2, which is 1 for equal scales and more otherwise.
func imbalance(a float64) float64 { return (a + 1/a) / 2 }

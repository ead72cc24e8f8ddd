package kernel

import "math"

// SquaredDeviations returns Σ(sums − mean·sizes)².
func (s Set) SquaredDeviations(sums, sizes []float64, mean float64) (squares float64) {
	sums = sums[:len(sizes)]
	n := s.vectorised(len(sizes), 4)
	if n > 0 {
		squares = squaredDeviationsVector(&sums[0], &sizes[0], n, mean)
	}
	for k := n; k < len(sizes); k++ {
		deviation := sums[k] - mean*sizes[k]
		squares += deviation * deviation
	}
	return squares
}

// Bounds sets lower and upper to the confidence bounds of each correlation in rho, given its effective
// rows. quantile is the normal one, divided by √2. The bounds are NaN where either input is.
//
// With κ = ρ/(1+√(1−ρ²)), the angle asin κ has standard error 1/√(2n). The bounds add a margin to
// that angle and subtract it, by the angle sum formulas, and map it back by ρ = 2κ/(1+κ²).
func (s Set) Bounds(lower, upper, rho, rows []float64, quantile float64) {
	lower, upper, rows = lower[:len(rho)], upper[:len(rho)], rows[:len(rho)]
	if n := s.vectorised(len(rho), 4); n > 0 {
		boundsVector(&lower[0], &upper[0], &rho[0], &rows[0], n, quantile)
		if last := len(rho) - 4; n < len(rho) { // the last four may overlap the others
			boundsVector(&lower[last], &upper[last], &rho[last], &rows[last], 4, quantile)
		}
		return
	}
	var n, sinMargin, cosMargin float64
	for k, r := range rho {
		if math.IsNaN(r) || math.IsNaN(rows[k]) {
			lower[k], upper[k] = math.NaN(), math.NaN()
			continue
		}
		if rows[k] != n { // independent rows share one n
			n = rows[k]
			sinMargin, cosMargin = math.Sincos(min(quantile/math.Sqrt(n), math.Pi))
		}
		// The angle's sine and cosine, each times the hypotenuse.
		root := math.Sqrt(1 - r*r)
		hypotenuse := 1 + root
		cos := math.Sqrt(2 * root * hypotenuse)
		lower[k] = -addMargin(-r, cos, hypotenuse, sinMargin, cosMargin)
		upper[k] = addMargin(r, cos, hypotenuse, sinMargin, cosMargin)
	}
}

// addMargin returns the correlation whose angle is rho's plus the margin.
func addMargin(rho, cos, hypotenuse, sinMargin, cosMargin float64) float64 {
	if cos*cosMargin <= rho*sinMargin { // past a right angle
		return 1
	}
	kappa := rho*cosMargin + cos*sinMargin
	return Larger(rho, Smaller(1, 2*kappa*hypotenuse/(hypotenuse*hypotenuse+kappa*kappa)))
}

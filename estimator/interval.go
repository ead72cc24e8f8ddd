package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// setBounds sets Lower and Upper from the correlations and their effective rows.
//
// With κ = ρ/(1+√(1−ρ²)), the angle asin κ has standard error 1/√(2n). The bounds add a margin to
// that angle and subtract it, by the angle sum formulas, and map it back by ρ = 2κ/(1+κ²).
func (r *Result) setBounds(confidence float64) {
	if r.EffectiveRows == nil {
		return
	}
	p, quantile := r.Correlation.SymmetricDim(), math.Erfinv(confidence) // the normal quantile, divided by √2
	correlation, rows := r.Correlation.RawSymmetric().Data, r.EffectiveRows.RawSymmetric().Data
	lower, upper := r.Lower.RawSymmetric().Data, r.Upper.RawSymmetric().Data
	var n, sinMargin, cosMargin float64
	for i := range p {
		lower[i*p+i], upper[i*p+i] = 1, 1
		for at := i*p + i + 1; at < (i+1)*p; at++ {
			rho := correlation[at]
			if math.IsNaN(rho) || math.IsNaN(rows[at]) {
				continue
			}
			if rows[at] != n { // independent rows share one n
				n = rows[at]
				sinMargin, cosMargin = math.Sincos(min(quantile/math.Sqrt(n), math.Pi))
			}
			// The angle's sine and cosine, each times the hypotenuse.
			root := math.Sqrt(1 - rho*rho)
			hypotenuse := 1 + root
			cos := math.Sqrt(2 * root * hypotenuse)
			lower[at] = -addMargin(-rho, cos, hypotenuse, sinMargin, cosMargin)
			upper[at] = addMargin(rho, cos, hypotenuse, sinMargin, cosMargin)
		}
	}
}

// addMargin returns the correlation whose angle is rho's plus the margin.
func addMargin(rho, cos, hypotenuse, sinMargin, cosMargin float64) float64 {
	if cos*cosMargin <= rho*sinMargin { // past a right angle
		return 1
	}
	kappa := rho*cosMargin + cos*sinMargin
	return kernel.Larger(rho, kernel.Smaller(1, 2*kappa*hypotenuse/(hypotenuse*hypotenuse+kappa*kappa)))
}

package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// setBounds sets Lower and Upper from the correlations and their effective rows.
func (r *Result) setBounds(k kernel.Set, confidence float64) {
	if r.EffectiveRows == nil {
		return
	}
	p, quantile := r.Correlation.SymmetricDim(), math.Erfinv(confidence) // the normal quantile, divided by √2
	correlation, rows := r.Correlation.RawSymmetric().Data, r.EffectiveRows.RawSymmetric().Data
	lower, upper := r.Lower.RawSymmetric().Data, r.Upper.RawSymmetric().Data
	for i := range p {
		lower[i*p+i], upper[i*p+i] = 1, 1
		first, end := i*p+i+1, (i+1)*p
		k.Bounds(lower[first:end], upper[first:end], correlation[first:end], rows[first:end], quantile)
	}
}

package estimator

import "math"

// bound sets Lower and Upper from the correlations and their effective rows.
func (r *Result) bound(confidence float64) {
	if r.EffectiveRows == nil {
		return
	}
	z := math.Sqrt2 * math.Erfinv(confidence)
	p := r.Correlation.SymmetricDim()
	for i := range p {
		r.Lower.SetSym(i, i, r.Correlation.At(i, i))
		r.Upper.SetSym(i, i, r.Correlation.At(i, i))
		for j := i + 1; j < p; j++ {
			rho := r.Correlation.At(i, j)
			angle := math.Asin(rho / (1 + math.Sqrt(1-rho*rho)))
			half := z / math.Sqrt(2*r.EffectiveRows.At(i, j))
			lo, hi := math.Sin(max(angle-half, -math.Pi/2)), math.Sin(min(angle+half, math.Pi/2))
			r.Lower.SetSym(i, j, 2*lo/(1+lo*lo))
			r.Upper.SetSym(i, j, 2*hi/(1+hi*hi))
		}
	}
}

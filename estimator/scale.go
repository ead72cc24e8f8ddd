package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// Scale names the measure of spread by which variables are standardised. Each
// estimates the standard deviation of normal data.
type Scale string

// The scales. The default is ScaleMAD.
const (
	ScaleMAD  Scale = "mad"  // median absolute deviation from the median; 37% efficient
	ScaleQn   Scale = "qn"   // Rousseeuw and Croux's Qn; 82% efficient
	ScaleTau  Scale = "tau"  // Maronna and Zamar's τ-scale; 80% efficient
	ScaleSD   Scale = "sd"   // standard deviation; not robust
	ScaleNone Scale = "none" // variables keep their units
)

// Scales lists the scales, the default first.
func Scales() []Scale { return []Scale{ScaleMAD, ScaleQn, ScaleTau, ScaleSD, ScaleNone} }

// of returns the Qn, τ or SD scale of at least three finite values that are not all equal. If it
// returns zero, the variable counts as tied.
func (s Scale) of(work *univariate.Scratch, values []float64) float64 {
	var scale float64
	switch s {
	case ScaleQn:
		scale = work.Qn(values)
	case ScaleTau:
		scale = work.Tau(values)
	case ScaleSD:
		scale = univariate.SD(values)
	}
	return min(scale, math.MaxFloat64)
}

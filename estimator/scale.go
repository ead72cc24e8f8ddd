package estimator

import "gonum.org/v1/gonum/stat"

// Scale names the measure of spread by which variables are standardised.
type Scale string

// The scales. The default is ScaleMAD.
const (
	ScaleMAD  Scale = "mad"  // median absolute deviation from the median
	ScaleSD   Scale = "sd"   // standard deviation; not robust
	ScaleNone Scale = "none" // variables keep their units
)

// Scales lists the scales, the default first.
func Scales() []Scale { return []Scale{ScaleMAD, ScaleSD, ScaleNone} }

// of returns the scale of at least three finite values, not all equal, whose
// median and MAD (consistent at the normal) are given. It may reorder or
// overwrite them. If it returns zero, the variable counts as tied.
func (s Scale) of(values []float64, _, mad float64) float64 {
	switch s {
	case ScaleSD:
		return stat.StdDev(values, nil)
	case ScaleNone:
		return 1
	default:
		return mad
	}
}

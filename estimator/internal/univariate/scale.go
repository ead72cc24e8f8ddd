// Package univariate holds the scale estimators of one variable. Every input
// has at least one value, and all are finite.
package univariate

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/order"
)

// Factors that make each scale estimate the standard deviation of normal data.
const (
	MADFactor           = 1.482602218505602  // 1/Φ⁻¹(3/4)
	MeanDeviationFactor = 1.2533141373155003 // √(π/2)
	qnFactor            = 2.219144465985076  // 1/(√2·Φ⁻¹(5/8))
	tauFactor           = 1.0399104841062699 // 1/√E[min(Z², b²)], b = 3·Φ⁻¹(3/4)
)

// Scratch is working memory for the scales, which leave their input as it is.
// The zero value is ready to use.
type Scratch struct {
	values, candidates []float64
	bounds             []int32
}

func (s *Scratch) copyOf(x []float64) []float64 {
	s.values = append(s.values[:0], x...)
	return s.values
}

// Median returns the median of x.
func (s *Scratch) Median(x []float64) float64 { return order.Median(s.copyOf(x)) }

// MAD returns the median of x and the median absolute deviation from it.
func (s *Scratch) MAD(x []float64) (median, scale float64) {
	median, mad := order.MedianAndMAD(s.copyOf(x))
	return median, MADFactor * mad
}

// MeanDeviation returns the mean absolute deviation from the median. Unlike
// the robust scales, it is zero only for a constant.
func (s *Scratch) MeanDeviation(x []float64) float64 {
	median, n := s.Median(x), float64(len(x))
	var mean float64
	for _, v := range x {
		mean += math.Abs(v-median) / n
	}
	return MeanDeviationFactor * mean
}

// Tau returns the τ-scale with Maronna and Zamar's constants: the root mean
// square of the deviations from a biweight mean (c₁ = 4.5), each cut off at
// c₂ = 3 raw MADs. It is 80% efficient on normal data, and zero where the MAD is.
func (s *Scratch) Tau(x []float64) float64 {
	median, scale := s.MAD(x)
	return TauAbout(x, median, scale/MADFactor)
}

// TauAbout is Tau for a caller that knows the median of x, and its raw MAD.
func TauAbout(x []float64, median, mad float64) float64 {
	const c1, c2 = 4.5, 3
	if mad == 0 || math.IsInf(mad, 0) {
		return mad
	}
	var shift, weight float64
	for _, v := range x {
		z := (v - median) / mad
		if u := 1 - z*z*(1/(c1*c1)); u > 0 {
			shift += u * u * z
			weight += u * u
		}
	}
	shift /= weight
	var sum float64
	for _, v := range x {
		z := (v-median)/mad - shift
		sum += min(z*z, c2*c2)
	}
	return mad * tauFactor * math.Sqrt(sum/float64(len(x)))
}

// SD returns the standard deviation, with divisor n-1. Its squares neither
// overflow nor underflow.
func SD(x []float64) float64 {
	// Halving first keeps differences finite; shifting keeps a constant exact.
	origin, n := x[0]/2, float64(len(x))
	var shift, largest float64
	for _, v := range x {
		shift += (v/2 - origin) / n
		largest = max(largest, math.Abs(v/2-origin))
	}
	if largest == 0 {
		return 0
	}
	var sum float64
	for _, v := range x {
		z := (v/2-origin)/largest - shift/largest
		sum += z * z
	}
	return 2 * (largest * math.Sqrt(sum/(n-1)))
}

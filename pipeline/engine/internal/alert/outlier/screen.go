package outlier

import "math"

// screen stops counting the rows that are corrupt. The rest are all used: trimming
// them too would take busy hours for faults.
func (f *fitter) screen() {
	var kept []float64
	for i, keep := range f.keep {
		if keep {
			kept = append(kept, f.distances[i])
		}
	}
	limit := fence(kept)
	for i, d := range f.distances {
		f.keep[i] = f.keep[i] && d <= limit
	}
}

// fence returns the distance beyond which a row is corrupt, and not merely from
// the tail. It sorts distances.
//
// Either of two signs will do. The row lies beyond a power law drawn through
// the bulk, which few light or heavy tails outgrow. Or a gap parts it from the
// rest: under a power law of slope b, k times the gap between the logarithms of
// the kth and (k+1)th largest values is exponential with mean b.
func fence(distances []float64) float64 {
	const (
		tailShare = 0.15 // so a tenth of the rows may be corrupt
		chance    = 0.05 // that a power law puts any row beyond the fence
		gap       = 12   // times its mean, which one in 160,000 exceeds
		jump      = 1.5  // the least ratio that counts as a gap
	)
	n := len(distances)
	if n == 0 {
		return 0
	}
	median := max(quantile(distances, 0.5), 0.1)
	start := max(quantile(distances, 1-tailShare), 1.1*median, 1) // even if most rows are tied
	slope := math.Log(start/median) / math.Log(0.5/tailShare)
	limit := start * math.Pow(tailShare*float64(n)/chance, slope)

	top := distances[int((1-tailShare)*float64(n-1)):]
	for i := max(len(top)/3, 1); i < len(top) && top[i-1] < limit; i++ {
		below := max(top[i-1], start)
		if ratio := top[i] / below; ratio > jump && float64(len(top)-i)*math.Log(ratio) > gap*slope {
			return below * math.Sqrt(jump)
		}
	}
	return limit
}

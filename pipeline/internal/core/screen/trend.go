package screen

import "slices"

// A trend is detected by von Neumann's ratio, Σ(x[t]−x[t−1])² / Σ(x[t]−mean)², which is
// about 2(1−ρ) for a stationary series with lag-1 autocorrelation ρ. For a random walk of
// n steps it falls with n: n times the ratio is under 25 in 94% of walks, and under 50 in
// 99.7%.
const (
	walkRatio, loosestWalkRatio = 25, 50
	// stationaryRatio is the ratio for ρ = 0.98. A short stationary series often looks like
	// a random walk by the bounds above, but seldom by this one.
	stationaryRatio = 0.04
	// MinTrendLength is the shortest series that is tested: six values in each quarter.
	MinTrendLength = 24
)

// A Trend says how the level of a series moves.
type Trend uint8

// The kinds of Trend.
const (
	Stationary Trend = iota
	Wandering        // a random walk, such as a price
	Running          // a running total, which only rises until it is reset
)

// TrendOf classifies values that are in time order and have no NaN. It overwrites them.
func TrendOf(x []float64) Trend {
	x = slices.Compact(x) // a value that is carried forward is no evidence
	n := len(x)
	if n < MinTrendLength {
		return Stationary
	}
	falls := 0
	for i := 1; i < n; i++ {
		if x[i] < x[i-1] {
			falls++
		}
	}
	// A smooth cycle falls as often as it rises, and noise in half of its steps.
	if falls <= n/50 {
		return Running
	}
	if vonNeumann(x) > min(stationaryRatio, walkRatio/float64(n)) {
		return Stationary
	}
	// One step between two levels has a low ratio too, but only where the step is.
	quarters := 0
	for i := range 4 {
		if part := x[i*n/4 : (i+1)*n/4]; vonNeumann(part) < loosestWalkRatio/float64(len(part)) {
			quarters++
		}
	}
	if quarters < 3 || isCycle(x) {
		return Stationary
	}
	return Wandering
}

// isCycle reports whether x is periodic, as a daily load is: its variogram at some lag is
// far below that at a shorter lag. A random walk's variogram grows with the lag, and only
// about one walk in fifteen passes this test.
func isCycle(x []float64) bool {
	const lags, dip = 32, 0.15
	peak := 0.0
	for k := 1; k <= 3*lags/4; k++ {
		lag, sum := k*len(x)/lags, 0.0
		for i, v := range x[lag:] {
			sum += float64((v - x[i]) * (v - x[i]))
		}
		variogram := sum / float64(len(x)-lag)
		if peak = max(peak, variogram); variogram < dip*peak {
			return true
		}
	}
	return false
}

func vonNeumann(x []float64) float64 {
	var mean, steps, spread float64
	for _, v := range x {
		mean += v
	}
	mean /= float64(len(x))
	last := x[0]
	for _, v := range x {
		// The conversions prevent fused multiply-add, so that every processor gives the same
		// sums.
		steps, spread, last = steps+float64((v-last)*(v-last)), spread+float64((v-mean)*(v-mean)), v
	}
	return steps / spread
}

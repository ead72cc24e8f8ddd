package outlier

import (
	"math"
	"slices"
)

const (
	// tailShare is the share of the baseline's values that describe the tail.
	tailShare = 0.15
	// shapes is the number of tail shapes; see transform.
	shapes = 5
	// fewClusters is the number of clusters at which the rate aimed for is halved.
	fewClusters = 6
	// tiny stands in for a distance of zero where its logarithm is needed.
	tiny = 1e-9
)

// A Tail predicts how large a statistic gets on normal rows.
//
// A baseline of 1,000 rows cannot show its one-in-2,000 value, so the tail is
// extrapolated. Above Start, (x^λ−1)/λ of x = value/Start is taken to be
// exponential: λ = 0 is a power law, as from Student's t, and normal data
// gives λ of 1 or more. The prediction averages over λ and over the
// exponential's mean, by their posterior weights. Plugging in the best fit
// would instead be exceeded several times too often.
type Tail struct {
	Median, Start, Largest float64
	Count                  float64 // of the values
	Share                  float64 // of the values above Start
	// Clusters counts the runs of values above Start. It, and not the number
	// of values, says how much a serially dependent baseline shows.
	Clusters     float64
	Weight, Mean [shapes]float64
}

// powers returns each shape's λ.
func powers() [shapes]float64 { return [shapes]float64{0, 0.5, 1, 2, 4} }

// transform returns (x^λ−1)/λ for each shape.
func transform(x float64) [shapes]float64 {
	square := x * x
	return [shapes]float64{math.Log(x), 2 * (math.Sqrt(x) - 1), x - 1, (square - 1) / 2, (square*square - 1) / 4}
}

// fitTail describes values, which are in the order of time.
func fitTail(values, scratch []float64) Tail {
	scratch = append(scratch[:0], values...)
	t := Tail{Median: max(quantile(scratch, 0.5), tiny), Start: max(quantile(scratch, 1-tailShare), tiny)}
	count := 0.0
	for i, v := range values {
		if v <= t.Start {
			continue
		}
		count, t.Largest = count+1, max(t.Largest, v)
		if i == 0 || values[i-1] <= t.Start {
			t.Clusters++
		}
		for s, y := range transform(v / t.Start) {
			t.Mean[s] += y
		}
	}
	if count == 0 {
		return t
	}
	t.Count = float64(len(values))
	t.Share, t.Clusters = count/t.Count, max(t.Clusters, 3)
	for s, power := range powers() {
		t.Mean[s] = max(t.Mean[s]/count, tiny)
		t.Weight[s] = t.Clusters * ((power-1)*t.Mean[0] - math.Log(t.Mean[s])) // log likelihood
	}
	best, sum := slices.Max(t.Weight[:]), 0.0
	for s, w := range t.Weight {
		t.Weight[s] = math.Exp(w - best)
		sum += t.Weight[s]
	}
	for s := range t.Weight {
		t.Weight[s] /= sum
	}
	return t
}

// exceedance is the chance of a value above x times Start. An exponential
// whose mean m was estimated from k values exceeds y with chance (1+y/km)^−k.
func (t *Tail) exceedance(x float64) float64 {
	sum := 0.0
	for s, y := range transform(x) {
		sum += t.Weight[s] * math.Exp(-t.Clusters*math.Log1p(y/(t.Clusters*t.Mean[s])))
	}
	return t.Share * sum
}

// limit returns the value that is exceeded at the given rate.
func (t *Tail) limit(rate float64) float64 {
	switch {
	case t.Share == 0:
		return t.Start * 1.01 // the values are tied, up to rounding
	case rate >= t.Share: // between Start and Median, or beyond, as if exponential
		return t.Start - (t.Start-t.Median)*math.Log(rate/t.Share)/math.Log(0.5/tailShare)
	}
	// With few clusters Start is uncertain too, which the prediction ignores.
	rate /= 1 + fewClusters/t.Clusters
	low, high := 0.0, 32.0 // bounds on the logarithm of limit/Start
	for range 18 {
		if mid := (low + high) / 2; t.exceedance(math.Exp(mid)) > rate {
			low = mid
		} else {
			high = mid
		}
	}
	return min(t.Start*math.Exp(high), t.ceiling(rate)) * t.shockAllowance()
}

// ceiling keeps a baseline that is part calm and part storm from being taken
// for a power law without end. Whatever the distribution, one value in Count
// exceeds the largest seen, so the extrapolation need only start there.
func (t *Tail) ceiling(rate float64) float64 {
	const slack = 1.5
	return slack * t.Largest * math.Pow(max(1/(rate*t.Count), 1), t.Mean[0])
}

// shockAllowance raises the limit of a series that is both heavy-tailed and
// serially dependent. Most of its values are sums of several shocks, which hide
// how large one shock can be: its tail gets heavier beyond what a baseline shows.
func (t *Tail) shockAllowance() float64 {
	const strength = 2.5                             // meets the rate for AR(1) at 0.9 with t₃ innovations
	independent := t.Count * t.Share * (1 - t.Share) // the clusters to expect
	dependence := max(1-t.Clusters/independent, 0)
	heavy := t.Weight[0] + t.Weight[1]/2
	return math.Exp(strength * dependence * heavy * min(t.Mean[0], 1))
}

// fence returns the distance beyond which a baseline row is corrupt, and not
// merely from the tail. It reorders distances.
//
// Either of two signs will do. The row lies beyond a power law drawn through
// the bulk, which few light or heavy tails outgrow. Or a gap parts it from the
// rest: under a power law of slope b, k times the gap between the logarithms of
// the kth and (k+1)th largest values is exponential with mean b.
func fence(distances []float64) float64 {
	const (
		chance = 0.05 // that a power law puts any row beyond the fence
		gap    = 12   // times its mean
		jump   = 1.5  // the least ratio that counts as a gap
	)
	n := len(distances)
	median, start := max(quantile(distances, 0.5), 1), max(quantile(distances, 1-tailShare), 1)
	start = max(start, 1.1*median) // where most rows are tied
	slope := math.Log(start/median) / math.Log(0.5/tailShare)
	limit := start * math.Pow(tailShare*float64(n)/chance, slope)

	top := distances[rank(n, 1-tailShare):]
	slices.Sort(top)
	for i := max(len(top)/3, 1); i < len(top) && top[i-1] < limit; i++ {
		below := max(top[i-1], start)
		if ratio := top[i] / below; ratio > jump && float64(len(top)-i)*math.Log(ratio) > gap*slope {
			return below * math.Sqrt(jump)
		}
	}
	return limit
}

func rank(n int, q float64) int { return int(q * float64(n-1)) }

// quantile returns the q-quantile of x, or 0 if x is empty. It reorders x so
// that the quantile is at its rank, with nothing smaller after it.
func quantile(x []float64, q float64) float64 {
	if len(x) == 0 {
		return 0
	}
	k := rank(len(x), q)
	for low, high := 0, len(x)-1; low < high; {
		pivot, i, j := x[k], low, high
		for i <= j {
			for x[i] < pivot {
				i++
			}
			for x[j] > pivot {
				j--
			}
			if i <= j {
				x[i], x[j] = x[j], x[i]
				i, j = i+1, j-1
			}
		}
		if j < k {
			low = i
		}
		if k < i {
			high = j
		}
	}
	return x[k]
}

package bivariate

import "math"

// Kendall is sin(πτ/2), where τ is Kendall's tau-b. It takes O(n log n) time.
func Kendall() Estimator {
	return Estimator{
		Ranked: true,
		Scores: func(_ *Workspace, x []float64) Column { return Column{Values: x} },
		Pair: func(w *Workspace, x, y Column) float64 {
			return math.Sin(math.Pi / 2 * tauB(w, x.Values, y.Values))
		},
		Cost: 20,
	}
}

// tauB visits the rows in the order of x. It compares each with the rows of smaller x, whose y it
// has counted in a Fenwick tree.
func tauB(w *Workspace, x, y []float64) float64 {
	untiedY, levelsY := untiedPairs(w.below(y)), len(w.counts)
	ends := w.below(x)
	untiedX := untiedPairs(ends)

	// A counting sort of y by x, which moves each level's start to its end.
	buffer := resize(&w.rows, len(y)+2*levelsY)
	sorted, counts := buffer[:len(y)], buffer[len(y):]
	for i, level := range x {
		sorted[ends[int(level)]] = int32(y[i])
		ends[int(level)]++
	}

	clear(counts)
	seen, equal := fenwick(counts[:levelsY]), counts[levelsY:]
	var balance int64 // concordant minus discordant pairs
	var start int32
	for _, end := range ends {
		group := sorted[start:end]
		for _, level := range group {
			less := seen.below(level)
			balance += int64(less - (start - less - equal[level]))
		}
		for _, level := range group {
			seen.add(level)
			equal[level]++
		}
		start = end
	}
	return float64(balance) / math.Sqrt(untiedX*untiedY)
}

// untiedPairs counts the pairs of rows at different levels.
func untiedPairs(below []int32) float64 {
	var pairs int64
	for l := 1; l < len(below); l++ {
		pairs += int64(below[l]-below[l-1]) * int64(below[l-1])
	}
	return float64(pairs)
}

// fenwick counts levels, and sums the counts below a level, in O(log n) each.
type fenwick []int32

func (f fenwick) add(level int32) {
	for i := int(level); i < len(f); i |= i + 1 {
		f[i]++
	}
}

func (f fenwick) below(level int32) (sum int32) {
	for i := int(level); i > 0; i &= i - 1 {
		sum += f[i-1]
	}
	return sum
}

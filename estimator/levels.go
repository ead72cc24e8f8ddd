package estimator

import (
	"math"
	"math/bits"

	"github.com/signcorr/signcorr/estimator/internal/order"
)

// A switch is on or off, and a price may tick down, stay or tick up. Two such variables put all
// their rows on a few points, where rounding errors add up and float32 is not precise enough. So
// the float64 solver is given those points, each with its number of rows.

// levels are the only values that a variable takes below, at and above its centre.
type levels [3]float64

// findLevels sets z.levels, and reports whether z has no other values.
func (z *standardised) findLevels() bool {
	if !z.coarse() {
		return false
	}
	first := func(rows []uint64) float64 {
		for i, word := range rows {
			if word != 0 {
				return z.raw[64*i+bits.TrailingZeros64(word)]
			}
		}
		return math.NaN()
	}
	z.levels = levels{first(z.Below), z.centre, first(z.Above)}
	rows := 0
	for _, level := range z.levels {
		rows += order.Count(z.raw, level)
	}
	return rows == z.count
}

// rowsByLevel returns, for each level, one word of the bit set of its rows.
func (z *standardised) rowsByLevel(word int) [len(levels{})]uint64 {
	below, above := z.Below[word], z.Above[word]
	return [...]uint64{below, z.Present[word] &^ (below | above), above}
}

// A contingency table holds the distinct points of a pair, and how many rows are on each.
type contingency struct{ x, y, counts []float64 }

// tabulate fills t from two variables that have levels.
func (t *contingency) tabulate(x, y *standardised) {
	var counts [len(levels{})][len(levels{})]int
	for word := range x.Present {
		columns := y.rowsByLevel(word)
		for i, row := range x.rowsByLevel(word) {
			for j, column := range columns {
				counts[i][j] += bits.OnesCount64(row & column)
			}
		}
	}
	t.x, t.y, t.counts = t.x[:0], t.y[:0], t.counts[:0]
	for i := range counts {
		for j, n := range counts[i] {
			if n > 0 {
				t.x, t.y, t.counts = append(t.x, x.levels[i]), append(t.y, y.levels[j]), append(t.counts, float64(n))
			}
		}
	}
}

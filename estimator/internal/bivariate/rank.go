package bivariate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

type entry struct {
	value float64
	row   int32
}

// Rank replaces each value of x by the number of different values below it.
// This is the only sort that a variable needs: the mid-ranks of any subset of
// its rows then follow by counting.
func (w *Workspace) Rank(x []float64) {
	entries := resize(&w.entries, len(x))
	for i, v := range x {
		entries[i] = entry{v, int32(i)}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return kernel.Bit(a.value > b.value) - kernel.Bit(a.value < b.value)
	})
	level := 0
	for i, e := range entries {
		level += kernel.Bit(i > 0 && e.value != entries[i-1].value)
		x[e.row] = float64(level)
	}
}

// below returns, for each level l and one more, how many of the levels are less than l.
func (w *Workspace) below(levels []float64) []int32 {
	counts := resize(&w.counts, int(slices.Max(levels))+2)
	clear(counts)
	for _, l := range levels {
		counts[int(l)+1]++
	}
	for l := 1; l < len(counts); l++ {
		counts[l] += counts[l-1]
	}
	return counts
}

// midRanks replaces levels by ranks from 1 to n. Ties share their mean rank.
func (w *Workspace) midRanks(levels []float64) {
	below := w.below(levels)
	for i, l := range levels {
		levels[i] = (float64(below[int(l)]) + float64(below[int(l)+1]) + 1) / 2
	}
}

// Spearman is 2·sin(πr/6), where r is the correlation of the mid-ranks.
func Spearman() Estimator {
	return Estimator{
		Ranked: true,
		Scores: func(w *Workspace, x []float64) Column {
			w.midRanks(x)
			return unitVector(w, x)
		},
		Pair: func(w *Workspace, x, y Column) float64 {
			return 2 * math.Sin(math.Pi/6*dot(w, x, y))
		},
		Cost: 1,
	}
}

// GaussianRank is the correlation of the normal scores Φ⁻¹(mid-rank/(n+1)).
func GaussianRank() Estimator {
	return Estimator{Ranked: true, Scores: normalScores, Pair: dot, Cost: 1}
}

func normalScores(w *Workspace, x []float64) Column {
	w.midRanks(x)
	for i, rank := range x {
		x[i] = mathext.NormalQuantile(rank / float64(len(x)+1))
	}
	return unitVector(w, x)
}

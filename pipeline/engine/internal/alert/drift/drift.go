// Package drift finds a variable that slowly leaves its relation to some inputs.
//
// The outlier model learns such a change as it comes, so this package keeps an older reference: a
// regression on the oldest ninth to third of the rows. The clipped residuals of new rows are
// averaged in blocks, and the last three blocks are tested. No row is kept.
package drift

import (
	"math"
	"slices"
)

const (
	// A block has leastBlock rows, or a blocksInHistory-th of the rows so far if that is more. From a
	// quarter of a day on it is rounded to whole days, which average out the daily cycle.
	leastBlock, blocksInHistory = 100, 30
	// tested is how many blocks make a drift.
	tested = 3
	// Their median must be noiseFactor times the blocks' noise, and spreadShare of the variable's standard deviation.
	noiseFactor, spreadShare = 4, 0.06
	// A residual is clipped at clip standard deviations, or at clipShare of the variable's if that is more.
	clip, clipShare = 3, 0.3
	// reach is how many standard deviations from its mean an input may be. The reference says nothing beyond.
	reach = 5
	// largest bounds the readings that are used, so that their squares are finite.
	largest = 1e100
)

// Options are a Watch's settings.
type Options struct {
	First  float64 // rows in the first reference
	Memory float64 // the most rows that the reference stands for
	Day    float64 // the rows in a day, or 0
	Frozen bool    // the first reference is kept
}

// A Watch follows one variable. Its zero value has seen no rows.
type Watch struct {
	// Rows go into filling. When that has two thirds of all, it replaces waiting, which joins reference.
	reference, waiting, filling moments
	fit                         fit `state:"transient"` // of reference

	blocks []block // the last few, oldest first
	block  block   // the one that is filling
	// noise is the variance of a block's mean residual, from so many successive differences.
	noise, differences float64
}

// A block holds sums over some rows.
type block struct{ rows, observed, expected, clipped float64 }

func (b block) mean() float64 { return b.clipped / b.rows }

// A Test is the result for the last few blocks.
type Test struct {
	// Score is their median residual, as a multiple of the least that is a drift. It is 0 unless
	// all have one sign.
	Score              float64
	Observed, Expected float64 // means over the blocks
	Rows               int
}

// Expect returns what the reference implies for these inputs, or NaN if it says nothing.
func (w *Watch) Expect(inputs []float64) float64 {
	if w.reference.weight == 0 {
		return math.NaN()
	}
	expected := w.reference.means[len(inputs)]
	for i, x := range inputs {
		deviation := x - w.reference.means[i]
		if !(math.Abs(deviation) <= reach*w.fit.deviations[i]) {
			return math.NaN()
		}
		expected += w.fit.slopes[i] * deviation
	}
	return expected
}

// Add takes the next row, which is the inputs and then the variable. It returns a Test when that
// completes a block. The row is learnt if learn is set, unless a drift is being reported.
func (w *Watch) Add(row []float64, learn, drifting bool, o Options) (t Test, ok bool) {
	if slices.ContainsFunc(row, func(x float64) bool { return !(math.Abs(x) <= largest) }) {
		return t, false
	}
	n, b := len(row)-1, &w.block
	if expected := w.Expect(row[:n]); !math.IsNaN(expected) {
		most := max(clip*w.fit.residual, clipShare*w.fit.deviations[n])
		*b = block{b.rows + 1, b.observed + row[n], b.expected + expected, b.clipped + min(max(row[n]-expected, -most), most)}
	}
	if drifting {
		w.waiting, w.filling = moments{}, moments{}
	} else if learn {
		w.learn(row, o)
	}
	length := max(leastBlock, w.rows(o)/blocksInHistory)
	if o.Day > 0 && length >= o.Day/4 {
		length = max(math.Round(length/o.Day), 1) * o.Day
	}
	if b.rows < length {
		return t, false
	}
	return w.endBlock(drifting)
}

// rows returns how many rows have been learnt, as far back as they are remembered.
func (w *Watch) rows(o Options) float64 {
	return min(w.reference.weight+w.waiting.weight+w.filling.weight, o.Memory)
}

func (w *Watch) learn(row []float64, o Options) {
	if o.Frozen && w.reference.weight > 0 {
		return
	}
	if w.filling.merge(1, row, nil); w.filling.weight < max(o.First, 2*w.rows(o)/3) {
		return
	}
	if w.reference.weight == 0 {
		w.reference = w.filling
	} else {
		w.reference.merge(w.waiting.weight, w.waiting.means, w.waiting.sums)
		w.reference.limit(o.Memory)
		w.waiting = w.filling
	}
	w.filling, w.fit = moments{}, w.reference.fit()
}

// endBlock tests the last few blocks. The noise comes from the differences between blocks, which a
// drift hardly changes.
func (w *Watch) endBlock(drifting bool) (t Test, ok bool) {
	if len(w.blocks) == tested {
		if difference := w.blocks[1].mean() - w.blocks[0].mean(); !drifting {
			w.differences = min(w.differences+1, blocksInHistory)
			w.noise += (difference*difference/2 - w.noise) / w.differences
		}
		w.blocks = slices.Delete(w.blocks, 0, 1)
	}
	if w.blocks, w.block = append(w.blocks, w.block), (block{}); w.differences < tested {
		return t, false
	}
	var means [tested]float64
	var sum block
	for i, b := range w.blocks {
		means[i], sum = b.mean(), block{rows: sum.rows + b.rows, observed: sum.observed + b.observed, expected: sum.expected + b.expected}
	}
	t = Test{Observed: sum.observed / sum.rows, Expected: sum.expected / sum.rows, Rows: int(sum.rows)}
	slices.Sort(means[:])
	// The noise is uncertain while it comes from few differences, as a t distribution allows for.
	limit := max(noiseFactor*(1+3/w.differences)*math.Sqrt(w.noise), spreadShare*w.fit.deviations[len(w.fit.slopes)])
	if limit > 0 && (means[0] > 0 || means[tested-1] < 0) {
		t.Score = math.Abs(means[tested/2]) / limit
	}
	return t, true
}

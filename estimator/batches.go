package estimator

import (
	"math"
	"math/bits"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// batches is the approximate number of batches in a batch-means estimate of variance.
const batches = 16

// A batching describes how a pair's rows are divided into consecutive batches.
type batching struct {
	rows []float64 // in each batch
	// With sums b of n rows each, and mean μ, the long-run variance is
	// Σ(b − μn)² / (Σn − Σn²/Σn). weight is one over that divisor.
	weight float64
	// precision is the reciprocal of the relative standard error of that variance, or 0 if there
	// are too few batches to estimate it.
	precision float64
}

// divide splits the rows into batches of the given size. present counts the pair's complete rows in
// [first, end).
func (b *batching) divide(rows, size int, present func(first, end int) int) {
	b.rows = b.rows[:0]
	var total, squares, df float64 = 0, 0, -1
	for first := 0; first < rows; first += size {
		n := float64(present(first, min(first+size, rows)))
		b.rows = append(b.rows, n)
		total, squares, df = total+n, squares+n*n, df+kernel.Smaller(n, 1)
	}
	b.weight, b.precision = 0, 0
	if df >= 3 {
		b.weight, b.precision = 1/(total-squares/total), math.Sqrt(df/2)
	}
}

// batchBlocks returns how many blocks make a batch.
func (m *signMatrix) batchBlocks() int { return max(m.blocks/batches, 1) }

// compareBatches sets s.dispersion and s.precision from the batch means of the pair's sign
// products.
func (m *signMatrix) compareBatches(s *search, scratch *scratch) {
	b, group := &m.batching, m.batchBlocks()
	if int(s.rows) < m.frame.rows {
		b = &scratch.batching
		b.divide(m.frame.rows, group*m.blockRows, s.sharedBetween)
	}
	if !s.x.fitsFloat32 || !s.y.fitsFloat32 { // it has no sums by blocks
		s.dispersion, s.precision = 0, 0
		return
	}
	squares := m.frame.kernel.SquaredDeviations(merge(s.blocks, group), b.rows, s.xy/s.rows)
	// By the paper's theory, ux·uy has variance c/4(1+c) for independent rows.
	c := math.Sqrt(1-s.rho*s.rho) + 1e-3
	s.dispersion, s.precision = squares*b.weight*4*(1+c)/c, b.precision
}

// merge adds up each group of neighbouring sums, in place.
func merge(sums []float64, group int) []float64 {
	if group == 1 {
		return sums
	}
	for i, sum := range sums {
		sums[i] = 0
		sums[i/group] += sum
	}
	return sums[:(len(sums)+group-1)/group]
}

// sharedBetween counts the rows in [first, end) in which both variables are present.
func (s *search) sharedBetween(first, end int) int {
	n := 0
	for first < end {
		word, offset := first/64, first%64
		width := min(64-offset, end-first)
		n += bits.OnesCount64(s.x.Present[word] & s.y.Present[word] >> offset << (64 - width))
		first += width
	}
	return n
}

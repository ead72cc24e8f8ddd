package univariate

import (
	"slices"

	"github.com/signcorr/signcorr/estimator/internal/order"
)

// Qn returns Rousseeuw and Croux's scale: the k-th smallest distance between
// two values, k = C(⌊n/2⌋+1, 2), without a small-sample correction. It is 82%
// efficient on normal data and takes expected O(n log n) time.
func (s *Scratch) Qn(x []float64) float64 {
	if len(x) < 2 {
		return 0
	}
	sorted := s.copyOf(x)
	slices.Sort(sorted)
	h := int64(len(x)/2 + 1)
	return qnFactor * s.selectDifference(sorted, h*(h-1)/2-1)
}

// differences is a band of the implicit table x[j] - x[i] of a sorted x: in
// row i, the columns from[i] ≤ j < to[i]. Rows increase and columns decrease,
// so one sweep counts the entries below any value.
type differences struct {
	x        []float64
	from, to []int32
	below    int64 // entries to the left of the band
	size     int64 // entries in it
}

// selectDifference returns the k-th smallest x[j] - x[i], i < j, counting from
// 0. It narrows the band around that entry until the rest can be listed.
func (s *Scratch) selectDifference(x []float64, k int64) float64 {
	const samples = 48
	n := len(x)
	s.bounds = slices.Grow(s.bounds[:0], 4*n)[:4*n]
	d := differences{x: x, from: s.bounds[:n], to: s.bounds[n : 2*n], size: int64(n) * int64(n-1) / 2}
	less, notMore := s.bounds[2*n:3*n], s.bounds[3*n:]
	for i := range x {
		d.from[i], d.to[i] = int32(i+1), int32(n)
	}
	for d.size > int64(4*n+samples) {
		// Aim just past the target, on the side that has more to discard.
		s.candidates = d.appendEvery(s.candidates[:0], d.size/samples)
		at := int((k - d.below) * int64(len(s.candidates)) / d.size)
		if at < len(s.candidates)/2 {
			at += 3
		} else {
			at -= 3
		}
		pivot := order.Select(s.candidates, at)
		switch nLess, nNotMore := d.locate(pivot, less, notMore); {
		case k < nLess:
			d.to, less = less, d.to
			d.size = nLess - d.below
		case k >= nNotMore:
			d.from, notMore = notMore, d.from
			d.size, d.below = d.below+d.size-nNotMore, nNotMore
		default:
			return pivot
		}
	}
	s.candidates = d.appendEvery(s.candidates[:0], 1)
	return order.Select(s.candidates, int(k-d.below))
}

// appendEvery appends every stride-th entry of the band.
func (d *differences) appendEvery(dst []float64, stride int64) []float64 {
	skip := stride / 2
	for i, v := range d.x {
		j := int64(d.from[i]) + skip
		for ; j < int64(d.to[i]); j += stride {
			dst = append(dst, d.x[j]-v)
		}
		skip = j - int64(d.to[i])
	}
	return dst
}

// locate finds, in each row of the whole table, where the entries less than
// the pivot end and where those not more than it end, and counts both kinds.
func (d *differences) locate(pivot float64, less, notMore []int32) (nLess, nNotMore int64) {
	x, j, k := d.x, 0, 0
	for i, v := range x {
		for j = max(j, i+1); j < len(x) && x[j]-v < pivot; {
			j++
		}
		for k = max(k, j); k < len(x) && x[k]-v <= pivot; {
			k++
		}
		less[i], notMore[i] = int32(j), int32(k)
		nLess += int64(j - i - 1)
		nNotMore += int64(k - i - 1)
	}
	return nLess, nNotMore
}

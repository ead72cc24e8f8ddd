package message

import (
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// A notation is a way to write the entries of a matrix.
type notation struct {
	// appendEach writes values[0], values[stride] and so on, each followed by a comma.
	appendEach func(dst []byte, values []float64, stride int) []byte
	entryBytes int // the most for an entry, with its comma
}

var (
	correlations = notation{literal.AppendCorrelations, literal.CorrelationBytes}
	covariances  = notation{literal.AppendCovariances, literal.CovarianceBytes}
)

// A matrixWriter writes one matrix of a result.
type matrixWriter struct {
	notation
	values   []float64 // p×p, of which the part below the diagonal is not read
	p        int
	triangle bool
	parallel func(n int, task func(i int))
}

// bandValues is about how many values are worth a task of their own.
const bandValues = 4096

// append writes the given rows as an array. A large matrix is written in parallel, in
// bands of rows. Each band starts where it would if all numbers had their greatest
// length, and the gaps are closed afterwards.
func (t matrixWriter) append(dst []byte, from, to int) []byte {
	dst = slices.Grow(append(dst, '['), t.rowsBytes(from, to))
	if t.parallel == nil || (to-from)*t.p < 2*bandValues {
		return closeArray(t.appendBand(dst, from, to))
	}
	rows, spare := bandValues/t.p+1, dst[len(dst):]
	bands := make([][]byte, (to-from-1)/rows+1)
	t.parallel(len(bands), func(i int) {
		first := from + i*rows
		start := t.rowsBytes(from, first)
		bands[i] = t.appendBand(spare[start:start], first, min(first+rows, to))
	})
	for _, band := range bands {
		dst = append(dst, band...)
	}
	return closeArray(dst)
}

// appendBand writes rows, each followed by a comma.
func (t matrixWriter) appendBand(dst []byte, from, to int) []byte {
	for i := from; i < to; i++ {
		diagonal, end := i*t.p+i, (i+1)*t.p
		if t.triangle {
			dst = t.appendEach(dst, t.values[diagonal+1:end], 1)
			continue
		}
		// Up to the diagonal, a row is the column above it.
		dst = t.appendEach(append(dst, '['), t.values[i:diagonal], t.p)
		dst = append(closeArray(t.appendEach(dst, t.values[diagonal:end], 1)), ',')
	}
	return dst
}

// rowsBytes is the most that appendBand writes.
func (t matrixWriter) rowsBytes(from, to int) int {
	rows := to - from
	if t.triangle {
		return rows * (2*t.p - from - to - 1) / 2 * t.entryBytes
	}
	return rows * (t.p*t.entryBytes + len("[,"))
}

// appendDiagonal writes an array of the given rows' entries on the diagonal.
func (t matrixWriter) appendDiagonal(dst []byte, from, to int) []byte {
	return closeArray(t.appendEach(append(dst, '['), t.values[from*t.p+from:to*t.p], t.p+1))
}

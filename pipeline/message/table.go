package message

import (
	"bytes"
	"slices"
)

// A table is one matrix of a result, and the way to write it.
type table struct {
	notation
	values   []float64 // p×p, of which the part below the diagonal is not read
	p        int
	triangle bool
	parallel func(n int, task func(i int))
}

// bandValues is about how many values are worth a task of their own.
const bandValues = 4096

// append writes the given rows as an array. Bands of a large one are written side
// by side, each where it would start if all numbers were long, and then closed up.
func (t table) append(dst []byte, from, to int) []byte {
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
func (t table) appendBand(dst []byte, from, to int) []byte {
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
func (t table) rowsBytes(from, to int) int {
	rows := to - from
	if t.triangle {
		return rows * (2*t.p - from - to - 1) / 2 * t.most
	}
	return rows * (t.p*t.most + len("[,"))
}

// appendDiagonal writes an array of the given rows' entries on the diagonal.
func (t table) appendDiagonal(dst []byte, from, to int) []byte {
	return closeArray(t.appendEach(append(dst, '['), t.values[from*t.p+from:to*t.p], t.p+1))
}

// closeArray ends an array whose items, if it has any, are each followed by a comma.
func closeArray(dst []byte) []byte { return append(bytes.TrimSuffix(dst, []byte(",")), ']') }

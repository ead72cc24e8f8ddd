package message

import (
	"slices"
	"strconv"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
)

// write returns the result as one object if that is at most MaxBytes long, and otherwise
// as parts that each hold some rows of the matrices. A part has at least one row,
// whatever the limit.
func (r rowWriter) write() [][]byte {
	p, limit := len(r.Variables), r.MaxBytes
	if p < 2 || limit <= 0 {
		return [][]byte{r.whole()}
	}
	var parts [][]byte
	if r.rowsBytes(0, p) > limit {
		// Parts are probably needed. Their sizes can prove that, which saves writing the whole.
		parts = r.parts(limit)
		size := -len(parts) * r.partOverhead()
		for _, part := range parts {
			size += len(part)
		}
		if size > limit {
			return parts
		}
	}
	if whole := r.whole(); len(whole) <= limit {
		return [][]byte{whole}
	}
	if parts == nil {
		parts = r.parts(limit)
	}
	return parts
}

func (r rowWriter) parts(limit int) [][]byte {
	notes, overhead := r.notesByRow(), r.partOverhead()
	bounds := r.partBounds(limit-overhead, notes)
	parts := make([][]byte, len(bounds)-1)
	for i := range parts {
		from, to := bounds[i], bounds[i+1]
		dst := r.appendPartHead(make([]byte, 0, overhead+r.rowsBytes(from, to)), i, len(parts), from)
		parts[i] = r.appendEnd(r.appendRows(dst, from, to, slices.Concat(notes[from:to]...)))
	}
	return parts
}

func (r *Result) appendPartHead(dst []byte, index, count, firstRow int) []byte {
	id := r.ID + "-" + strconv.Itoa(index) + "of" + strconv.Itoa(count)
	dst = appendHead(dst, "correlation_part", id, r.Key)
	dst = literal.AppendString(append(dst, `,"part":{"result":`...), r.ID)
	dst = strconv.AppendInt(append(dst, `,"index":`...), int64(index), 10)
	dst = strconv.AppendInt(append(dst, `,"count":`...), int64(count), 10)
	dst = strconv.AppendInt(append(dst, `,"first_row":`...), int64(firstRow), 10)
	return append(dst, '}')
}

// partOverhead is the most that a part takes beyond its rows and their notes.
func (r rowWriter) partOverhead() int {
	p := len(r.Variables)
	size := len(r.appendEnd(r.appendRows(r.appendPartHead(nil, p, p, p), 0, 0, nil))) + len(`,"notes":[]`)
	if r.Covariance != nil {
		size += correlations.entryBytes - len(literal.AppendCorrelation(nil, r.AbsorptionRatio))
	}
	return size
}

// notesByRow files each note under its first variable, or else under row 0.
func (r *Result) notesByRow() [][]Note {
	row := make(map[string]int, len(r.Variables))
	for i, name := range r.Variables {
		row[name] = i
	}
	notes := make([][]Note, len(r.Variables))
	for _, n := range r.Notes {
		i := 0
		if len(n.Variables) > 0 {
			i = row[n.Variables[0]]
		}
		notes[i] = append(notes[i], n)
	}
	return notes
}

// partBounds returns the first row of each part, and then the number of rows, when a
// part has so many bytes of room. It allows every number its greatest length, so that
// the bounds, and with them the parts' ids, do not depend on the last digits of the numbers.
func (r rowWriter) partBounds(room int, notes [][]Note) []int {
	bounds, size := []int{0}, 0
	for i := range notes {
		row := r.rowsBytes(i, i+1) + len(appendList(nil, notes[i], appendNote))
		if size+row > room && size > 0 {
			bounds, size = append(bounds, i), 0
		}
		size += row
	}
	return append(bounds, len(notes))
}

package table

import (
	"bytes"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// splitTimes says where the separator splits a time that has one name in the header: into
// a date and a time of day, or into as many as six cells in "Mon Mar 16 09:00:00 UTC 2026".
type splitTimes struct {
	columns []int // where each time starts, once the times before it are joined
	cells   int   // how many cells each time takes
	text    []byte
}

// findSplitTimes returns the split times that, once joined, make the rows of block b as wide as a
// header above them. There are none if the rows fit a header as they are.
func findSplitTimes(sample []*row, b block, separator byte) (found splitTimes) {
	first := newProfile(sample[b.from:b.to]).firstData(sample, b.from, b.to)
	usual := sample[(first+b.to-1)/2]
	for _, r := range slices.Backward(sample[max(first-maxHeadings, 0):first]) {
		for _, names := range r.possibleNames(separator) {
			// Once a header needs split times, a higher row that fits without them may be a banner.
			if len(names) == usual.width() && (found.cells == 0 || slices.ContainsFunc(names, namesTime)) {
				return splitTimes{}
			}
			for n := 2; n <= 6 && found.cells == 0; n++ {
				found = splitTimesUnder(names, slices.Clone(usual.cells[:usual.width()]), n)
			}
			if found.cells > 0 {
				break
			}
		}
	}
	return found
}

// splitTimesUnder returns the times of n cells each with which a row fits the names, if any.
func splitTimesUnder(names []string, cells [][]byte, n int) splitTimes {
	s := splitTimes{cells: n}
	isTime := func(i int) bool { return i < len(names) && namesTime(names[i]) }
	for i := 0; i < len(cells); i++ {
		// A time of over two cells may have taken a reading for its zone or year, so it needs a
		// time's name. If the next name is a time's too, it must have a split time of its own.
		if s.startsWithTime(cells[i:]) && (n == 2 || isTime(i)) && (!isTime(i+1) || s.startsWithTime(cells[i+n:])) {
			s.columns, cells = append(s.columns, i), slices.Delete(cells, i+1, i+n)
		}
	}
	// pandas prints its index without a name.
	if len(s.columns) > 0 && (len(cells) == len(names) || len(cells) == len(names)+1 && s.columns[0] == 0 && !slices.ContainsFunc(names, namesTime)) {
		return s
	}
	return splitTimes{}
}

// startsWithTime reports whether the first cells are a date and a time of day, and
// appends them to s.text.
func (s *splitTimes) startsWithTime(cells [][]byte) bool {
	start := len(s.text)
	for _, cell := range cells[:min(len(cells), s.cells)] {
		s.text = append(append(s.text, cell...), ' ')
	}
	text := s.text[start:]
	if len(cells) < s.cells || bytes.IndexByte(text, ':') < 0 {
		return false
	}
	shape := timestamp.ShapeOf(text)
	return shape == timestamp.DateTime || shape == timestamp.Yearless && (s.cells > 2 || classify(cells[0]) != Number) // 5.12 is not a date
}

// join makes one cell of each split time. The cells are valid until the next call.
func (s *splitTimes) join(cells [][]byte) [][]byte {
	s.text = s.text[:0]
	for _, i := range s.columns {
		if start := len(s.text); i < len(cells) && s.startsWithTime(cells[i:]) {
			cells = slices.Replace(cells, i, i+s.cells, s.text[start:len(s.text)-1])
		}
	}
	return cells
}

package table

import (
	"bytes"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// stamps says where the separator splits a time that has one name in the header: into
// a date and a time of day, or into as many as six cells in "Mon Mar 16 09:00:00 UTC 2026".
type stamps struct {
	columns []int // counted with the times before them joined
	cells   int   // of each
	text    []byte
}

// findStamps returns the stamps that make the rows of block b as wide as a header
// above them. There are none if the rows fit a header as they are.
func findStamps(sample []*row, b block, separator byte) (found stamps) {
	first := newProfile(sample[b.from:b.to]).firstData(sample, b.from, b.to)
	usual := sample[(first+b.to-1)/2]
	for _, r := range slices.Backward(sample[max(first-maxHeadings, 0):first]) {
		for _, names := range r.nameLists(separator) {
			// Above a header that stamps fit, a row that fits as it is may be a banner.
			if len(names) == usual.width() && (found.cells == 0 || slices.ContainsFunc(names, namesTime)) {
				return stamps{}
			}
			for n := 2; n <= 6 && found.cells == 0; n++ {
				found = stampsUnder(names, slices.Clone(usual.cells[:usual.width()]), n)
			}
			if found.cells > 0 {
				break
			}
		}
	}
	return found
}

// stampsUnder returns the stamps of n cells each with which a row fits the names, if any.
func stampsUnder(names []string, cells [][]byte, n int) stamps {
	s := stamps{cells: n}
	isTime := func(i int) bool { return i < len(names) && namesTime(names[i]) }
	for i := 0; i < len(cells); i++ {
		// A long one may have taken a reading for its zone or year, so it needs a time's
		// name. A second such name is that of its time of day, or of the next stamp.
		if s.spells(cells[i:]) && (n == 2 || isTime(i)) && (!isTime(i+1) || s.spells(cells[i+n:])) {
			s.columns, cells = append(s.columns, i), slices.Delete(cells, i+1, i+n)
		}
	}
	// pandas prints its index without a name.
	if len(s.columns) > 0 && (len(cells) == len(names) || len(cells) == len(names)+1 && s.columns[0] == 0 && !slices.ContainsFunc(names, namesTime)) {
		return s
	}
	return stamps{}
}

// spells reports whether the first cells spell a date and a time of day, and
// appends them to s.text.
func (s *stamps) spells(cells [][]byte) bool {
	start := len(s.text)
	for _, cell := range cells[:min(len(cells), s.cells)] {
		s.text = append(append(s.text, cell...), ' ')
	}
	text := s.text[start:]
	if len(cells) < s.cells || bytes.IndexByte(text, ':') < 0 {
		return false
	}
	shape := timestamp.ShapeOf(text)
	return shape == timestamp.DateTime || shape == timestamp.Yearless && (s.cells > 2 || Classify(cells[0]) != Number) // 5.12 is no day
}

// join makes one cell of each stamp, which lasts until the next call.
func (s *stamps) join(cells [][]byte) [][]byte {
	s.text = s.text[:0]
	for _, i := range s.columns {
		if start := len(s.text); i < len(cells) && s.spells(cells[i:]) {
			cells = slices.Replace(cells, i, i+s.cells, s.text[start:len(s.text)-1])
		}
	}
	return cells
}

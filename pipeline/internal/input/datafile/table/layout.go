package table

import (
	"bytes"
	"slices"
	"strconv"
)

// block is a part of a sample, from one possible header to the next.
type block struct {
	from, to int
	rows     int // how many of its rows hold values
	values   int
}

// mayBeHeader reports whether r could be the header of a table of this width.
func mayBeHeader(r *row, width int) bool {
	if r.comment || r.values > 0 || r.texts == 0 {
		return false
	}
	return 2*r.texts >= width && distinct(r.cells) >= min(2, width)
}

func distinct(cells [][]byte) int {
	seen := make(map[string]bool, len(cells))
	for _, cell := range cells {
		if len(cell) > 0 {
			seen[string(cell)] = true
		}
	}
	return len(seen)
}

// blocks cuts a sample at each row that could be a header of the rows below it.
func blocks(sample []*row) (all []block) {
	b, width := block{to: len(sample)}, 0
	for i := len(sample) - 1; i >= -1; i-- {
		switch {
		case i < 0 || mayBeHeader(sample[i], width):
			if b.from = i + 1; b.rows > 0 {
				all = append(all, b)
			}
			b = block{to: i}
		case sample[i].values > 0:
			b.rows, b.values, width = b.rows+1, b.values+sample[i].values, sample[i].width()
		}
	}
	slices.Reverse(all)
	return all
}

// firstTable returns the first block that is data rather than a preamble with a few numbers.
// That is the largest, or an earlier one that is not far smaller, or whose header is mostly
// the largest's, or that has the largest's columns and only a bad row before the next block.
func firstTable(sample []*row) (block, bool) {
	all := blocks(sample)
	if len(all) == 0 {
		return block{}, false
	}
	largest := slices.MaxFunc(all, func(a, b block) int { return a.values - b.values })
	p := newProfile(sample[largest.from:largest.to])
	for _, b := range all[:slices.Index(all, largest)] {
		last, next := sample[b.to-1], sample[b.to]
		words, _ := p.count(last)
		switch {
		case b.rows >= 10 && 4*b.values >= largest.values,
			b.from > 0 && mostlyIn(sample[b.from-1].cells, sample[largest.from-1].cells),
			b.from > 0 && next.line == last.line+1 && last.width() == len(p) && words == 0 && p.isAnchored(last) &&
				(b.rows >= 10 || distinct(next.cells) < max(len(p), 3)): // or else the bad row is the true header
			return b, true
		}
	}
	return largest, true
}

// isRuledLine reports whether r is a line drawn under a header, or dashes for "no unit".
func isRuledLine(r *row) bool {
	return bytes.ContainsAny(r.text, "-=") && len(bytes.Trim(r.text, "-=+|:,; \t")) == 0
}

// mostlyIn reports whether at least half of a header's names are in another header.
func mostlyIn(header, other [][]byte) bool {
	return 2*(distinct(slices.Concat(header, other))-distinct(other)) <= distinct(header)
}

// profile is the usual kind of each column in a block.
type profile []Kind

// newProfile looks only at the later rows, since the first may be titles.
func newProfile(rows []*row) profile {
	rows = slices.DeleteFunc(slices.Clone(rows), func(r *row) bool { return r.values == 0 })
	if rows = rows[len(rows)/3:]; len(rows) == 0 {
		return nil
	}
	// The width is the median one, since longer rows come from damaged lines.
	slices.SortFunc(rows, func(a, b *row) int { return len(a.kinds) - len(b.kinds) })
	p := make(profile, len(rows[(len(rows)-1)/2].kinds))
	for i := range p {
		var count [Time + 1]int
		for _, r := range rows {
			count[r.kind(i)]++
		}
		for k := Missing; k <= Time; k++ {
			if count[k] > 0 && (p[i] <= Missing || count[k] >= count[p[i]]) {
				p[i] = k
			}
		}
	}
	for len(p) > 0 && p[len(p)-1] == Blank { // from trailing separators
		p = p[:len(p)-1]
	}
	return p
}

// anchor returns the column that best distinguishes a row of data from any other: the
// first column of times, or else the first of numbers.
func (p profile) anchor() int {
	if i := slices.Index(p, Time); i >= 0 {
		return i
	}
	return max(slices.Index(p, Number), 0)
}

// isAnchored reports whether r has the usual kind of cell in the anchor column.
func (p profile) isAnchored(r *row) bool {
	a := p.anchor()
	return a < len(p) && r.kind(a) == p[a]
}

// count counts r's words and values in the columns that usually hold values.
func (p profile) count(r *row) (words, values int) {
	for i, k := range p {
		if k.isValue() && r.kind(i) == Text {
			words++
		} else if k.isValue() && r.kind(i).isValue() {
			values++
		}
	}
	return words, values
}

// firstData returns the index of the first row of data in sample[from:to].
func (p profile) firstData(sample []*row, from, to int) int {
	for from < to-1 && p.isHeading(sample[from]) {
		from++
	}
	return from
}

// isHeading reports whether r, which comes before the data, is not data yet.
func (p profile) isHeading(r *row) bool {
	if r.comment || r.values == 0 {
		return r.comment || r.texts > 0 || isRuledLine(r)
	}
	if p.isAnchored(r) && r.kind(p.anchor()) == Time {
		return false
	}
	words, values := p.count(r)
	return words > values || r.texts > 0 && 2*r.width() <= len(p)+1 && words > 0 || r.texts > 0 && values == 0
}

// isNumericHeader reports whether r, though it holds numbers, names the columns
// of the rows below: "date,400,410,420", or the "0,1,2" that pandas writes.
func (p profile) isNumericHeader(r *row, below []*row) bool {
	var numbers []float64
	for i, cell := range r.cells {
		if r.kinds[i] == Time {
			return false
		}
		if v, err := strconv.ParseFloat(string(cell), 64); err == nil && r.kinds[i] == Number {
			numbers = append(numbers, v)
		}
	}
	if len(below) == 0 || len(p) == 0 || distinct(r.cells) < r.width()-1 {
		return false
	}
	if words, _ := p.count(r); words > 0 && (r.kind(0) == Text && p[0].isValue() || r.kind(p.anchor()) == Text) {
		return true
	}
	if p[0] == Time && r.kind(0) == Blank {
		return true
	}
	for i, v := range numbers {
		if v != float64(i)+numbers[0] || numbers[0] != 0 && numbers[0] != 1 {
			return false
		}
	}
	// Data too may start with 0,1,2, but then it goes on in whole numbers.
	return len(numbers) > 1 && !bytes.ContainsRune(r.text, '.') && (r.kind(0) == Blank || allFractions(below[0], len(numbers)))
}

func allFractions(r *row, n int) bool {
	for i := max(r.width()-n, 0); i < r.width(); i++ {
		if r.kinds[i] == Number && !bytes.ContainsAny(r.cells[i], ".,") {
			return false
		}
	}
	return true
}

package demo

import (
	"cmp"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
)

const nameWidth = 18

// sideBySide draws the lower triangles of two matrices of the same window.
func sideBySide(s terminal.Style, left, right *matrix) string {
	n, label := len(left.names), 0
	for _, name := range left.names {
		label = max(label, min(utf8.RuneCountInString(name), nameWidth))
	}
	const indent, gap = "  ", "   "
	width := func(cell int) int { return len(indent+"1 ") + label + 2*cell*(n-1) + len(gap) }
	cell, unit := len(" -0.00"), ""
	if width(cell) > s.Width {
		cell, unit = len(" -99"), " ×100"
		label = max(6, min(label, label+s.Width-width(cell)))
	}
	block := max(cell*(n-1), utf8.RuneCountInString(left.method+unit)+1)

	var b strings.Builder
	line := func(name string, half func(*matrix) (text string, columns int)) {
		first, columns := half(left)
		second, _ := half(right)
		text := fmt.Sprintf("%s%-*s%s%*s%s%s", indent, label+2, name, first, block-columns, "", gap, second)
		b.WriteString(strings.TrimRight(text, " ") + "\n")
	}
	fmt.Fprintf(&b, "\n%s\n", left.title())
	line("", func(m *matrix) (string, int) {
		return s.Paint("1", " "+m.method+unit), utf8.RuneCountInString(m.method+unit) + 1
	})
	for i, name := range left.names {
		line(fmt.Sprint(i+1, " ", terminal.Shorten(terminal.Printable(name), label)), func(m *matrix) (string, int) {
			var row strings.Builder
			for j := range i {
				row.WriteString(s.Cell(m.at(i, j), cell))
			}
			return row.String(), i * cell
		})
	}
	line("", func(*matrix) (string, int) {
		var row strings.Builder
		for j := 1; j < n; j++ {
			fmt.Fprintf(&row, "%*d", cell, j)
		}
		return row.String(), row.Len()
	})
	return b.String() + "\n"
}

func (m *matrix) title() string {
	title := fmt.Sprintf("%s: %d records to %s", cmp.Or(terminal.Printable(m.key), "(no key)"), m.records, m.end.Format(time.DateTime))
	if m.partial {
		title += ", a partial window"
	}
	if m.total > len(m.names) {
		title += fmt.Sprintf(", the first %d of %d variables", len(m.names), m.total)
	}
	return title
}

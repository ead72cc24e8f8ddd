package demo

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	shownVariables = 8
	nameWidth      = 18
	maxPending     = 1000 // windows by which one stage may lead the other
)

// matrix is the top left corner of a result, small enough for a terminal.
type matrix struct {
	window
	method string
	names  []string  // at most shownVariables
	total  int       // variables in the result
	values []float64 // row by row
}

// window identifies a window, so that the two methods' results for it can be paired.
type window struct {
	key     string
	end     time.Time
	records int
	partial bool
}

func cornerOf(r *message.Result) *matrix {
	p := len(r.Variables)
	m := &matrix{window: window{r.Key, r.End.UTC(), r.Records, r.Partial}, method: r.Method, names: r.Variables[:min(p, shownVariables)], total: p}
	for i := range m.names {
		m.values = append(m.values, r.Correlation[i*p:][:len(m.names)]...)
	}
	return m
}

func (m *matrix) at(i, j int) float64 { return m.values[min(i, j)*len(m.names)+max(i, j)] }

// results holds one stage's matrices until the other stage has caught up.
type results struct {
	decoder message.Decoder
	pending []*matrix // oldest first
}

// match returns the other stage's matrix of m's window, or else keeps m until
// that comes.
func (rs *results) match(m *matrix, other *results) *matrix {
	i := slices.IndexFunc(other.pending, func(o *matrix) bool { return o.window == m.window && slices.Equal(o.names, m.names) })
	if i < 0 {
		rs.pending = append(rs.pending[max(0, len(rs.pending)+1-maxPending):], m)
		return nil
	}
	same := other.pending[i]
	other.pending = slices.Delete(other.pending, i, i+1)
	return same
}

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

package demo

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

const nameWidth = 18

// Style says what the terminal can do.
type Style struct {
	Width  int // columns
	Colour bool
}

// StyleOf returns the style for a writer: plain and wide unless it is a terminal.
func StyleOf(out io.Writer) Style {
	const widest = 120
	if f, ok := out.(*os.File); ok {
		if width, _, err := term.GetSize(int(f.Fd())); err == nil && width > 0 {
			knowsEscapes := os.Getenv("WT_SESSION") != "" || cmp.Or(os.Getenv("TERM"), "dumb") != "dumb"
			return Style{Width: min(width, widest), Colour: knowsEscapes && os.Getenv("NO_COLOR") == ""}
		}
	}
	return Style{Width: widest}
}

// paint wraps text in a Select Graphic Rendition sequence.
func (s Style) paint(rendition, text string) string {
	if !s.Colour {
		return text
	}
	return "\x1b[" + rendition + "m" + text + "\x1b[0m"
}

// sideBySide draws the lower triangles of two matrices of the same window.
func (s Style) sideBySide(left, right *matrix) string {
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
		return s.paint("1", " "+m.method+unit), utf8.RuneCountInString(m.method+unit) + 1
	})
	for i, name := range left.names {
		line(fmt.Sprint(i+1, " ", shorten(printable(name), label)), func(m *matrix) (string, int) {
			var row strings.Builder
			for j := range i {
				row.WriteString(s.cell(m.at(i, j), cell))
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
	title := fmt.Sprintf("%s: %d records to %s", cmp.Or(printable(m.key), "(no key)"), m.records, m.end.Format(time.DateTime))
	if m.partial {
		title += ", a partial window"
	}
	if m.total > len(m.names) {
		title += fmt.Sprintf(", the first %d of %d variables", len(m.names), m.total)
	}
	return title
}

// cell writes r, as a percentage if the width allows no more, on the
// dashboard's scale from blue to red.
func (s Style) cell(r float64, width int) string {
	if math.IsNaN(r) {
		return fmt.Sprintf("%*s", width, "n/a")
	}
	percent := int(math.Round(100 * r))
	text := fmt.Sprintf("%*d", width, percent)
	if width > len("-0.00") {
		text = fmt.Sprintf("%*.2f", width, float64(percent)/100)
	}
	backgrounds := []int{68, 111, 153, 255, 223, 216, 209} // of the 256 colours
	return s.paint(fmt.Sprint("38;5;16;48;5;", backgrounds[int(math.Round(3*(min(max(r, -1), 1)+1)))]), text)
}

// printable keeps a name in the data from sending commands to the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}

// shorten cuts out the middle, since names often differ only at their ends.
func shorten(name string, width int) string {
	letters := []rune(name)
	if len(letters) <= width {
		return name
	}
	return string(letters[:width/2]) + "…" + string(letters[len(letters)-(width-1)/2:])
}

// wrap breaks text into lines at spaces, and indents all but the first.
func (s Style) wrap(text string, indent int) string {
	var b strings.Builder
	column := indent
	for i, word := range strings.Fields(text) {
		length := utf8.RuneCountInString(word)
		if i > 0 && column+1+length > s.Width {
			b.WriteString("\n" + strings.Repeat(" ", indent))
			column = indent
		} else if i > 0 {
			b.WriteByte(' ')
			column++
		}
		b.WriteString(word)
		column += length
	}
	return b.String()
}

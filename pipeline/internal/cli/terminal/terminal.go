// Package terminal writes text for a person at a terminal.
package terminal

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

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

// Paint wraps text in a Select Graphic Rendition sequence.
func (s Style) Paint(rendition, text string) string {
	if !s.Colour {
		return text
	}
	return "\x1b[" + rendition + "m" + text + "\x1b[0m"
}

// Cell formats a correlation on a background from blue to red, as on the dashboard.
// In a narrow cell it is multiplied by 100.
func (s Style) Cell(r float64, width int) string {
	if math.IsNaN(r) {
		return fmt.Sprintf("%*s", width, "n/a")
	}
	percent := int(math.Round(100 * r))
	text := fmt.Sprintf("%*d", width, percent)
	if width > len("-0.00") {
		text = fmt.Sprintf("%*.2f", width, float64(percent)/100)
	}
	backgrounds := []int{68, 111, 153, 255, 223, 216, 209} // of the 256 colours
	return s.Paint(fmt.Sprint("38;5;16;48;5;", backgrounds[int(math.Round(3*(min(max(r, -1), 1)+1)))]), text)
}

// Wrap breaks text into lines at spaces, and indents all but the first.
func (s Style) Wrap(text string, indent int) string {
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

// Printable replaces control characters, so that a name cannot send commands to the terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}

// Shorten cuts out the middle of a long name, since names often differ only at their ends.
func Shorten(name string, width int) string {
	letters := []rune(name)
	if len(letters) <= width {
		return name
	}
	return string(letters[:width/2]) + "…" + string(letters[len(letters)-(width-1)/2:])
}

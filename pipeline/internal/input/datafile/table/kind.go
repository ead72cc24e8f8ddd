package table

import (
	"bytes"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/cells"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// Kind is what a cell looks like.
type Kind uint8

// The kinds of cell.
const (
	Blank   Kind = iota
	Missing      // NA, null, #DIV/0! and the like
	Text
	Number
	Time // a date, a time of day, or both
)

func (k Kind) isValue() bool { return k >= Number }

// classify returns the kind of a trimmed cell.
func classify(cell []byte) Kind {
	if len(cell) == 0 {
		return Blank
	}
	if isPlain(cell) {
		return Number
	}
	if _, _, ok := field.ParseWritten(cell, field.NoMark); ok {
		return Number
	}
	switch {
	case isMissing(cell):
		return Missing
	case timestamp.ShapeOf(cell) > timestamp.Number:
		return Time
	}
	return Text
}

// isPlain is a quick test for numbers in their commonest form, such as -1.5.
func isPlain(cell []byte) bool {
	_, n := literal.ScanNumber(cell)
	return n == len(cell)
}

func isDigit(c byte) bool { return c-'0' <= 9 }

func isMissing(cell []byte) bool {
	x, ok := field.ParseNumber(cell)
	return ok && math.IsNaN(x) && string(cell) != "Na" // sodium, in a header
}

// isComment reports whether line is a comment or a Markdown fence. A leading #
// may also start a cell: a spreadsheet's error, or a number as in "#12".
func isComment(line []byte) bool {
	if line = cells.Trim(line); len(line) == 0 || line[0] != '#' {
		return bytes.HasPrefix(line, []byte("//")) || bytes.HasPrefix(line, []byte("```"))
	}
	if end := bytes.IndexAny(line, ",;| \t"); end >= 0 {
		line = line[:end]
	}
	return !isMissing(line) && !bytes.HasSuffix(line, []byte("!")) && (len(line) == 1 || !isDigit(line[1]))
}

var (
	summaryPattern = regexp.MustCompile(`(?i)^(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|` +
		`min(?:imum)?|max(?:imum)?|count|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?)?)(?: value)?:?$`)
	timeWords   = []string{"time", "date", "datum", "zeit", "fecha", "stamp"}
	unitPattern = regexp.MustCompile(`^[\[(].*[\])]$|^[^ ]{0,6}[°%/^²³µ][^ ]{0,8}$|` +
		`^(?:[mkhMGun]?(?:m|s|g|V|A|W|Wh|Pa|Hz|N|Nm|J|bar|[lL])|K|C|F|h|min|sec|cm|rpm|RPM|psi|pp[mb]|dB|[dD]eg ?[CF]?|units?)$`)
)

// namesTime reports whether a column's name suggests that it holds times.
func namesTime(name string) bool {
	return slices.ContainsFunc(timeWords, func(word string) bool { return strings.Contains(strings.ToLower(name), word) })
}

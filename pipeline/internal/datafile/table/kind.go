package table

import (
	"bytes"
	"regexp"
	"strings"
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

const (
	monthPattern = `(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*`
	datePattern  = `(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:` +
		`\d{4}[-/.]\d\d?(?:[-/.]\d\d?)?|\d\d?[-/.] ?\d\d?[-/.] ?\d{2,4}|\d{8}|\d{4}年\d\d?月\d\d?日|` +
		`\d{1,4}[-/. ]*` + monthPattern + `[-/., ]*\d{2,4}|` + monthPattern + `[-/. ]+\d\d?[-/, ]*\d{2,4})`
	clockPattern = `\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?(?: ?[ap]m)?(?: ?(?:z|[-+]\d\d:?(?:\d\d)?))?(?: [a-z]{3,4})?`
)

// timePattern finds the layout of a table, not the value of a time: it accepts
// impossible dates and need not know every spelling.
var timePattern = regexp.MustCompile(`(?i)^(?:` + datePattern + `(?:(?:[t_:]|,? +)(?:` + clockPattern + `|\d{6}z?))?|` + clockPattern + `)$`)

// Classify returns the kind of a trimmed cell.
func Classify(cell []byte) Kind {
	if len(cell) == 0 {
		return Blank
	}
	var buf [maxNumber + 2]byte
	if _, _, ok := AppendPlain(buf[:0], cell, NoMark); ok {
		return Number
	}
	switch {
	case isMissing(cell):
		return Missing
	case len(cell) <= maxNumber && bytes.ContainsAny(cell, "0123456789") && timePattern.Match(cell):
		return Time
	}
	return Text
}

func isMissing(cell []byte) bool {
	const longest = len("-Infinity")
	if len(cell) > longest {
		return false
	}
	var lower [longest]byte
	for i, c := range cell {
		if lower[i] = c; 'A' <= c && c <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	switch string(lower[:len(cell)]) {
	case "na":
		return string(cell) != "Na" // sodium
	case "n/a", "n.a.", "<na>", "nan", "-nan", "null", `\n`, "none", "nil", "-", "--", "---", "–", "—", ".", "..", "?",
		"inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "-∞",
		"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!":
		return true
	}
	return false
}

// isComment reports whether line is a comment or a Markdown fence. A leading #
// may also start a cell: a spreadsheet's error, or a number as in "#12".
func isComment(line []byte) bool {
	if line = trim(line); len(line) == 0 || line[0] != '#' {
		return bytes.HasPrefix(line, []byte("//")) || bytes.HasPrefix(line, []byte("```"))
	}
	if end := bytes.IndexAny(line, ",;| \t"); end >= 0 {
		line = line[:end]
	}
	return !isMissing(line) && (len(line) == 1 || !isDigit(line[1]))
}

var (
	summaryPattern = regexp.MustCompile(`(?i)^(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|` +
		`min(?:imum)?|max(?:imum)?|count|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?)?)(?: value)?:?$`)
	unitPattern = regexp.MustCompile(`^[\[(].*[\])]$|^[^ ]{0,6}[°%/^²³µ][^ ]{0,8}$|` +
		`^(?:[mkhMGun]?(?:m|s|g|V|A|W|Wh|Pa|Hz|N|Nm|J|bar|[lL])|K|C|F|h|min|sec|cm|rpm|RPM|psi|pp[mb]|dB|[dD]eg ?[CF]?|units?)$`)
)

// namesTime reports whether a column's name suggests that it holds times.
func namesTime(name string) bool {
	name = strings.ToLower(name)
	for _, part := range []string{"time", "date", "datum", "zeit", "fecha"} {
		if strings.Contains(name, part) {
			return true
		}
	}
	return false
}

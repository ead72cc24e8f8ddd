package table

import (
	"bytes"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/cells"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// Header describes the columns of consecutive rows.
type Header struct {
	Line    int // 0 if the file has no header
	Columns []Column
	Renamed string // the first repeated name, as it is now

	profile  profile
	anchor   int
	ordered  bool     // the anchor column holds times or rising numbers, so it is not a variable
	cells    [][]byte // as in the file
	minCells int      // a row with fewer is short
}

// Column is one column of a table.
type Column struct {
	Name    string // distinct within its header
	Unnamed bool   // the header has no name for it, so Name gives its position
	Remarks string // what the heading rows below the name say, such as a unit
	Kind    Kind   // the kind of most of its first cells
}

// maxHeadings is how far above the data the names may stand.
const maxHeadings = 20

// findHeader returns the header of block b and the index of its first row of
// data.
func findHeader(sample []*row, b block, o Options) (h *Header, start int) {
	p := newProfile(sample[b.from:b.to])
	start = p.firstData(sample, b.from, b.to)
	above := sample[max(start-maxHeadings, 0):start]
	best := -1
	switch {
	case o.HeaderLine > 0:
		above, best = sample[:start], 0
	case o.HeaderLine != NoHeader:
		best = p.chooseNames(above, sample[start], o.Separator)
		if best < 0 && p.isNumericHeader(sample[start], sample[start+1:b.to]) {
			above, best, start = sample[start:start+1], 0, p.firstData(sample, start+1, b.to)
		}
	}
	h = &Header{profile: p, anchor: p.anchor()}
	ups, downs := movesOf(sample[start:b.to], h.anchor, func(r *row) bool { return r.comment })
	h.ordered = slices.Contains(p, Time) || ups > 2*downs
	var names []string
	if best >= 0 {
		h.Line, h.cells = above[best].line, above[best].cells
		names = p.align(p.qualify(p.names(above[best], o.Separator), above, best), sample[start:b.to])
	}
	h.name(names, sample[start])
	for i := range min(len(p), len(h.Columns)) {
		h.Columns[i].Kind = p[i]
		for _, r := range above[best+1:] {
			if r.kind(i) == Text {
				h.Columns[i].Remarks += " " + string(r.cells[i])
			}
		}
	}
	return h, start
}

// movesOf counts how often the numbers in a column go up and down. It leaves out rows for which skip is true.
func movesOf(rows []*row, column int, skip func(*row) bool) (ups, downs int) {
	last := math.NaN()
	for _, r := range rows {
		if r.kind(column) != Number || skip(r) {
			continue
		}
		x, _, _ := field.ParseWritten(r.cells[column], field.NoMark)
		if x > last {
			ups++
		} else if x < last {
			downs++
		}
		last = x
	}
	return ups, downs
}

// lacksFirstNames reports whether the names may leave out just the row names,
// which are one column, or two for a date and a time of day.
func (p profile) lacksFirstNames(names []string) bool {
	return len(names) == len(p)-1 || len(names) == len(p)-2 && p[0] == Time && p[1] == Time && !slices.ContainsFunc(names, namesTime)
}

// isCaption reports whether r is a label and its value, like "Site:,Oslo".
func isCaption(r *row) bool {
	first, _ := r.first()
	last := r.cells[max(r.width(), 1)-1]
	return bytes.HasSuffix(first, []byte(":")) && !bytes.HasSuffix(last, []byte(":"))
}

// isLabelled reports whether r is a label or a mark and then a name for each column, as
// "avg-cpu: %user %idle" and "% t x" are.
func (p profile) isLabelled(r *row, separator byte) bool {
	return separator == spaces && len(p) > 1 && len(r.cells) == len(p)+1 && r.texts >= len(p) && r.values == 0 && !r.comment &&
		(isCaption(r) || bytes.IndexAny(r.cells[0], "~%!;*@$>&?:|/") == 0)
}

// wideGap is where a space-separated header with spaces in its names splits,
// and bracketed is a name with the unit that follows it.
var (
	wideGap   = regexp.MustCompile(`\s*\t\s*|\s{2,}`)
	bracketed = regexp.MustCompile(`\S+(?: [\[(][^\])]*[\])])?`)
)

// possibleNames returns the ways in which a row without values may hold names, the
// likeliest first. Where spaces separate, a name may itself contain spaces.
func (r *row) possibleNames(separator byte) [][]string {
	switch text := string(cells.Trim(r.text)); {
	case r.values > 0:
		return nil
	case separator == spaces && !r.timeHeader:
		return [][]string{r.words(), wideGap.Split(text, -1), bracketed.FindAllString(text, -1), strings.Fields(text)}
	}
	return [][]string{r.words()}
}

// words returns r's cells, without the blank ones at the end.
func (r *row) words() []string {
	words := make([]string, r.width())
	for i := range words {
		words[i] = string(r.cells[i])
	}
	return words
}

// names returns r's cells as names.
func (p profile) names(r *row, separator byte) []string {
	names := r.words()
	if p.isLabelled(r, separator) {
		names = names[1:]
	} else if !p.lacksFirstNames(names) {
		ways := r.possibleNames(separator)
		if i := slices.IndexFunc(ways, func(way []string) bool { return len(way) == len(p) || len(way) == len(p)-1 && len(way) > 1 }); i >= 0 {
			names = ways[i]
		}
	}
	for i, name := range names {
		names[i] = normalize(name)
	}
	return names
}

// normalize makes a name one that can be typed: composed accents, single spaces.
func normalize(name string) string {
	return strings.Join(strings.FieldsFunc(norm.NFC.String(name), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || r == '\ufeff'
	}), " ")
}

// qualify completes names from the other heading rows. The column of times may have its
// name in a lower row. Repeated names are joined with the fewest rows above or
// below that make them all distinct.
func (p profile) qualify(names []string, above []*row, at int) []string {
	if a := p.anchor(); a < len(names) && a < len(p) && p[a] == Time && !namesTime(names[a]) {
		for _, r := range above[at+1:] {
			if r.kind(a) == Text && r.width() == a+1 && namesTime(string(r.cells[a])) {
				names[a] = normalize(string(r.cells[a]))
			}
		}
	}
	for rows := 1; rows <= maxLevels && repeats(names); rows++ {
		for _, step := range []int{-1, 1} {
			if joined := p.join(names, above, at, step, rows); !repeats(joined) {
				return joined
			}
		}
	}
	return names
}

// maxLevels is how many further rows the names may span.
const maxLevels = 4

// join joins each name of a column of numbers with the cells of some rows above or below it. One row
// holds groups, which are joined by a dot; more rows hold the words of a name that was wrapped.
// A group's name, as in merged cells, also covers the blanks to its right.
func (p profile) join(names []string, headings []*row, at, step, rows int) []string {
	joined, separator := slices.Clone(names), "."
	if rows > 1 {
		separator = " "
	}
	for n := at + step; rows > 0 && n >= 0 && n < len(headings) && !headings[n].comment && !isCaption(headings[n]); n, rows = n+step, rows-1 {
		part := ""
		for i, name := range joined {
			if headings[n].kind(i) != Blank {
				part = normalize(string(headings[n].cells[i]))
			}
			switch {
			case part == "" || name == "" || i < len(p) && p[i] > Missing && p[i] != Number:
			case step < 0:
				joined[i] = part + separator + name
			default:
				joined[i] = name + separator + part
			}
		}
	}
	return joined
}

func repeats(names []string) bool { return cells.Distinct(slices.Clone(names)) != "" }

// align inserts blanks in a header that has too few names. R leaves out the name of the row
// names, and a logger may give one name to its date and its time of day.
func (p profile) align(names []string, data []*row) []string {
	switch {
	case len(names) == 0 || !p.lacksFirstNames(names):
		return names
	case len(names) == len(p)-2:
		return slices.Insert(names, 0, "", "")
	case len(names) > 1 && namesTime(names[0]) && namesTime(names[1]) && p[0] == Time, startWithReadings(data):
		return names
	case p[0] == Time && p[1] == Time && names[0] != "" && (namesTime(names[0]) || !slices.ContainsFunc(names, namesTime)):
		return slices.Insert(names, 1, "")
	case p[0].isValue() && (namesTime(names[0]) || names[0] == "") && p[1] != Time:
		return names
	}
	return slices.Insert(names, 0, "")
}

// startWithReadings reports whether the first cells are readings rather than row names: they have
// fractions, go up and down, and lack the quotes that R puts around row names.
func startWithReadings(rows []*row) bool {
	ups, downs := movesOf(rows, 0, func(r *row) bool { return !bytes.ContainsAny(r.cells[0], ".,") || r.text[0] == '"' })
	return ups > 0 && downs > 0
}

// name gives every column a distinct name.
func (h *Header) name(names []string, first *row) {
	width := max(len(names), len(h.profile))
	h.minCells = width
	// A column with no name may be empty at first, so it too needs a place.
	if first.width() <= width {
		width = max(width, len(first.cells))
	}
	names = append(names, make([]string, width-len(names))...)
	h.Columns = make([]Column, width)
	for i, name := range names {
		if h.Columns[i].Unnamed = name == ""; name == "" {
			names[i] = field.ColumnName(nil, i)
		}
	}
	h.Renamed = cells.Distinct(names)
	for i, name := range names {
		h.Columns[i].Name = name
	}
}

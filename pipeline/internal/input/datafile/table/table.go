// Package table reads delimited text as people, spreadsheets and loggers write
// it. It finds the separator and the header among titles, units and comments,
// follows a header that changes mid-file, and yields the rows of data as cells.
// The caller decides what the cells mean.
package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/cells"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// maxTitle is the length in bytes of the longest line that is kept as a title.
const maxTitle = 1024

// NoHeader is the HeaderLine of a table whose columns have no names.
const NoHeader = -1

// ErrNoRows is in the error for a file that has only a header.
var ErrNoRows = errors.New("no rows of data")

// Options override what would be detected. The zero value detects everything.
type Options struct {
	Separator  byte // ' ' stands for any run of spaces and tabs
	HeaderLine int
	SampleRows int  // look no further ahead than this to find the layout
	KeepSplit  bool // leave a time that the separator splits in its several columns
}

// Row is a row of data. Its cells are valid until the next call of Next.
type Row struct {
	Line  int
	Size  int      // in bytes
	Cells [][]byte // trimmed; no more than the header has columns, unless Long
	Short bool     // it ends before the last named column
	Long  bool     // it has values after the last column
}

// Reader reads one table.
type Reader struct {
	// Skipped holds the lines that were neither data nor the header.
	Skipped Lines
	// Preamble holds the first lines above the data, except the header.
	Preamble []string
	// Another is the header line of a different table, at which reading stopped.
	Another int
	// Further holds the lines that start tables which were read as more rows,
	// although they have a title of their own or their times start again.
	Further Lines
	// Remarks holds the lines whose text after the last column was left out.
	Remarks Lines

	rows        rows
	options     Options
	header      *Header
	first, last []byte // the positions of the first and the latest row; see appendPosition
	title       int    // the line of a comment or of words below a blank line, until the next row of data
}

// Lines is a set of line numbers: all are counted and the first few are kept.
type Lines struct {
	Count int
	first []string
	last  int
}

// Add adds a line. Lines must be added in order.
func (l *Lines) Add(line int) {
	const kept = 12
	if line == l.last && l.Count > 0 {
		return
	}
	l.last = line
	if l.Count++; l.Count <= kept {
		l.first = append(l.first, strconv.Itoa(line))
	}
}

// String returns text such as "lines 1, 2, 7 and 30 more".
func (l Lines) String() string {
	text := "lines "
	if l.Count == 1 {
		text = "line "
	}
	text += strings.Join(l.first, ", ")
	if more := l.Count - len(l.first); more > 0 {
		text += fmt.Sprintf(" and %d more", more)
	}
	return text
}

// NewReader finds the layout of the table at the start of text.
func NewReader(text *source.Text, o Options) (*Reader, error) {
	if o.SampleRows == 0 || o.SampleRows > sampleRows {
		o.SampleRows = sampleRows
	}
	t := &Reader{options: o, rows: rows{text: text}}
	t.skipToHeader()
	if t.options.Separator == 0 {
		t.options.Separator = detectSeparator(text, o.SampleRows)
	}
	t.rows.splitter = cells.Splitter{Separator: t.options.Separator, Limit: maxCells}
	sample := t.rows.sample(o.SampleRows)
	b, ok := firstTable(sample)
	if o.HeaderLine > 0 && ok {
		b = block{from: 1, to: max(b.to, min(2, len(sample)))}
		ok = sample[0].line == o.HeaderLine && b.to > 1
	}
	if !ok {
		return nil, t.whyNoData(sample)
	}
	if o.HeaderLine != NoHeader && !o.KeepSplit {
		t.rows.joinTimes(findSplitTimes(sample, b, t.options.Separator))
	}
	t.begin(sample, b)
	t.options.HeaderLine = 0 // it applies only to the first header
	return t, nil
}

func (t *Reader) skipToHeader() {
	text := t.rows.text
	if line, ok := text.Peek(0); ok {
		if separator, ok := declaredSeparator(line); ok && t.options.HeaderLine != 1 {
			t.options.Separator = cmp.Or(t.options.Separator, separator)
			_, _, _ = text.Line() // cannot fail: Peek has read it
		}
	}
	for text.Number() < t.options.HeaderLine-1 {
		_, number, err := text.Line()
		if err != nil {
			return // the sample meets the error again
		}
		t.Skipped.Add(number)
	}
}

func (t *Reader) whyNoData(sample []*row) error {
	switch {
	case t.rows.err != nil && !errors.Is(t.rows.err, io.EOF):
		return t.rows.err
	case t.options.HeaderLine > 0:
		return fmt.Errorf("file.header: line %d is not a header with rows of numbers below it", t.options.HeaderLine)
	case len(sample) == 0:
		return errors.New("the file is empty")
	case len(sample) == 1:
		return fmt.Errorf("the file has a header (%.60q) but %w", sample[0].text, ErrNoRows)
	}
	return fmt.Errorf("found no rows of numbers; line %d is %.60q. If this is a table, set file.separator",
		sample[len(sample)-1].line, sample[len(sample)-1].text)
}

// begin takes the header of block b, and moves on to its first row of data.
func (t *Reader) begin(sample []*row, b block) {
	h, start := findHeader(sample, b, t.options)
	for _, r := range sample[:start] {
		if r.line != h.Line {
			t.Skipped.Add(r.line)
		}
		if t.header == nil && r.line != h.Line && len(r.text) < maxTitle && len(t.Preamble) < sampleRows {
			t.Preamble = append(t.Preamble, string(r.text))
		}
	}
	if t.header == nil || !slices.EqualFunc(h.Columns, t.header.Columns, func(a, b Column) bool { return a.Name == b.Name }) {
		t.header = h
	}
	t.rows.drop(start)
}

// Header returns the header of the last row, or before that of the first.
func (t *Reader) Header() *Header { return t.header }

// Separator returns the separator in use.
func (t *Reader) Separator() byte { return t.options.Separator }

// Next sets row to the next row of data, or returns [io.EOF].
func (t *Reader) Next(row *Row) error {
	for t.Another == 0 {
		r, err := t.rows.next()
		if err != nil {
			return err
		}
		isData := !r.comment && t.header.isSurelyData(r)
		if !isData && r.afterBlank {
			t.title = r.line
		}
		if r.comment {
			t.Skipped.Add(r.line)
			continue
		}
		if isData && t.title > 0 {
			if t.timeRestarts(r) {
				t.Further.Add(t.title)
			}
			t.title = 0
		}
		if !isData {
			if r = r.clone(); t.changeHeader(r) {
				t.title = 0
				continue
			}
			if t.header.isRepeatOrSummary(r) {
				t.Skipped.Add(r.line)
				continue
			}
		}
		h := t.header
		row.Line, row.Size, row.Cells, row.Short, row.Long = r.line, len(r.text), r.cells, len(r.cells) < h.minCells, r.width() > len(h.Columns)
		if row.Long && h.endsInRemark(r.clone()) {
			row.Long = false
			t.Remarks.Add(r.line)
		}
		if !row.Long {
			row.Cells = r.cells[:min(len(r.cells), len(h.Columns))]
		}
		if t.last = h.appendPosition(t.last[:0], r); t.first == nil {
			t.first = bytes.Clone(t.last)
		}
		return nil
	}
	return io.EOF
}

// endsInRemark reports whether the cells after the last column are a remark. They must not start with
// a value, and each column must have its usual kind of cell, which it would not if cells had slipped.
func (h *Header) endsInRemark(r *row) bool {
	for i, c := range h.Columns {
		if kind := r.kind(i); kind > Missing && c.Kind > Missing && kind != c.Kind {
			return false
		}
	}
	return !r.kind(len(h.Columns)).isValue()
}

// SkipAlike skips some rows that differ from the last one only in their digits
// and signs, and returns how many.
func (t *Reader) SkipAlike() int {
	if r := &t.rows.current; len(t.rows.ahead) == 0 && len(r.cells) > 1 { // apart from its digits, a lone number cannot be told from a blank line
		return t.rows.text.SkipAlike(r.text)
	}
	return 0
}

// appendPosition appends the cells that order the rows of a table: r's anchor cell, and the time
// of day beside that.
func (h *Header) appendPosition(dst []byte, r *row) []byte {
	for i := h.anchor; i < len(r.cells) && (i == h.anchor || i < len(h.profile) && h.profile[i] == Time); i++ {
		dst = append(append(dst, r.cells[i]...), ' ')
	}
	return dst
}

// timeRestarts reports whether r has the first row's position, or a time before the
// latest in a table that has gone forward.
func (t *Reader) timeRestarts(r *row) bool {
	position := t.header.appendPosition(nil, r)
	var parser timestamp.Parser
	first, firstErr := parser.ParseDate(t.first)
	last, lastErr := parser.ParseDate(t.last)
	now, err := parser.ParseDate(position)
	return t.header.ordered && bytes.Equal(position, t.first) ||
		cmp.Or(firstErr, lastErr, err) == nil && max(first.Nanoseconds, now.Nanoseconds) < last.Nanoseconds
}

// isSurelyData reports, cheaply, whether r is surely not a heading or a summary.
func (h *Header) isSurelyData(r *row) bool {
	if r.timeHeader || h.anchor >= len(r.cells) || h.anchor > 0 && h.profile[h.anchor] != Time && isTotal(r.cells[0]) {
		return false
	}
	cell := r.cells[h.anchor]
	if len(cell) < len("20260105") && h.anchor < len(h.profile) && h.profile[h.anchor] == Time && isPlain(cell) {
		return false // such as a count of the rows
	}
	return len(cell) > 0 && (isDigit(cell[0]) || classify(cell).isValue())
}

func isTotal(cell []byte) bool {
	return string(cell) == "Total" || string(cell) == "TOTAL" || string(cell) == "Grand Total"
}

// isRepeatOrSummary reports whether r repeats the header or sums up the rows above.
func (h *Header) isRepeatOrSummary(r *row) bool {
	if slices.EqualFunc(r.cells, h.cells, bytes.Equal) {
		return true
	}
	// Where there are names or keys, one of them may be "max" without being a summary.
	first, i := r.first()
	inValues := i >= len(h.profile) || h.profile[i] != Text || r.kind(h.anchor) == Blank && h.profile[h.anchor] == Time
	isCount := r.values == 1 && r.kind(h.anchor) == Number && h.anchor < len(h.profile) && h.profile[h.anchor] == Time
	return isCount || isTotal(first) || inValues && summaryPattern.Match(first)
}

// changeHeader looks for a new header from r on, before the next row of data.
// It must share a name with the old one: any other row of words is a bad row,
// and must not rename the columns. After a blank line, it is another table's.
func (t *Reader) changeHeader(r *row) bool {
	if r.texts == 0 {
		return false
	}
	at := 0
	for next := r; !mayBeHeader(next, 2) || !cells.ShareName(next.cells, t.header.cells); at++ {
		last := next
		if next = t.rows.peek(at); next == nil || at == maxHeadings || t.header.isSurelyData(next) {
			if next != nil && r.afterBlank && t.isForeignHeader(last, next, t.rows.peek(at+1)) {
				t.Another = last.line
			}
			return t.Another > 0
		}
	}
	t.rows.ahead = slices.Insert(t.rows.ahead, 0, r)
	sample := t.rows.sample(at + min(t.options.SampleRows, 30))
	for _, b := range blocks(sample) {
		if b.from <= at {
			continue
		}
		// A title that the file began with marks files that were joined.
		title := at > 0 && r.width() == 1 && (r.afterBlank || len(t.Preamble) > 0) && !slices.Contains(t.Preamble, string(r.text))
		title = title || !mostlyIn(t.header.cells, sample[at].cells) // other names say as much as a title
		if title && t.startsNewTable(sample[b.from]) {
			t.Another = sample[at].line
			return true
		} else if title || t.timeRestarts(sample[b.from]) {
			t.Further.Add(sample[at].line)
		}
		t.begin(sample, b)
		return true
	}
	for _, skipped := range t.rows.ahead[:at+1] { // a header with no rows below it
		t.Skipped.Add(skipped.line)
	}
	t.rows.drop(at + 1)
	return true
}

// isForeignHeader reports whether r is the header of another table, which starts
// with the rows first and second. The first column may lack its name.
func (t *Reader) isForeignHeader(r, first, second *row) bool {
	return len(t.header.cells) > 0 && mayBeHeader(r, 2) && distinct(r.cells) == r.texts && !t.header.isRepeatOrSummary(r) &&
		first.line == r.line+1 && r.width() <= first.width() && first.width() <= r.texts+1 &&
		second != nil && first.values > 0 && second.values > 0 && t.startsNewTable(first)
}

// startsNewTable reports whether r, the first row under a later header, does not
// go on from the rows above: it has their first time again, or a lower number.
func (t *Reader) startsNewTable(r *row) bool {
	h := t.header
	if !h.profile.isAnchored(r) {
		return true
	}
	x, _, _ := field.ParseWritten(r.cells[h.anchor], field.NoMark)
	last, _, _ := field.ParseWritten(t.last, field.NoMark)
	return bytes.Equal(h.appendPosition(nil, r), t.first) || x < last
}

package datafile

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/table"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/input/infer"
)

// tableFormat reads delimited text.
type tableFormat struct {
	reader *table.Reader
	in     *config.Input
	sample *infer.Sample // is told of each header; may be nil
	sheet  string        // the workbook's sheet that the text was made from, if any
	ragged bool          // rows leave out their last cells when those are empty

	redundant bool // the sample needs no more rows like the last

	row     table.Row
	header  *table.Header
	columns []table.Column // the header's, with the names of input.columns
	labels  []int          // the columns that name streams or variables
	fields  []field.Field  // one for each column

	rows, short int
	headers     table.Lines
	renamed     string
}

func newTableFormat(text *source.Text, cfg *config.Config) (*tableFormat, error) {
	reader, err := table.NewReader(text, table.Options{
		Separator: cfg.File.SeparatorByte(), HeaderLine: cfg.File.HeaderLine(), SampleRows: cfg.File.Lookahead,
		KeepSplit: len(cfg.Input.Columns) > 0 || len(cfg.Input.Time) > 1,
	})
	return &tableFormat{reader: reader, in: &cfg.Input}, err
}

func (f *tableFormat) next() (line, size int, err error) {
	if f.redundant {
		f.rows, f.redundant = f.rows+f.reader.SkipAlike(), false
	}
	if err = f.reader.Next(&f.row); err != nil {
		return 0, 0, err
	}
	if h := f.reader.Header(); h != f.header {
		f.useHeader(h)
	}
	if f.rows++; f.row.Short {
		f.short++
	}
	return f.row.Line, f.row.Size, nil
}

func (f *tableFormat) useHeader(h *table.Header) {
	f.header, f.columns, f.labels = h, slices.Clone(h.Columns), nil
	f.headers.Add(h.Line)
	f.renamed = cmp.Or(f.renamed, h.Renamed)
	f.fields = make([]field.Field, len(f.columns))
	zone := f.zone()
	for i := range f.columns {
		c := &f.columns[i]
		if i < len(f.in.Columns) {
			c.Name, c.Unnamed = f.in.Columns[i], false
		}
		f.fields[i].Name = c.Name
		if slices.Contains(f.in.Key, c.Name) || slices.Contains(f.in.Name, c.Name) {
			f.labels = append(f.labels, i)
		}
		if f.sample != nil {
			f.sample.Heading(c.Name, c.Remarks+" "+zone, c.Unnamed && i == 0 && h.Line > 0)
		}
	}
}

// isRagged reports whether so many rows end early that the file's writer must omit empty
// last cells. That is never assumed where spaces separate, since any cell could be the absent one.
func (f *tableFormat) isRagged() bool {
	return f.reader.Separator() != ' ' && f.short > 1 && 20*f.short >= f.rows
}

// decode rejects a row whose cells may have slipped into the wrong columns. A
// short row passes if it lacks only text, or if the file is ragged.
func (f *tableFormat) decode(dst []record.Record, m *decode.Mapper) ([]record.Record, error) {
	cells := f.row.Cells
	if f.row.Long || f.row.Short && !f.ragged && slices.ContainsFunc(f.columns[len(cells):], func(c table.Column) bool { return c.Kind == table.Number }) {
		return dst, record.Reject(record.Malformed, "the table has %d columns, but this row has %d; it starts %.40q", len(f.columns), len(cells), cells[0])
	}
	fields := f.fields
	for i, cell := range cells {
		fields[i].Text = cell
	}
	for i := len(cells); i < len(fields); i++ {
		fields[i].Text = nil
	}
	for _, i := range f.labels {
		f.fields[i].Text = norm.NFC.Bytes(f.fields[i].Text) // so that é is one name however it was typed
	}
	n := len(f.fields)
	for n > 0 && f.columns[n-1].Unnamed && f.columns[n-1].Kind == table.Blank && len(f.fields[n-1].Text) == 0 {
		n-- // the empty cell after a trailing separator
	}
	return m.Map(dst, f.fields[:n], decode.Origin{Line: f.row.Line, Separator: f.reader.Separator()})
}

var (
	aboutZone = regexp.MustCompile(`(?i)zone|\btz\b|(?:UTC|GMT).?offset`)
	onlyNames = regexp.MustCompile(`^\w[\w ]*(?:[,;\t]\w[\w ]*){2,}$`)
)

// zone returns the first line above the table that is about the zone, such as "Time
// zone: America/Denver". If that is the header of a small table, it is the row below.
func (f *tableFormat) zone() string {
	above := f.reader.Preamble
	switch i := slices.IndexFunc(above, aboutZone.MatchString); {
	case i < 0:
		return ""
	case i+1 < len(above) && onlyNames.MatchString(above[i]):
		separator := string(f.reader.Separator())
		values := strings.Split(above[i+1], separator)
		if at := slices.IndexFunc(strings.Split(above[i], separator), aboutZone.MatchString); at >= 0 && at < len(values) {
			values[at] = "zone " + values[at] // which makes a bare -7 an offset
		}
		return strings.Join(values, separator)
	default:
		return above[i]
	}
}

var dateInText = regexp.MustCompile(`\b(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d\d? [A-Za-z]{3,9} \d{4}|[A-Za-z]{3,9} \d\d?,? \d{4})(?:$|[\sT",;)])`)

// date returns the first date above the table that can be read in one way only.
func (f *tableFormat) date(layout string) time.Time {
	parser, _ := timestamp.NewParser(layout, "UTC")
	for _, line := range f.reader.Preamble {
		for _, text := range dateInText.FindAllString(line+" ", -1) {
			if t, err := parser.WithoutLayout().ParseDate([]byte(text[:len(text)-1])); err == nil {
				return time.Unix(0, t.Nanoseconds).UTC()
			}
		}
	}
	return time.Time{}
}

func (f *tableFormat) describe(r *decode.Description) {
	if separator := f.reader.Separator(); f.sheet == "" {
		r.Format = "table separated by " + cmp.Or(separatorNames[separator], fmt.Sprintf("%q", separator))
	} else {
		r.Format = fmt.Sprintf("xlsx, sheet %q", f.sheet)
	}
	if f.reader.Header().Line > 0 {
		r.Format += ", header on " + f.headers.String()
	} else if r.Format += ", no header"; len(f.in.Columns) == 0 {
		r.Notes = append(r.Notes, "no header was found, so the columns are numbered; name them with input.columns, or set file.header")
	}
	if len(f.in.Columns) > len(f.columns) && f.rows > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("input.columns has %d names, but the table has %d columns", len(f.in.Columns), len(f.columns)))
	}
	noteLines := func(format string, lines table.Lines) {
		if lines.Count > 0 {
			r.Notes = append(r.Notes, fmt.Sprintf(format, lines))
		}
	}
	noteLines("skipped as titles, units, comments or totals: %v", f.reader.Skipped)
	noteLines("text after the last column was left out as a remark: %v", f.reader.Remarks)
	if f.renamed != "" {
		r.Notes = append(r.Notes, fmt.Sprintf("a header repeats names, so the repeats were numbered, as in %q", f.renamed))
	}
	if f.short == f.rows && f.rows > 1 && len(f.in.Columns) == 0 {
		r.Notes = append(r.Notes, "the header has more names than any row has values; if that puts names above the wrong columns, set input.columns")
	} else if f.ragged {
		r.Notes = append(r.Notes, fmt.Sprintf("%d rows end early; the cells that they lack were taken as missing", f.short))
	}
	if line := f.reader.Another; line > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("another table starts at line %d, and reading stopped there; --file.header %[1]d reads that one", line))
	}
	noteLines("a further table starts at %v, and was read as more rows of the first", f.reader.Further)
}

var separatorNames = map[byte]string{',': "commas", ';': "semicolons", '\t': "tabs", ' ': "spaces"}

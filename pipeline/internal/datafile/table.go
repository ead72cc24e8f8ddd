package datafile

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/datafile/table"
	"github.com/signcorr/signcorr/pipeline/internal/decode"
	"github.com/signcorr/signcorr/pipeline/internal/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/record"
)

// tableFormat reads delimited text.
type tableFormat struct {
	reader *table.Reader
	cfg    *config.Config
	plan   *plan
	row    table.Row
	clock  *clock // nil unless the time has to be put together

	// These follow from the current header.
	header   *table.Header
	names    []string
	surveyed []*column
	cells    []cellRule
	fields   []field.Field

	filled  bool   // fields hold the current row
	plain   []byte // backs the numbers that were respelt
	headers table.Lines
	renamed string
	words   table.Lines // that have a word where a number belongs
	word    string      // the first of them, and its column
}

// cellRule says how the cell at an index becomes a field.
type cellRule struct {
	index int
	columnRule
}

func newTableFormat(text *source.Text, cfg *config.Config, p *plan) (*tableFormat, error) {
	reader, err := table.NewReader(text, table.Options{
		Separator: cfg.File.SeparatorByte(), HeaderLine: cfg.File.HeaderLine(), SampleRows: cfg.File.Lookahead,
	})
	if err != nil {
		return nil, err
	}
	f := &tableFormat{reader: reader, cfg: cfg, plan: p}
	f.adopt(reader.Header())
	if p != nil && p.clock != nil {
		f.clock = new(*p.clock)
	}
	return f, nil
}

func (f *tableFormat) next() (line, size int, err error) {
	if f.row, err = f.reader.Next(); err == nil && f.row.Header != f.header {
		f.adopt(f.row.Header)
	}
	f.filled = false
	return f.row.Line, f.row.Size, err
}

func (f *tableFormat) adopt(h *table.Header) {
	f.header, f.names, f.surveyed, f.cells, f.fields = h, nil, nil, nil, nil
	f.headers.Add(h.Line)
	f.renamed = cmp.Or(f.renamed, h.Renamed)
	for i, c := range h.Columns {
		if i < len(f.cfg.Input.Columns) {
			c.Name = f.cfg.Input.Columns[i]
		}
		f.names = append(f.names, c.Name)
		if f.plan == nil {
			continue
		}
		if rule := f.plan.rule(c); rule.use != dropped {
			f.cells = append(f.cells, cellRule{i, rule})
			f.fields = append(f.fields, field.Field{Name: c.Name})
		}
	}
}

func (f *tableFormat) survey(s *survey) {
	if f.surveyed == nil {
		s.table, s.separator = true, f.reader.Separator()
		for i, name := range f.names {
			c := s.column(name)
			if f.surveyed = append(f.surveyed, c); c != nil {
				c.unnamed = f.header.Columns[i].Unnamed && i >= len(f.cfg.Input.Columns)
				c.rowNames = c.unnamed && i == 0 && f.header.Line > 0
				c.remarks = f.header.Columns[i].Remarks
			}
		}
	}
	if f.row.Short {
		s.short++
	}
	if f.row.Long {
		return
	}
	for i, cell := range f.row.Cells {
		if c := f.surveyed[i]; c != nil && !c.known {
			c.addCell(cell)
		}
	}
}

func (f *tableFormat) decode(dst []record.Record, m *decode.Mapper) ([]record.Record, error) {
	if !f.filled {
		if err := f.checkWidth(); err != nil {
			return dst, err
		}
		f.fill()
	}
	return m.Map(dst, f.fields, decode.Origin{})
}

// checkWidth rejects a row whose cells may have slipped into the wrong columns.
// A short row passes if it lacks only text, or if the file is full of them.
func (f *tableFormat) checkWidth() error {
	n := len(f.row.Cells)
	if f.row.Long || f.row.Short && !f.plan.ragged && slices.ContainsFunc(f.cells, func(c cellRule) bool {
		return c.index >= n && c.use == numbers
	}) {
		return record.Reject(record.Malformed, "the table has %d columns, but this row has %d; it starts %.40q", len(f.names), n, f.row.Cells[0])
	}
	return nil
}

func (f *tableFormat) fill() {
	f.filled, f.plain = true, f.plain[:0]
	for i := range f.cells {
		c, v := &f.cells[i], &f.fields[i]
		var cell []byte
		if c.index < len(f.row.Cells) {
			cell = f.row.Cells[c.index]
		}
		v.Kind, v.Text = field.Text, cell
		switch c.use {
		case numbers:
			if x, n := field.ScanNumber(cell); n == len(cell) && n > 0 && c.mark != table.Comma {
				v.Kind, v.Number = field.Number, x
			} else {
				f.readUnusual(v, c)
			}
		case names:
			v.Text = norm.NFC.Bytes(cell) // so that é is one name however it was typed
		case booleans:
			if x, ok := parseBool(cell); ok {
				v.Kind, v.Number = field.Bool, x
			}
		}
	}
	if f.clock != nil {
		f.clock.compose(f.fields)
	}
}

// readUnusual reads a cell in a column of numbers that is not a plain number.
// A word there is a missing reading: its column stays a variable.
func (f *tableFormat) readUnusual(v *field.Field, c *cellRule) {
	from := len(f.plain)
	var ok bool
	if f.plain, _, ok = table.AppendPlain(f.plain, v.Text, c.mark); ok {
		v.Kind, v.Text = field.Number, f.plain[from:]
		v.Number, _ = field.ScanNumber(v.Text)
		return
	}
	if v.Number, ok = field.ParseNumber(v.Text); ok && !math.IsNaN(v.Number) {
		v.Kind = field.Number // with more digits than any locale writes
		return
	}
	v.Kind = field.Null
	if !ok && c.counted && !slices.Contains(f.cfg.Input.Missing, string(v.Text)) {
		if f.words.Count == 0 {
			f.word = fmt.Sprintf("%.40q in %q", v.Text, v.Name)
		}
		f.words.Add(f.row.Line)
	}
}

func parseBool(cell []byte) (float64, bool) {
	if bytes.EqualFold(cell, []byte("true")) {
		return 1, true
	}
	return 0, bytes.EqualFold(cell, []byte("false"))
}

func (f *tableFormat) describe(r *decode.Reading) {
	r.Format = "table separated by " + separatorName(f.reader.Separator())
	if f.plan.mark == table.Comma {
		r.Format += ", with decimal commas"
	}
	if f.headers.First[0] > 0 {
		r.Format += ", header on " + f.headers.String()
	} else if r.Format += ", no header"; len(f.cfg.Input.Columns) == 0 {
		r.Notes = append(r.Notes, "no header was found, so the columns are numbered; name them with input.columns, or set file.header")
	}
	if f.clock != nil {
		r.Time = f.clock.description
	}
	if skipped := f.reader.Skipped; skipped.Count > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("skipped as titles, units, comments or totals: %v", skipped))
	}
	if f.renamed != "" {
		r.Notes = append(r.Notes, fmt.Sprintf("a header repeats names, so the repeats were numbered, as in %q", f.renamed))
	}
	if f.words.Count > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("text where a number belongs was taken as missing on %v; the first is %s", f.words, f.word))
	}
}

func separatorName(separator byte) string {
	switch separator {
	case ',':
		return "commas"
	case ';':
		return "semicolons"
	case '\t':
		return "tabs"
	case ' ':
		return "spaces"
	}
	return fmt.Sprintf("%q", separator)
}

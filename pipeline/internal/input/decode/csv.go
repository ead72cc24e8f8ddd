package decode

import (
	"bytes"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/cells"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// csvReader reads the CSV lines in a topic, where a record is one line or a few.
type csvReader struct {
	header   []byte   // the last header line, as it was written; never modified
	names    []string // the header's cells
	cells    []field.Field
	splitter cells.Splitter
}

// readCSV reads lines of values, and takes note of a header among them.
func (m *Mapper) readCSV(dst []record.Record, data []byte, o Origin) ([]record.Record, error) {
	c := &m.csv
	var b batch
	for len(data) > 0 && !b.allBad() {
		rest, err := c.split(data, separatorOf(data), m.doc)
		if err != nil {
			b.add(err)
			break
		}
		line := data[:len(data)-len(rest)]
		switch data = rest; {
		case len(bytes.TrimSpace(line)) == 0:
		case c.isHeader(m):
			b.add(m.takeHeader(line))
		default:
			o.Separator = c.splitter.Separator
			if err = c.nameCells(m); err == nil {
				dst, err = m.mapFields(dst, c.cells, &o, false)
			}
			b.add(err)
		}
	}
	return dst, b.err()
}

const separators = "\t;|,"

// separatorOf returns the first of tab, semicolon, bar and comma that the first
// line has outside quotes. A comma comes last since it may be a decimal mark.
func separatorOf(data []byte) byte {
	best, quoted := len(separators)-1, false
	for _, b := range data {
		if b == '"' {
			quoted = !quoted
		} else if i := strings.IndexByte(separators, b); i >= 0 && !quoted {
			best = min(best, i)
		} else if (b == '\n' || b == '\r') && !quoted {
			break
		}
	}
	return separators[best]
}

// maxQuotedLines bounds the line breaks inside quoted cells, since each makes
// split start over.
const maxQuotedLines = 100

// split reads one line into c.cells, and returns what follows it.
func (c *csvReader) split(data []byte, separator byte, doc *field.Document) (rest []byte, err error) {
	c.splitter.Separator, c.splitter.Limit = separator, doc.Limits.Fields
	var texts [][]byte
	end := -1
	for lines, unclosed := 0, true; unclosed; lines++ {
		if end == len(data) || lines > maxQuotedLines {
			return nil, record.Reject(record.Malformed, "invalid CSV: a quote in %.40q is never closed", data)
		}
		if end++; end < len(data) {
			end += cells.LineLength(data[end:])
		}
		texts, unclosed = c.splitter.Split(data[:end])
	}
	switch {
	case len(texts) > doc.Limits.Fields:
		return nil, doc.TooManyFields()
	case c.splitter.Stray:
		return nil, record.Reject(record.Malformed, "invalid CSV: text follows a closing quote in %.40q", data)
	}
	c.cells = c.cells[:0]
	for _, text := range texts {
		c.cells = append(c.cells, field.Field{Text: text})
	}
	return data[min(end+1, len(data)):], nil
}

// isHeader reports whether the cells are names: two or more, and none of them
// a number, a time or a missing value. An end cell may be blank, above row
// names or after a trailing separator.
func (c *csvReader) isHeader(m *Mapper) bool {
	names := 0
	for i := range c.cells {
		f := &c.cells[i]
		if len(f.Text) == 0 && (i == 0 || i == len(c.cells)-1) {
			continue
		}
		_, isValue := m.valueOf(f, &m.RulesFor("").Notation, false, c.splitter.Separator)
		if isValue && string(f.Text) != "Na" || timestamp.ShapeOf(f.Text) != timestamp.Other || len(f.Text) > field.MaxName {
			return false
		}
		names++
	}
	return names >= 2
}

// takeHeader makes the cells the names of the columns. Once there are names, a
// line of text must share one of them, or have more: otherwise one stray
// message, such as "error, no data", would rename every variable.
func (m *Mapper) takeHeader(line []byte) error {
	c, columns := &m.csv, m.rules.Columns
	if len(columns) > 0 {
		if len(c.cells) < len(columns) {
			return record.Reject(record.NoReadings, "the line %.60q holds no number", bytes.TrimSpace(line))
		}
		return nil
	}
	if separatorOf(line) != c.splitter.Separator { // a later line has decided that, and a checkpoint keeps only this one
		return record.Reject(record.Malformed, "invalid CSV: a quote in the header %.40q is never closed", line)
	}
	names := c.headerNames()
	if len(names) <= len(c.names) && !cells.ShareName(names, c.names) {
		return record.Reject(record.NoReadings, "the line %.60q holds no number, and none of the header's names; if the columns have changed, set input.columns", bytes.TrimSpace(line))
	}
	c.header, c.names = bytes.Clone(line), names
	// If the format was only detected, prose with a comma in it must not pass silently for a header.
	prose := bytes.Contains(line, []byte(", ")) && !bytes.Contains(line, []byte(`"`)) || bytes.ContainsAny(line, "{}<>=!")
	if prose && m.rules.Format == "auto" {
		return record.Reject(record.NoReadings, "the line %.60q holds no number; it is the header of any CSV lines that follow", bytes.TrimSpace(line))
	}
	return nil
}

// headerNames returns the cells' texts, with _2, _3 and so on after repeats.
func (c *csvReader) headerNames() []string {
	names := make([]string, len(c.cells))
	for i, cell := range c.cells {
		names[i] = strings.ToValidUTF8(string(cell.Text), "\uFFFD")
	}
	cells.Distinct(names)
	if last := len(names) - 1; names[last] == "" {
		return names[:last]
	}
	return names
}

func (c *csvReader) nameCells(m *Mapper) error {
	names, source := m.rules.Columns, "input.columns"
	if len(names) == 0 {
		names, source = c.names, "the header"
	}
	if len(names) == 0 {
		m.describer.notes.add("no header was seen, so the columns are numbered; name them with input.columns")
		top := m.doc.Reset()
		for i := range c.cells {
			c.cells[i].Name = top.Index(i).Name()
		}
		return nil
	}
	if len(c.cells) == len(names)+1 && len(c.cells[len(names)].Text) == 0 {
		c.cells = c.cells[:len(names)]
	}
	if len(c.cells) != len(names) {
		return record.Reject(record.Malformed, "the line has %d values, but %s has %d names: %s", len(c.cells), source, len(names), list(names))
	}
	for i, name := range names {
		c.cells[i].Name = name
	}
	return nil
}

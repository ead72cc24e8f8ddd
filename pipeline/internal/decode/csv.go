package decode

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/record"
)

// csvReader reads the CSV lines in a topic, where a record is one line or a few.
type csvReader struct {
	header []byte   // the last header line, as it was written; never modified
	names  []string // its cells
	cells  []field.Field
}

// csv reads lines of values, and takes note of a header among them.
func (d *Decoder) csv(dst []record.Record, data []byte, o *Origin) ([]record.Record, error) {
	c := &d.lines
	d.mapper.survey.formats.add("CSV")
	var b batch
	for len(data) > 0 && !b.hopeless() {
		rest, err := c.split(data, d.mapper.doc)
		if err != nil {
			b.add(err)
			break
		}
		line := data[:len(data)-len(rest)]
		switch data = rest; {
		case len(bytes.TrimSpace(line)) == 0:
		case c.isHeader(d.mapper.rules):
			b.add(d.takeHeader(line))
		default:
			if err = c.nameCells(d.mapper); err == nil {
				dst, err = d.mapper.mapFields(dst, c.cells, o, false)
			}
			b.add(err)
		}
	}
	return dst, b.err()
}

// separatorOf returns the first of tab, semicolon, bar and comma that the first
// line has outside quotes. A comma comes last since it may be a decimal one.
func separatorOf(data []byte) byte {
	const separators = "\t;|,"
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

// split reads one line into c.cells, and returns what follows it.
func (c *csvReader) split(data []byte, doc *field.Document) (rest []byte, err error) {
	doc.Reset()
	c.cells = c.cells[:0]
	for separator := separatorOf(data); len(c.cells) <= doc.Limits.Fields; data = data[1:] {
		var text []byte
		if text, data, err = cutCell(data, separator); err != nil {
			return nil, err
		}
		cell := field.Field{Text: text}
		if i := bytes.IndexByte(text, ','); i >= 0 && separator == ';' {
			pointed := doc.Keep(text)
			pointed[i] = '.'
			if _, ok := field.ParseNumber(pointed); ok {
				cell.Text = pointed
			}
		}
		c.cells = append(c.cells, cell)
		if len(data) == 0 {
			return nil, nil
		}
		if data[0] != separator {
			return data[1:], nil
		}
	}
	return nil, doc.TooManyFields()
}

// cutCell splits data before the separator or line end that follows a cell.
func cutCell(data []byte, separator byte) (text, rest []byte, err error) {
	data = bytes.TrimLeft(data, " ")
	end := 0
	if len(data) > 0 && data[0] == '"' {
		for end < len(data) && data[end] == '"' { // a doubled quote reopens the cell
			length := bytes.IndexByte(data[end+1:], '"')
			if length < 0 {
				return nil, nil, record.Reject(record.Malformed, "invalid CSV: the quote in %.40q is never closed", data)
			}
			end += length + 2
		}
		text, rest = data[1:end-1], bytes.TrimLeft(data[end:], " ")
		if len(rest) > 0 && !endsCell(rest[0], separator) {
			return nil, nil, record.Reject(record.Malformed, "invalid CSV: text follows the closing quote in %.40q", data)
		}
		if bytes.IndexByte(text, '"') >= 0 {
			text = bytes.ReplaceAll(text, []byte(`""`), []byte(`"`))
		}
		return text, rest, nil
	}
	for end < len(data) && !endsCell(data[end], separator) {
		end++
	}
	return bytes.TrimRight(data[:end], " "), data[end:], nil
}

func endsCell(b, separator byte) bool { return b == separator || b == '\n' || b == '\r' }

// isHeader reports whether the cells are names: two or more, and none of them
// a number, a time or a missing value. An end cell may be blank, above row
// names or after a trailing separator.
func (c *csvReader) isHeader(r *rules) bool {
	names := 0
	for i := range c.cells {
		f := &c.cells[i]
		if len(f.Text) == 0 && (i == 0 || i == len(c.cells)-1) {
			continue
		}
		_, isValue := r.reading(f, false)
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
func (d *Decoder) takeHeader(line []byte) error {
	c, columns := &d.lines, d.mapper.rules.Columns
	if len(columns) > 0 {
		if len(c.cells) < len(columns) {
			return record.Reject(record.NoReadings, "the line %.60q holds no number", bytes.TrimSpace(line))
		}
		return nil
	}
	names := c.headerNames()
	if len(names) <= len(c.names) && !sharesName(names, c.names) {
		return record.Reject(record.NoReadings, "the line %.60q holds no number, and none of the header's names; if the columns have changed, set input.columns", bytes.TrimSpace(line))
	}
	c.header, c.names = bytes.Clone(line), names
	// In a topic of any format, prose must not vanish for having a comma.
	prose := bytes.Contains(line, []byte(", ")) && !bytes.Contains(line, []byte(`"`)) || bytes.ContainsAny(line, "{}<>=!")
	if prose && d.mapper.rules.Format != "csv" {
		return record.Reject(record.NoReadings, "the line %.60q holds no number; it is the header of any CSV lines that follow", bytes.TrimSpace(line))
	}
	return nil
}

func sharesName(a, b []string) bool {
	known := make(map[string]bool, len(b))
	for _, name := range b {
		known[name] = name != ""
	}
	return slices.ContainsFunc(a, func(name string) bool { return known[name] })
}

// headerNames returns the cells' texts, with _2, _3 and so on after repeats.
func (c *csvReader) headerNames() []string {
	names := make([]string, len(c.cells))
	seen := make(map[string]int, len(names))
	for i, cell := range c.cells {
		name := strings.ToValidUTF8(string(cell.Text), "\uFFFD")
		if seen[name]++; seen[name] > 1 && name != "" {
			name += "_" + strconv.Itoa(seen[name])
		}
		names[i] = name
	}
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
		m.survey.notes.add("no header was seen, so the columns are numbered; name them with input.columns")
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

package datafile

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"regexp"
	"slices"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/parquet"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/source"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/series"
)

// format steps through the entries of a file: rows, JSON values or lines.
type format interface {
	// next moves to the next entry and returns its line and size in bytes.
	next() (line, size int, err error)
	// decode appends the entry's records to dst.
	decode(dst []record.Record, m *decode.Mapper) ([]record.Record, error)
	// describe adds what only the format knows.
	describe(*decode.Description)
}

// newFormat returns the format that the settings name, or else the detected one.
func newFormat(text *source.Text, cfg *config.Config) (format, error) {
	head, err := text.Head()
	if err != nil {
		return nil, err
	}
	switch f := cmp.Or(decode.FormatNamed(cfg.Input.Format), detectFormat(head)); f {
	case nil:
		return nil, errors.New("this is HTML or XML, as a failed download or a spreadsheet's web export leaves; signcorr needs CSV or JSON")
	case decode.CSV:
		return newTableFormat(text, cfg)
	case decode.Influx:
		return &lineFormat{text: text}, nil
	case decode.JSON, decode.SenML, decode.OTLP:
		values := source.NewValues(text)
		values.WholeArrays = f == decode.SenML || series.DetectJSON(firstArray.Find(head)) == series.SenML
		return &jsonFormat{format: f, values: values}, nil
	}
	return nil, &config.Error{Problems: []string{"input.format: " + cfg.Input.Format + " is for topics; a file may be csv, json, influx, senml or otlp in JSON"}}
}

var (
	// A table too may start with a bracket, as in "[Header]" or "[s],[m]".
	jsonStart   = regexp.MustCompile(`^\x1e?(?:\{\s*(?:["'}]|$)|\[\s*(?:[-\d"\[\]{]|null|NaN|true|false|$))`)
	firstArray  = regexp.MustCompile(`(?m)^\[(?s:.*)`)
	markupStart = regexp.MustCompile(`(?i)^<(?:\?xml|!doctype|html|table)`)
)

// detectFormat goes by the first lines that are not comments. It looks at two,
// because the tail of a log starts in the middle of one. It returns nil for HTML or XML.
func detectFormat(head []byte) *decode.Format {
	looked := 0
	for line := range bytes.FieldsFuncSeq(head, func(r rune) bool { return r == '\n' || r == '\r' }) {
		switch line = bytes.TrimSpace(line); {
		case len(line) == 0 || line[0] == '#' || line[0] == '`' || bytes.HasPrefix(line, []byte("//")):
			continue
		case jsonStart.Match(line) && (looked == 0 || line[0] == '{'):
			return decode.JSON
		case markupStart.Match(line):
			return nil
		case looked == 0 && decode.Detect(line) == decode.Influx && metricEnd.Match(line):
			return decode.Influx
		}
		if looked++; looked == 2 {
			break
		}
	}
	return decode.CSV
}

// metricEnd distinguishes line protocol from a title such as "Run gain=2".
var metricEnd = regexp.MustCompile(` -?\d{9,}$|^\S+,\S+=\S+ \S+=\S+$|^\S+ \S+=\S+,\S+=\S+$`)

// jsonFormat reads JSON Lines, indented JSON and arrays of records.
type jsonFormat struct {
	format *decode.Format
	values *source.Values
	value  []byte
	count  int
	cutOff bool
	line   int
}

func (f *jsonFormat) next() (line, size int, err error) {
	if f.value, f.line, err = f.values.Next(); err == nil {
		f.count++
	}
	f.cutOff = errors.Is(err, io.EOF) && f.values.InArray
	return f.line, len(f.value), err
}

func (f *jsonFormat) decode(dst []record.Record, m *decode.Mapper) ([]record.Record, error) {
	return m.Read(dst, f.format, f.value, decode.Origin{Line: f.line})
}

var tenthElement = regexp.MustCompile(`\.9(?:\.|$)`)

func (f *jsonFormat) describe(r *decode.Description) {
	if f.cutOff {
		r.Notes = append(r.Notes, "the array is never closed, so the file may be incomplete")
	}
	if f.count == 1 && r.Records == 1 {
		r.Notes = append(r.Notes, `the file is one record; if it holds a table, write a record a row (in pandas, orient="records") or set input.batch`)
	} else if r.Records < len(r.Variables) && slices.ContainsFunc(r.Variables, tenthElement.MatchString) {
		r.Notes = append(r.Notes, "each element of an array is a variable, and there are more of them than records; if an array is a series over time, write a record for each time")
	}
}

// lineFormat reads line protocol.
type lineFormat struct {
	text *source.Text
	line []byte
}

func (f *lineFormat) next() (line, size int, err error) {
	for {
		f.line, line, err = f.text.Line()
		if text := bytes.TrimSpace(f.line); err != nil || len(text) > 0 && text[0] != '#' {
			return line, len(f.line), err
		}
		if err := f.text.Wasted(len(f.line)); err != nil {
			return line, 0, err
		}
	}
}

func (f *lineFormat) decode(dst []record.Record, m *decode.Mapper) ([]record.Record, error) {
	return m.Read(dst, decode.Influx, f.line, decode.Origin{})
}

func (*lineFormat) describe(*decode.Description) {}

// parquetFormat reads a Parquet file. Its lines are the numbers of its rows.
type parquetFormat struct {
	reader      *parquet.Reader
	interrupted func() error
	row         int
	fields      []field.Field
}

func (f *parquetFormat) next() (line, size int, err error) {
	if f.row%trialRows == 0 {
		if err := f.interrupted(); err != nil {
			return f.row, 0, err
		}
	}
	f.row++
	f.fields, err = f.reader.Next()
	return f.row, 0, err
}

func (f *parquetFormat) decode(dst []record.Record, m *decode.Mapper) ([]record.Record, error) {
	return m.Map(dst, f.fields, decode.Origin{Line: f.row})
}

func (f *parquetFormat) describe(r *decode.Description) {
	r.Format = "Parquet"
	if skipped := f.reader.Skipped; len(skipped) > 0 {
		r.Notes = append(r.Notes, "columns of lists or maps are not read: "+advice.Names(skipped, 20))
	}
}

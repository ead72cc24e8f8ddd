package decode

import (
	"bytes"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/series"
)

// Format is one of the input formats. Formats are compared by address.
type Format struct {
	Name  string // in input.format
	title string // in a Description
	read  reader // nil if a schema is needed
}

type reader func(m *Mapper, dst []record.Record, data []byte, o Origin) ([]record.Record, error)

// The formats. Prometheus is only ever detected, as a kind of JSON. Each instrument of an
// OpenTelemetry collection reads the clock for itself, so its points differ a little in time.
var (
	JSON       = &Format{"json", "JSON", (*Mapper).readJSON}
	CSV        = &Format{"csv", "CSV", (*Mapper).readCSV}
	Influx     = &Format{"influx", "line protocol", (*Mapper).readLineProtocol}
	OTLP       = &Format{series.OTLP, "OpenTelemetry metrics", pointReader(series.ReadOTLP, time.Second/2)}
	SenML      = &Format{series.SenML, "SenML", pointReader(series.ReadSenML, 0)}
	prometheus = &Format{series.Prometheus, "an answer of Prometheus", (*Mapper).readPrometheus}

	formats = []*Format{JSON, CSV, Influx, OTLP, SenML, prometheus, {Name: "avro"}, {Name: "protobuf"}}
)

// FormatNamed returns the Format for a value of input.format, or nil for auto.
func FormatNamed(name string) *Format {
	for _, f := range formats {
		if f.Name == name {
			return f
		}
	}
	return nil
}

// Read reads data, which is a Kafka record's value or an entry of a file.
func (m *Mapper) Read(dst []record.Record, f *Format, data []byte, o Origin) ([]record.Record, error) {
	if f == JSON && !m.rules.long { // in long form the settings say where the readings are
		if name := series.DetectJSON(data); name != "" {
			f = FormatNamed(name)
		}
	}
	m.describer.formats.add(f.title)
	return f.read(m, dst, data, o)
}

// Detect returns JSON, Influx or CSV by the first line of text, or nil if it is none of them.
func Detect(text []byte) *Format {
	text = bytes.TrimSpace(text)
	if len(text) > 0 && (text[0] == '{' || text[0] == '[') {
		return JSON
	}
	for len(text) > 0 && text[0] == '#' { // a comment in line protocol, or a column's name
		_, rest, _ := bytes.Cut(text, []byte("\n"))
		if len(rest) == 0 {
			break
		}
		text = bytes.TrimSpace(rest)
	}
	line, _, _ := bytes.Cut(text, []byte("\n"))
	switch {
	case bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' && r != '\t' && r != '\r' }):
		return nil
	case looksLikeMetric(line):
		return Influx
	case bytes.ContainsAny(line, ",;\t|"):
		return CSV
	}
	if _, ok := field.ParseNumber(line); ok { // a bare reading, as MQTT bridges send
		return JSON
	}
	return nil
}

// looksLikeMetric reports whether a line starts "name[,tag=value...] field=".
func looksLikeMetric(line []byte) bool {
	inFields, needsValue := false, false
	for i := 0; i < len(line); i++ {
		switch b := line[i]; {
		case b == '\\':
			i++
		case b == '=' && inFields:
			return true
		case b == '=':
			needsValue = false
		case b == ',' && (inFields || needsValue), b == ' ' && needsValue, b == ' ' && inFields && line[i-1] != ' ':
			return false
		case b == ',':
			needsValue = true
		case b == ' ':
			inFields = true
		}
	}
	return false
}

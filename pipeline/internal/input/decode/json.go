package decode

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"strconv"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/jsonscan"
)

type jsonReader struct {
	scanner, payload jsonscan.Scanner
	schemas          cache[string, connectTypes]
}

// readJSON reads a JSON text: one record, several in a row, or a batch of them,
// plain or as Telegraf or Kafka Connect write them.
func (m *Mapper) readJSON(dst []record.Record, data []byte, o Origin) ([]record.Record, error) {
	if err := m.checkBare(data); err != nil {
		return dst, err
	}
	s := &m.json.scanner
	s.Reset(data)
	var b batch
	for s.More() && !b.allBad() {
		var err error
		if schema, payload, ok := s.Envelope(); ok {
			dst, err = m.connect(dst, schema, payload, &o)
		} else if err = s.Next(m.doc); err == nil {
			dst, err = m.mapDocument(dst, &o)
		} else {
			b.add(err)
			break
		}
		b.add(err)
	}
	return dst, b.err()
}

// checkBare rejects a record that is one bare value, except in long form, which names it.
// One such record would otherwise add a variable to its stream.
func (m *Mapper) checkBare(data []byte) error {
	if len(data) > 0 && data[0] == '{' {
		return nil
	}
	text := bytes.TrimSpace(data)
	if string(text) == "null" {
		return record.Reject(record.Empty, "the record is null")
	}
	if _, bare := field.ParseNumber(bytes.Trim(text, `"`)); bare && !m.rules.long {
		return record.Reject(record.NoReadings, "the record is the bare value %.40q; if the Kafka key says what it measures, "+
			"set input.name to kafka:key and input.value to value", text)
	}
	return nil
}

// connect reads the payload of Kafka Connect's envelope, by the types in its schema.
func (m *Mapper) connect(dst []record.Record, schema, payload []byte, o *Origin) ([]record.Record, error) {
	m.describer.formats.add("Kafka Connect's envelope")
	types, ok := m.json.schemas.entries[string(schema)]
	if !ok {
		var root connectSchema
		if err := json.Unmarshal(schema, &root); err != nil {
			return dst, record.Reject(record.Malformed, "invalid Kafka Connect schema: %v", err)
		}
		types = make(connectTypes)
		size := types.collect("", &root)
		m.json.schemas.put(string(schema), types, len(schema)+size)
	}
	if string(payload) == "null" {
		return dst, record.Reject(record.Empty, "the Kafka Connect envelope has a null payload")
	}
	s := &m.json.payload
	s.Reset(payload)
	var b batch
	for s.More() && !b.allBad() {
		if err := s.Next(m.doc); err != nil {
			b.add(record.Reject(record.AsRejection(err).Reason, "in the payload: %v", err))
			break
		}
		types.apply(m.doc)
		var err error
		dst, err = m.mapDocument(dst, o)
		b.add(err)
	}
	return dst, b.err()
}

// connectSchema is the part of Kafka Connect's schema that changes what a
// value means.
type connectSchema struct {
	Type, Name, Field string
	Fields            []connectSchema
	Items             *connectSchema
	Parameters        struct{ Scale json.Number }
}

// connectTypes holds a schema's leaves by their path, without array indexes.
type connectTypes map[string]*connectSchema

// collect adds the leaves of s, and returns the bytes that their paths take.
func (types connectTypes) collect(path string, s *connectSchema) (size int) {
	switch {
	case len(path) > field.MaxName:
	case s.Items != nil:
		size = types.collect(path, s.Items)
	case s.Name != "" && s.Fields == nil, s.Name == field.VariableDecimal, s.Type == "string", s.Type == "bytes", s.Type == "boolean":
		types[strings.TrimPrefix(path, ".")], size = s, len(path)
	default:
		for i := range s.Fields {
			size += types.collect(path+"."+s.Fields[i].Field, &s.Fields[i])
		}
	}
	return size
}

func (types connectTypes) apply(doc *field.Document) {
	if len(types) == 0 {
		return
	}
	lists := doc.Lists
	for i := range doc.Fields {
		f := &doc.Fields[i]
		for len(lists) > 0 && i >= lists[0].End() {
			lists = lists[1:]
		}
		path := f.Name
		if len(lists) > 0 && i >= lists[0].Start {
			path = lists[0].Name + "." + path
		}
		s := types[path]
		if s == nil { // perhaps an element of an array
			s = types[strings.TrimSuffix(strings.TrimRight(path, "0123456789"), ".")]
		}
		if s != nil {
			s.convert(f, doc)
		} else if parent, ok := strings.CutSuffix(path, ".value"); ok && types[parent] != nil && i > 0 && strings.HasSuffix(doc.Fields[i-1].Name, ".scale") {
			// A decimal with a scale of its own, in the field before.
			scale := &doc.Fields[i-1]
			convertDecimal(f, string(scale.Text))
			f.Name, scale.Kind = strings.TrimSuffix(f.Name, ".value"), field.Label
		}
	}
}

func (s *connectSchema) convert(f *field.Field, doc *field.Document) {
	n, err := strconv.ParseInt(string(f.Text), 10, 64)
	switch kind, text := doc.NamedTime(s.Name, n); {
	case s.Name == "org.apache.kafka.connect.data.Decimal":
		convertDecimal(f, s.Parameters.Scale.String())
	case text != nil:
		if f.Kind = kind; err == nil {
			f.Text = text
		}
	case s.Type == "bytes" || f.Kind == field.Null && (s.Type == "string" || s.Type == "boolean"):
		f.Kind = field.Label
	}
}

// convertDecimal reads a decimal in base64, which is Connect's default.
func convertDecimal(f *field.Field, scaleText string) {
	if f.Kind != field.Text {
		return
	}
	f.Kind = field.Label
	unscaled, err := base64.StdEncoding.AppendDecode(nil, f.Text)
	scale, scaleErr := strconv.Atoi(scaleText)
	if x, ok := field.Decimal(unscaled, scale); ok && err == nil && scaleErr == nil {
		f.Kind, f.Number, f.Text = field.Number, x, nil
	}
}

package decode

import (
	"cmp"
	"slices"
	"strings"

	"github.com/influxdata/line-protocol/v2/lineprotocol"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
)

// The names under which settings can refer to the parts of a metric, beside
// those of its tags.
const (
	metricName = "measurement"
	metricTime = "timestamp"
	hostTag    = "host"
)

// metric is a point in the data model of Telegraf and InfluxDB. Telegraf's JSON and line
// protocol both become one, which is why they give the same variables.
type metric struct {
	name         []byte
	time         field.Field // without a Name if the point has none
	tags, fields []field.Field

	flat   []field.Field // scratch, as is suffix
	suffix []byte
}

func (p *metric) reset() {
	p.name, p.time, p.tags, p.fields = nil, field.Field{}, p.tags[:0], p.fields[:0]
}

// metricAlias translates a field's path in Telegraf's JSON to its name here.
func metricAlias(name string) string {
	switch name {
	case "name":
		return metricName
	case "time":
		return metricTime
	}
	if tag, ok := strings.CutPrefix(name, "tags."); ok {
		return tag
	}
	return strings.TrimPrefix(name, "fields.")
}

// fromTelegraf fills p from flattened JSON, if that has Telegraf's four members
// and no others.
func (p *metric) fromTelegraf(fields []field.Field) bool {
	p.reset()
	for _, f := range fields {
		switch {
		case strings.HasPrefix(f.Name, "fields."):
			f.Name = f.Name[len("fields."):]
			p.fields = append(p.fields, f)
		case strings.HasPrefix(f.Name, "tags."):
			f.Name = f.Name[len("tags."):]
			p.tags = append(p.tags, f)
		case f.Name == "name" && f.Kind == field.Text:
			p.name = f.Text
		case f.Name == metricTime:
			p.time = f
		default:
			return false
		}
	}
	return len(p.name) > 0 && len(p.fields) > 0
}

// readLineProtocol reads lines of InfluxDB's line protocol.
func (m *Mapper) readLineProtocol(dst []record.Record, data []byte, o Origin) ([]record.Record, error) {
	var b batch
	for lines := lineprotocol.NewDecoderWithBytes(data); lines.Next() && !b.allBad(); {
		err := m.readLine(lines)
		if err == nil {
			dst, err = m.mapMetric(dst, o)
		} else if record.AsRejection(err) == nil {
			err = record.Reject(record.Malformed, "invalid line protocol: %.200v", err)
		}
		b.add(err)
	}
	return dst, b.err()
}

func (m *Mapper) readLine(line *lineprotocol.Decoder) error {
	p, doc := &m.metric, m.doc
	p.reset()
	doc.Reset()
	name, err := line.Measurement()
	if err != nil {
		return err
	}
	p.name = doc.Keep(name)
	for len(p.tags) <= doc.Limits.Fields {
		key, value, err := line.NextTag()
		if err != nil {
			return err
		} else if key == nil {
			break
		}
		tag, _ := m.names.get(key)
		p.tags = append(p.tags, field.Field{Name: tag, Text: doc.Keep(value)})
	}
	for len(p.tags)+len(p.fields) <= doc.Limits.Fields {
		key, kind, value, err := line.NextFieldBytes()
		if err != nil {
			return err
		} else if key == nil {
			text, err := line.TimeBytes()
			if len(text) > 0 {
				p.time = field.Field{Name: metricTime, Kind: field.Time, Text: doc.Keep(text)}
			}
			return err
		}
		f, err := lineField(kind, doc.Keep(value))
		if err != nil {
			return err
		}
		f.Name, _ = m.names.get(key)
		p.fields = append(p.fields, f)
	}
	return doc.TooManyFields()
}

func lineField(kind lineprotocol.ValueKind, text []byte) (field.Field, error) {
	if kind == lineprotocol.String {
		return field.Field{Text: text}, nil
	}
	if x, ok := field.ParseNumber(text); ok && kind != lineprotocol.Bool {
		return field.Field{Kind: field.Number, Number: x, Text: text}, nil
	}
	v, err := lineprotocol.NewValueFromBytes(lineprotocol.Bool, text)
	if err != nil {
		return field.Field{}, record.Reject(record.Malformed, "invalid line protocol: %.40q is not a number, a boolean or a quoted string", text)
	}
	f := field.Field{Kind: field.Bool}
	if v.BoolV() {
		f.Number = 1
	}
	return f, nil
}

// mapMetric reads m.metric. Its variables are called measurement.field.tag...,
// with the values of the tags that tell its series apart in the order of the
// tags' names. Long form has its own way to name them, and gets bare fields.
func (m *Mapper) mapMetric(dst []record.Record, o Origin) ([]record.Record, error) {
	p := &m.metric
	slices.SortStableFunc(p.tags, func(a, b field.Field) int { return cmp.Compare(a.Name, b.Name) })
	p.flat = append(p.flat[:0], field.Field{Name: metricName, Kind: field.Label, Text: p.name})
	p.suffix = p.suffix[:0]
	for _, tag := range p.tags {
		tag.Kind = field.Label
		m.describer.sawMatches(m.rules.Tags, tag.Name)
		p.flat = append(p.flat, tag)
		if tag.Name == hostTag && len(m.rules.Key) == 0 && !m.rules.noKey {
			o.Key, o.keySource = tag.Text, "the tag host"
		} else if m.rules.distinguishes(tag.Name) {
			p.suffix = tag.AppendText(append(p.suffix, '.'))
		}
	}
	for _, f := range p.fields {
		if !m.rules.long {
			if err := m.qualify(&f); err != nil {
				return dst, err
			}
		}
		p.flat = append(p.flat, f)
	}
	if p.time.Name != "" {
		p.flat = append(p.flat, p.time)
	}
	return m.mapFields(dst, p.flat, &o, true)
}

// distinguishes reports whether a tag goes into the names of variables.
func (r *rules) distinguishes(tag string) bool {
	if len(r.Tags) > 0 {
		return matchesAny(r.Tags, tag)
	}
	return !slices.ContainsFunc(r.Key, func(key string) bool { return key == tag || metricAlias(key) == tag && key != "name" })
}

// qualify gives a field of m.metric its full name.
func (m *Mapper) qualify(f *field.Field) error {
	p := &m.metric
	if len(p.name)+len(f.Name)+len(p.suffix) >= field.MaxName {
		return record.Reject(record.Limit, "a name in the metric %.40q is longer than %d bytes with its tags; choose some with input.tags", p.name, field.MaxName)
	}
	// The full name does not show where the field's own name starts and ends, and
	// that is what shows an id. So the cache's key holds both.
	m.text = append(append(append(append(m.text[:0], p.name...), '.'), f.Name...), p.suffix...)
	length := len(m.text)
	m.text = append(append(m.text, f.Name...), byte(length>>8), byte(length))
	q, ok := m.qualified.entries[string(m.text)]
	if !ok {
		q = qualifiedName{strings.ToValidUTF8(string(m.text[:length]), "\uFFFD"), naming.WhyNotVariable(f.Name) != ""}
		m.qualified.put(string(m.text), q, 2*len(m.text))
	}
	if f.Name = q.name; q.isID && f.Kind != field.Bool {
		f.Kind, f.Text = field.Label, m.doc.Keep(f.AppendText(m.text[:0]))
	}
	return nil
}

type qualifiedName struct {
	name string
	isID bool
}

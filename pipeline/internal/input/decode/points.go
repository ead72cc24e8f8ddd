package decode

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/series"
)

// pointReader returns the reader for a format of package series. Points that are
// no more than spread apart go into one record.
func pointReader(parse func([]byte, *field.Document) ([]series.Point, error), spread time.Duration) reader {
	return func(m *Mapper, dst []record.Record, data []byte, o Origin) ([]record.Record, error) {
		points, err := parse(data, m.doc)
		if err != nil {
			return dst, err
		}
		return m.mapPoints(dst, points, int64(spread), o)
	}
}

func (m *Mapper) readPrometheus(dst []record.Record, data []byte, o Origin) ([]record.Record, error) {
	points, err := series.ReadPrometheus(data, m.doc, len(m.rules.Tags)+len(m.rules.Key) > 0)
	if err != nil {
		return dst, err
	}
	return m.mapPoints(dst, points, 0, o)
}

// pointGroup holds the points of one stream at one time.
type pointGroup struct {
	first  *series.Point
	key    string
	fields []field.Field
	points map[string]*series.Point // by variable
}

// mapPoints groups points into records. A group ends when a point is more than spread
// later than its first, or is of a variable that the group already has.
func (m *Mapper) mapPoints(dst []record.Record, points []series.Point, spread int64, o Origin) ([]record.Record, error) {
	if len(points) == 0 {
		return dst, record.Reject(record.NoReadings, "the record holds no readings")
	}
	slices.SortStableFunc(points, func(a, b series.Point) int { return cmp.Compare(a.Time, b.Time) })
	var groups []*pointGroup
	open := make(map[string]*pointGroup)
	for i := range points {
		p := &points[i]
		key, name, err := m.placePoint(p)
		if err != nil {
			return dst, err
		}
		group := open[key]
		if group == nil || p.Time-group.first.Time > spread || group.points[name] != nil {
			group = &pointGroup{first: p, key: key, points: make(map[string]*series.Point)}
			groups, open[key] = append(groups, group), group
		}
		group.fields, group.points[name] = append(group.fields, field.Field{Name: name, Kind: field.Number, Number: p.Value}), p
	}
	var b batch
	for i := 0; i < len(groups) && !b.allBad(); i++ {
		var err error
		dst, err = m.mapPointGroup(dst, groups[i], o)
		b.add(err)
	}
	return dst, b.err()
}

// placePoint returns a point's stream and variable. As for Telegraf's metrics, the
// variable is its name and then the values of the tags that are not in the key.
func (m *Mapper) placePoint(p *series.Point) (key, name string, err error) {
	r := m.rules
	parts := append(make([]string, 0, 8), p.Name)
	if r.noKey {
		parts = append(parts, p.Source.Key)
	}
	for _, tag := range p.Tags {
		if m.describer.sawMatches(r.Tags, tag.Key); r.distinguishes(tag.Key) {
			parts = append(parts, tag.Value)
		}
	}
	switch {
	case len(r.Key) > 0:
		var values []string
		for _, name := range r.Key {
			values = append(values, tagOf(p, name))
		}
		key = strings.Join(values, "/")
	case !r.noKey:
		key = p.Source.Key
	}
	length := len(key) / 8 // a key may be eight times as long as a name
	for _, part := range parts {
		length += len(part)
	}
	if length > field.MaxName {
		return "", "", record.Reject(record.Limit, "the name or key of %.40q is too long with its tags; choose some with input.tags", p.Name)
	}
	m.text = append(m.text[:0], strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ".")...)
	name, _ = m.names.get(m.text)
	return key, cmp.Or(name, "value"), nil
}

func tagOf(p *series.Point, key string) string {
	for _, tags := range [][]series.Tag{p.Tags, p.Source.Tags} {
		if i := slices.IndexFunc(tags, func(t series.Tag) bool { return t.Key == key }); i >= 0 {
			return tags[i].Value
		}
	}
	return ""
}

func (m *Mapper) mapPointGroup(dst []record.Record, group *pointGroup, o Origin) ([]record.Record, error) {
	p, fields := group.first, group.fields
	for _, name := range m.rules.Key {
		if value := tagOf(p, name); value != "" {
			fields = append(fields, field.Field{Name: name, Kind: field.Label, Text: []byte(value)})
		}
	}
	if group.key != "" && len(m.rules.Key) == 0 {
		o.Key, o.keySource = []byte(group.key), p.Source.What
	}
	if !p.Relative {
		fields = append(fields, field.Field{Name: metricTime, Kind: field.Time, Text: time.Unix(0, p.Time).UTC().AppendFormat(nil, time.RFC3339Nano)})
	} else if !o.Time.IsZero() {
		o.Time = o.Time.Add(time.Duration(p.Time))
	}
	before := len(dst)
	dst, err := m.mapFields(dst, fields, &o, true)
	if len(dst) > before {
		rec := &dst[before]
		for i, name := range rec.Names {
			if p := group.points[name]; p != nil && p.Total {
				rec.Totals = append(rec.Totals, record.Total{Index: i, Start: p.Start})
				m.describer.notes.add("cumulative sums are read as their changes from one point to the next")
			}
		}
		m.difference(rec)
	}
	return dst, err
}

// difference replaces rec's cumulative sums by their changes, for a file or a sample. Their
// records are also sorted, joined, checked or sent on as flat JSON, all of which need the
// changes. A Decoder leaves this to the engine, which checkpoints its [record.Sums].
func (m *Mapper) difference(rec *record.Record) {
	if !m.differences || len(rec.Totals) == 0 {
		return
	}
	if m.sums[rec.Key] == nil {
		if len(m.sums) >= m.rules.limits.Streams { // the engine refuses this stream
			return
		}
		m.sums[rec.Key] = new(record.Sums)
	}
	*rec = m.sums[rec.Key].Changes(*rec, m.rules.limits.Variables)
}

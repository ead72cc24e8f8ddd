package decode

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/cells"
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
	names  []string // these three have an element for each point
	fields []field.Field
	points []record.Point
	has    map[string]bool // by SeriesID.Labels
}

// mapPoints groups points into records. A group ends when a point is more than spread
// later than its first, or is of a series that the group already has.
func (m *Mapper) mapPoints(dst []record.Record, points []series.Point, spread int64, o Origin) ([]record.Record, error) {
	if len(points) == 0 {
		return dst, record.Reject(record.NoReadings, "the record holds no readings")
	}
	slices.SortStableFunc(points, func(a, b series.Point) int { return cmp.Compare(a.Time, b.Time) })
	var groups []*pointGroup
	open := make(map[string]*pointGroup)
	size := 0
	for i := range points {
		p := &points[i]
		key, name, point, err := m.placePoint(p)
		for _, l := range point.Labels {
			size += 32 + len(l.Key) + len(l.Value)
		}
		if err != nil || size > maxLabelBytes {
			return dst, cmp.Or(err, m.doc.TooManyValues())
		}
		group := open[key]
		if group == nil || p.Time-group.first.Time > spread || group.has[point.ID.Labels] {
			group = &pointGroup{first: p, key: key, has: make(map[string]bool)}
			groups, open[key] = append(groups, group), group
		}
		group.names, group.points, group.has[point.ID.Labels] = append(group.names, name), append(group.points, point), true
		group.fields = append(group.fields, field.Field{Kind: field.Number, Number: p.Value})
	}
	var b batch
	for i := 0; i < len(groups) && !b.allBad(); i++ {
		var err error
		dst, err = m.mapPointGroup(dst, groups[i], o)
		b.add(err)
	}
	return dst, b.err()
}

// maxLabelBytes bounds the labels of all a record's points, each of which repeats those of its resource.
const maxLabelBytes = 1 << 27

// placePoint returns a point's stream, variable and series. As for Telegraf's metrics, the
// variable is its name and then the values of the tags that are not in the key.
func (m *Mapper) placePoint(p *series.Point) (key, name string, point record.Point, err error) {
	r := m.rules
	if name, key = p.Name, p.Source.Key; r.noKey {
		name, key = dotted(name, key), ""
	}
	point = record.Point{Kind: p.Kind, Start: p.Start, Labels: slices.Concat([]series.Tag{{Value: p.Name}}, p.Source.Tags, p.Others)}
	for _, tag := range p.Tags {
		if m.describer.sawMatches(r.Tags, tag.Key); !r.distinguishes(tag.Key) {
			point.ID.Dropped += record.HashLabels(tag)
		} else if point.Labels = append(point.Labels, tag); len(name) <= field.MaxName {
			name = dotted(name, tag.Value)
		}
	}
	if len(r.Key) > 0 {
		var values []string
		for _, name := range r.Key {
			values = append(values, tagOf(p, name))
		}
		key = strings.Join(values, "/")
	}
	if len(name)+len(key)/8 > field.MaxName { // a key may be eight times as long as a name
		return "", "", point, record.Reject(record.Limit, "the name or key of %.40q is too long with its tags; choose some with input.tags", p.Name)
	}
	point.ID.Labels = record.HashLabels(point.Labels...)
	return key, cmp.Or(name, "value"), point, nil
}

// dotted joins two parts of a name, of which either may be empty.
func dotted(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + "." + b
}

func tagOf(p *series.Point, key string) string {
	for _, tags := range [][]series.Tag{p.Tags, p.Source.Tags, p.Others} {
		if i := slices.IndexFunc(tags, func(t series.Tag) bool { return t.Key == key }); i >= 0 {
			return tags[i].Value
		}
	}
	return ""
}

const longerNamesNote = "some series differ only in a resource's attributes, a scope or a unit, so those were added to their names; input.key can name an attribute, to give each a stream"

// nameDistinctly gives each field its name. Series that would share one get the values in which they differ.
func (m *Mapper) nameDistinctly(group *pointGroup) {
	sharing := make(map[string][]record.SeriesID)
	for i, name := range group.names {
		sharing[name] = append(sharing[name], group.points[i].ID)
	}
	for i, name := range group.names {
		if ids := sharing[name]; len(ids) > 1 {
			group.names[i] += group.points[i].Suffix(ids[:min(len(ids), 100)]...) // comparing with all would take quadratic time
			m.describer.notes.add(longerNamesNote)
		}
	}
	cells.Distinct(group.names)
	for i, name := range group.names {
		group.fields[i].Name, _ = m.names.get([]byte(name))
	}
}

func (m *Mapper) mapPointGroup(dst []record.Record, group *pointGroup, o Origin) ([]record.Record, error) {
	if len(group.fields) > m.doc.Limits.Fields {
		return dst, m.doc.TooManyFields()
	}
	m.nameDistinctly(group)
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
	if len(dst) == before {
		return dst, err
	}
	rec := &dst[before]
	for i, index := range m.taken {
		if index < len(group.points) { // input.fields may name a tag
			rec.Points = append(rec.Points, group.points[index])
			if rec.Points[len(rec.Points)-1].Index = i; group.points[index].Kind != record.Gauge {
				m.describer.notes.add("cumulative sums are read as their changes from one point to the next")
			}
		}
	}
	m.readSeries(rec)
	return dst, err
}

// readSeries turns rec's points into readings, for a file or a sample. Their records are also
// sorted, joined, checked or sent on as flat JSON, all of which need the readings. A Decoder
// leaves this to the engine, which checkpoints its [record.SeriesSet].
func (m *Mapper) readSeries(rec *record.Record) {
	if m.series == nil || m.series[rec.Key] == nil && len(m.series) >= m.rules.limits.Streams { // the engine refuses a further stream
		return
	}
	if !rec.Timed {
		rec.Time = int64(m.describer.records)
	}
	set, d := m.series[rec.Key], &m.describer
	for _, name := range rec.Names {
		d.asked.add(name)
	}
	*rec = set.Read(*rec, m.rules.limits.Variables)
	m.series[rec.Key] = set
	for _, name := range rec.Names {
		if d.given.add(name); d.variables.add(name) {
			d.notes.add(longerNamesNote)
		}
	}
}

package decode

import (
	"bytes"
	"hash/maphash"
	"math"
	"slices"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/record"
)

// Hints are what a reader that can look at a whole file has learnt from it.
// The settings beat them.
type Hints struct {
	Order  timestamp.Order   // of day and month
	Time   []string          // the time field, or the date and time fields
	Ignore map[string]string // numeric fields that are no variables, and why
}

// Origin is what Kafka says about a record. It is zero for a row of a file.
type Origin struct {
	Key   []byte
	Topic string
	Time  time.Time
}

// Mapper turns fields into records. It is not safe for concurrent use.
//
// Its methods append to dst. The records stay valid for good, and keep nothing
// of the input. An error is a *record.Rejection, and may come with records when
// only part of a batch is bad. A record with no time has Timed false and Time 0.
// One may also be skipped, with no error: a metric that has no variable, or in
// long form one that input.fields or input.exclude leaves out.
type Mapper struct {
	rules  *rules
	survey survey

	plan  *plan // the last one used
	plans cache[uint64, *plan]
	seed  maphash.Seed
	keys  interner
	names interner
	longs cache[string, longVariable]
	slab  slab

	qualified cache[string, qualifiedName]
	verdicts  cache[string, *verdict]

	doc     *field.Document
	json    jsonReader
	metric  metric
	element []field.Field // scratch, as are the rest
	values  []float64
	taken   []int
	text    []byte
}

// NewMapper returns a Mapper for the input settings.
func NewMapper(cfg *config.Config, hints Hints) (*Mapper, error) {
	r, err := newRules(cfg, hints)
	if err != nil {
		return nil, err
	}
	return r.newMapper(), nil
}

func (r *rules) newMapper() *Mapper {
	return &Mapper{
		rules:  r,
		survey: survey{rules: r},
		seed:   maphash.MakeSeed(),
		doc:    field.NewDocument(r.fieldLimits(), r.Columns),
	}
}

// Map reads one flat record. A cell of a table can be given as [field.Text]:
// the Mapper reads the numbers, times and missing values in it.
func (m *Mapper) Map(dst []record.Record, fields []field.Field, o Origin) ([]record.Record, error) {
	return m.mapFields(dst, fields, &o, false)
}

func (m *Mapper) mapFields(dst []record.Record, fields []field.Field, o *Origin, metric bool) ([]record.Record, error) {
	if len(fields) > m.doc.Limits.Fields {
		return dst, m.doc.TooManyFields()
	}
	p := m.planFor(fields, metric)
	if p.absent != nil {
		return dst, new(*p.absent)
	}
	var rec record.Record
	at, err := m.readTime(&rec, p, fields, o)
	if err != nil {
		return dst, err
	}
	if m.rules.long {
		err = m.readLong(&rec, p, fields, o, at)
	} else {
		err = m.readWide(&rec, p, fields, o, at)
	}
	if err != nil || len(rec.Names) == 0 {
		return dst, err
	}
	rec.Values = m.slab.clone(m.values)
	m.survey.records++
	return append(dst, rec), nil
}

// readWide sets rec's key and names, and m.values, from one field a variable.
func (m *Mapper) readWide(rec *record.Record, p *plan, fields []field.Field, o *Origin, at timePlace) error {
	values, taken := m.values[:0], m.taken[:0]
	for _, c := range p.columns {
		f := &fields[c.index]
		x, ok := f.Number, true
		if f.Kind != field.Number || m.rules.missing != nil || math.IsInf(x, 0) {
			x, ok = m.rules.reading(f, c.named)
		}
		if ok && !at.has(c.index) && !c.isAnotherTime(x) {
			values, taken = append(values, x), append(taken, c.index)
		}
	}
	m.values, m.taken = values, taken
	if len(taken) > m.rules.limits.Variables {
		return record.Reject(record.Limit, "the record has %d variables; choose some with input.fields, or raise limits.variables from %d",
			len(taken), m.rules.limits.Variables)
	}
	m.settle(p, fields, o, at)
	if len(taken) == 0 {
		return m.noReadings(p)
	}
	rec.Key, rec.Names = m.readKey(p, fields, o), p.variables
	return nil
}

// isAnotherTime reports whether x, in a field such as received_at, is a second
// time and no reading.
func (c column) isAnotherTime(x float64) bool {
	return c.trust != never && (timestamp.IsRecentEpoch(x) || c.trust == likely && math.IsNaN(x))
}

// settle notes the outcome for a record, if it differs from the last one's.
func (m *Mapper) settle(p *plan, fields []field.Field, o *Origin, at timePlace) {
	if p.used && p.timeAt == at && slices.Equal(p.taken, m.taken) {
		return
	}
	p.used, p.timeAt, p.taken = true, at, append(p.taken[:0], m.taken...)
	p.variables = make([]string, len(p.taken))
	for i, index := range p.taken {
		p.variables[i] = p.names[index]
	}
	m.survey.sawOutcome(p, fields, o)
}

func (m *Mapper) noReadings(p *plan) error {
	switch {
	case p.metric: // an agent sends all that it has, and most is not wanted
		m.survey.skipped++
		return nil
	case len(p.names) == 0:
		return record.Reject(record.NoReadings, "the record has no fields")
	case len(m.rules.Fields) > 0:
		return record.Reject(record.NoReadings, "input.fields: the record has no number in %s; its fields are %s", list(m.rules.Fields), list(p.names))
	}
	return record.Reject(record.NoReadings, "the record has no numeric field to take as a variable; its fields are %s", list(p.names))
}

func (m *Mapper) readKey(p *plan, fields []field.Field, o *Origin) string {
	text := o.Key
	if len(p.key) > 0 {
		m.text = join(m.text[:0], p.key, '/', fields, o)
		text = m.text
	}
	if m.rules.noKey || len(text) == 0 {
		return ""
	}
	key, isNew := m.keys.get(text)
	if isNew {
		m.survey.keys.add(key)
	}
	return key
}

// join appends the texts at some places of a plan, with a separator.
func join(dst []byte, places []int, separator byte, fields []field.Field, o *Origin) []byte {
	for n, i := range places {
		if n > 0 {
			dst = append(dst, separator)
		}
		switch i {
		case fromKey:
			dst = append(dst, o.Key...)
		case fromTopic:
			dst = append(dst, o.Topic...)
		default:
			start := len(dst)
			dst = fields[i].AppendText(dst)
			dst = append(dst[:start], bytes.TrimSpace(dst[start:])...)
		}
	}
	return dst
}

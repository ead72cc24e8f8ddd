package decode

import (
	"bytes"
	"hash/maphash"
	"math"
	"slices"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// File is what a Mapper is told about the file whose rows it reads.
type File struct {
	Label string    // a field that marks anomalies, and is then not a variable
	Date  time.Time // a date found above the table, for times that lack a date or year; may be zero
}

// Origin is what is known of a record besides its fields.
type Origin struct {
	Key   []byte // this and the next two are Kafka's, and zero in a file
	Topic string
	Time  time.Time

	Line      int  // in a file
	Separator byte // if the record is a line of delimited text

	keySource string // where Key came from, if it is from the record's own fields
}

// Mapper turns fields into records. It is not safe for concurrent use.
//
// Its methods append to dst. The records stay valid until their Slab is reset, and share no
// memory with the input. An error is a *record.Rejection, and may come with records when
// only part of a batch is bad. A record with no time has Timed false and Time 0.
// A record is skipped, with no error, if it is a metric that has no variable, or in
// long form if it is one that input.fields or input.exclude leaves out.
type Mapper struct {
	// Labels gains an element for each record if the file has a label: NaN where
	// that is empty, and 0 where the field is absent. The caller empties it.
	Labels []float64
	// Slab gets the values of the records. The caller may replace it between calls.
	Slab *Slab

	inspector Inspector                   // if not nil, it gets the fields, and no records are made
	series    map[string]record.SeriesSet // by stream; nil in a Decoder; see [Mapper.readSeries]
	timeline  timeline
	rules     *rules
	describer describer

	plan  *plan // the last one used
	plans cache[uint64, *plan]
	seed  maphash.Seed
	keys  interner
	names interner
	longs cache[string, longVariable]

	qualified cache[string, qualifiedName]
	byName    cache[string, *FieldRules]

	doc     *field.Document
	json    jsonReader
	csv     csvReader
	metric  metric
	element []field.Field // scratch, as are the rest
	values  []float64
	taken   []int
	text    []byte
}

// NewMapper returns a Mapper for the rows of a file, in the file's order.
func NewMapper(cfg *config.Config, file File) (*Mapper, error) {
	r, err := newRules(cfg)
	if err != nil {
		return nil, err
	}
	r.file, r.isFile = file, true
	return r.newMapper(), nil
}

func (r *rules) newMapper() *Mapper {
	return &Mapper{
		Slab: new(Slab), rules: r,
		describer: describer{rules: r, why: make(map[string]string)},
		series:    make(map[string]record.SeriesSet),
		seed:      maphash.MakeSeed(),
		doc:       field.NewDocument(r.fieldLimits(), r.Columns),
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
	if m.inspector != nil {
		m.inspect(p, fields, o)
		return dst, nil
	}
	if m.readPlainRow(p, fields, o) {
		m.describer.records++
		dst = append(dst, record.Record{})
		rec := &dst[len(dst)-1] // a literal would be built aside and copied, which stalls the processor
		rec.Key, rec.Names, rec.Values = m.readKey(p, fields, o), p.variables, m.Slab.keep(m.values)
		return dst, nil
	}
	var rec record.Record
	at, t, err := m.readTime(&rec, p, fields, o)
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
	if rec.Time = t.Nanoseconds; t.Lacks != timestamp.Nothing {
		m.describer.localTimes = true
		if rec.Time, err = m.completeTime(&rec, t, o); err != nil {
			return dst, record.Reject(record.BadTime, "the time is %v", err)
		}
	}
	if m.rules.file.Label != "" {
		label := 0.0
		if p.label >= 0 {
			label, _ = m.valueOf(&fields[p.label], new(Notation), true, o.Separator)
		}
		m.Labels = append(m.Labels, label)
	}
	rec.Values = m.Slab.keep(m.values)
	m.describer.records++
	return append(dst, rec), nil
}

// readPlainRow is the fast path for a record of only plain numbers, when the previous one
// had no time either. It sets m.values and reports whether it applies. If so,
// the record need not be searched for a time.
func (m *Mapper) readPlainRow(p *plan, fields []field.Field, o *Origin) bool {
	if len(fields) == 0 || len(p.taken) != len(fields) || !m.noNumberIsTime(p) || !o.Time.IsZero() || m.rules.file.Label != "" {
		return false
	}
	return m.readPlainNumbers(p, fields)
}

// readWide sets rec's key and names, and m.values, from a record with one field for each variable.
func (m *Mapper) readWide(rec *record.Record, p *plan, fields []field.Field, o *Origin, at timePlace) error {
	columns, n := p.columns, 0
	m.readPlainNumbers(p, fields)
	values, taken := m.values[:len(columns)], slices.Grow(m.taken[:0], len(columns))[:len(columns)]
	for i := range columns {
		c := &columns[i]
		if at.has(c.index) {
			continue
		}
		x, ok := values[i], true
		if math.IsNaN(x) {
			x, ok = m.readColumn(c, &fields[c.index], o)
		}
		if ok {
			values[n], taken[n] = x, c.index
			n++
		}
	}
	m.values, m.taken = values[:n], taken[:n]
	if n > m.rules.limits.Variables {
		return record.Reject(record.Limit, "the record has %d variables; choose some with input.fields, or raise limits.variables from %d",
			n, m.rules.limits.Variables)
	}
	m.noteOutcome(p, fields, o, at)
	if n == 0 {
		return m.noReadings(p)
	}
	rec.Key, rec.Names = m.readKey(p, fields, o), p.variables
	return nil
}

// readPlainNumbers sets an element of m.values for each of p's columns: its reading if that is a finite
// number and nothing else, and otherwise NaN. It reports whether all are such numbers.
func (m *Mapper) readPlainNumbers(p *plan, fields []field.Field) (all bool) {
	columns := p.columns
	values := m.Slab.spare(len(columns))
	m.values, all = values, true
	for i := range columns {
		c := &columns[i]
		switch f := &fields[c.index]; {
		case !c.plain:
		case f.Kind == field.Number && f.Number-f.Number == 0: // x-x is 0 only if x is finite
			values[i] = f.Number
			continue
		case f.Kind == field.Text && c.Mark != field.Comma && len(f.Text) > 0:
			if x, n := literal.ScanNumber(f.Text); n == len(f.Text) && x-x == 0 {
				values[i] = x
				continue
			}
		}
		values[i], all = math.NaN(), false
	}
	return all
}

// readColumn returns the reading in f, and whether c is a variable in this record.
func (m *Mapper) readColumn(c *column, f *field.Field, o *Origin) (float64, bool) {
	x, ok := m.valueOf(f, &c.Notation, c.named, o.Separator)
	switch {
	case ok && !c.numeric && !math.IsNaN(x):
		c.numeric, c.plain = true, c.missing == nil && c.timeConfidence == naming.Never
	case !ok && (c.named || c.numeric) && f.Kind == field.Text:
		m.describer.sawWord(f, o)
	}
	return x, (ok || c.named) && !c.isAnotherTime(x)
}

// isAnotherTime reports whether x, in a field such as received_at, is a second
// time rather than a reading.
func (c *column) isAnotherTime(x float64) bool {
	return c.timeConfidence != naming.Never && (timestamp.IsRecentEpoch(x) || c.timeConfidence == naming.Likely && math.IsNaN(x))
}

// noteOutcome updates p's list of variables, and the describer, if this record's
// variables or time are in other fields than the previous record's.
func (m *Mapper) noteOutcome(p *plan, fields []field.Field, o *Origin, at timePlace) {
	if p.used && p.timeAt == at && slices.Equal(p.taken, m.taken) {
		return
	}
	p.used, p.timeAt, p.taken = true, at, append(p.taken[:0], m.taken...)
	p.variables = make([]string, len(p.taken))
	for i, index := range p.taken {
		p.variables[i] = p.names[index]
	}
	m.describer.sawOutcome(p, fields, o)
}

func (m *Mapper) noReadings(p *plan) error {
	switch {
	case p.metric: // an agent sends all that it has, and most is not wanted
		m.describer.skipped++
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
		m.describer.keys.add(key)
	}
	return key
}

// join appends the texts at some of a plan's places, with a separator between them.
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

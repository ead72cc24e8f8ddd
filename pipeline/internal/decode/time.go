package decode

import (
	"bytes"

	"github.com/signcorr/signcorr/pipeline/internal/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/record"
)

// timePlace says which field holds a record's time and, if that is a date,
// which holds the time of day. Either may be nowhere.
type timePlace struct{ index, clock int }

func (t timePlace) has(i int) bool { return i == t.index || i == t.clock }

// readTime sets rec's time, and returns where it was found.
func (m *Mapper) readTime(rec *record.Record, p *plan, fields []field.Field, o *Origin) (timePlace, error) {
	t, clock := m.findTime(p, fields, o)
	if t == nil {
		var err error
		if rec.Timed = !o.Time.IsZero(); rec.Timed {
			if rec.Time, err = timestamp.Nanoseconds(o.Time); err != nil {
				err = record.Reject(record.BadTime, "the Kafka timestamp is %v", err)
			}
		}
		return timePlace{nowhere, nowhere}, err
	}
	f := &fields[t.index]
	m.text = f.AppendText(m.text[:0])
	if clock != nowhere {
		m.text = fields[clock].AppendText(append(m.text, ' '))
	}
	parser := t.parser
	if f.Kind == field.Time {
		parser = parser.WithoutLayout()
	}
	var err error
	if t.date && len(m.text) == len("20060102") && parser.Unit == 0 {
		rec.Time, err = parser.ParseDate(m.text)
	} else {
		rec.Time, err = parser.Parse(m.text)
	}
	if rec.Timed = true; err != nil {
		err = m.badTime(f.Name, err)
	}
	return timePlace{t.index, clock}, err
}

func (m *Mapper) badTime(name string, err error) error {
	advice := ""
	if len(m.rules.Time) == 0 && timestamp.ShapeOf(m.text) < timestamp.Date {
		advice = " (if that field is not the time, set input.time)"
	}
	switch {
	case len(bytes.TrimSpace(m.text)) == 0:
		return record.Reject(record.BadTime, "the time field %q is empty%s", name, advice)
	case timestamp.ShapeOf(m.text) == timestamp.Clock:
		return record.Reject(record.BadTime, "the time %.40q in %q has no date; name both fields, as in input.time: date,time", m.text, name)
	}
	return record.Reject(record.BadTime, "the time %.40q in %q: %.200v%s", m.text, name, err, advice)
}

// findTime chooses the field that holds the time, or nil, and its clock.
func (m *Mapper) findTime(p *plan, fields []field.Field, o *Origin) (t *timeField, clock int) {
	switch {
	case m.rules.noTime:
		return nil, nowhere
	case len(m.rules.Time) == 2:
		if timestamp.ShapeOf(fields[p.time[0].index].Text) == timestamp.Clock {
			return &p.time[1], p.time[0].index
		}
		return &p.time[0], p.time[1].index
	case len(m.rules.Time) == 1:
		return &p.time[0], nowhere
	}
	if t = namedTime(p, fields); t == nil && !p.metric {
		t = m.unnamedTime(p, fields, o)
	}
	if t != nil && len(p.clocks) > 0 && isDay(t, &fields[t.index]) {
		return t, clockOf(p, fields)
	}
	return t, nowhere
}

// namedTime returns the best of the fields whose names suggest a time.
func namedTime(p *plan, fields []field.Field) *timeField {
	var elapsed *timeField // a small number, which a real date beats
	for i := range p.time {
		t := &p.time[i]
		f := &fields[t.index]
		x, isNumber := numberIn(f)
		switch {
		case isNumber && (timestamp.IsRecentEpoch(x) || isDay(t, f)):
			return t
		case isNumber:
			if t.trust == surely && elapsed == nil {
				elapsed = t
			}
		case t.trust == surely:
			if !t.clock || len(f.Text) > len("10:00:00.000000000") || timestamp.ShapeOf(f.Text) != timestamp.Clock {
				return t
			}
		case timestamp.ShapeOf(f.Text) >= timestamp.Date:
			return t
		}
	}
	return elapsed
}

// unnamedTime returns the first field that spells a date and time, whatever
// its name. A date alone may be a birthday, so a Kafka timestamp beats it.
func (m *Mapper) unnamedTime(p *plan, fields []field.Field, o *Origin) *timeField {
	for i := range fields {
		f := &fields[i]
		if f.Kind != field.Text && f.Kind != field.Time || p.ignored[i] == inUse || !m.spellsTime(p, fields, i, o) || !m.judge(f.Name).mayBeTime {
			continue
		}
		if p.unnamed == nil || p.unnamed.index != i {
			p.unnamed = new(m.timeField(p, i))
		}
		return p.unnamed
	}
	return nil
}

func (m *Mapper) spellsTime(p *plan, fields []field.Field, i int, o *Origin) bool {
	text := fields[i].Text
	if m.rules.times.HasLayout() && fields[i].Kind != field.Time {
		_, err := m.rules.times.Parse(text)
		return err == nil
	}
	shape := timestamp.ShapeOf(text)
	return shape == timestamp.DateTime || shape == timestamp.Date && (o.Time.IsZero() || clockOf(p, fields) != nowhere)
}

// isDay reports whether f holds a date without a time of day.
func isDay(t *timeField, f *field.Field) bool {
	if bytes.IndexByte(f.Text, ':') >= 0 {
		return false
	}
	if x, ok := numberIn(f); ok {
		return t.date && 1678_01_01 <= x && x <= 2261_12_31
	}
	return timestamp.ShapeOf(f.Text) == timestamp.Date
}

func clockOf(p *plan, fields []field.Field) int {
	for _, i := range p.clocks {
		// The date put before it lets 18.00.00 pass for a clock too.
		const date = "2000-01-01 "
		var buffer [64]byte
		if f := &fields[i]; f.Kind != field.Number && timestamp.ShapeOf(append(append(buffer[:0], date...), f.Text...)) == timestamp.DateTime {
			return i
		}
	}
	return nowhere
}

// numberIn returns the number that f holds or spells.
func numberIn(f *field.Field) (float64, bool) {
	if f.Kind != field.Text {
		return f.Number, f.Kind == field.Number
	}
	text := bytes.TrimSpace(f.Text)
	x, n := field.ScanNumber(text)
	return x, n > 0 && n == len(text)
}

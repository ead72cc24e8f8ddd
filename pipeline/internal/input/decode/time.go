package decode

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/literal"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// timePlace says which field holds a record's time and, if that is a date,
// which holds the time of day. Either may be nowhere.
type timePlace struct{ index, clock int }

func (t timePlace) has(i int) bool { return i == t.index || i == t.clock }

// readTime returns a record's time and where it was found, and sets rec.Timed.
func (m *Mapper) readTime(rec *record.Record, p *plan, fields []field.Field, o *Origin) (at timePlace, read timestamp.Time, err error) {
	t, clock := m.findTime(p, fields, o)
	if t == nil {
		if rec.Timed = !o.Time.IsZero(); rec.Timed {
			if read.Nanoseconds, err = timestamp.Nanoseconds(o.Time); err != nil {
				err = record.Reject(record.BadTime, "the Kafka timestamp is %v", err)
			}
		}
		return timePlace{nowhere, nowhere}, read, err
	}
	f, parser := &fields[t.index], t.parser
	if f.Kind == field.Time {
		parser = parser.WithoutLayout()
	}
	fraction := m.joinTime(p, fields, t, clock)
	if t.Date && len(m.text) == len("20060102") && parser.Unit == 0 && m.rules.TimeLayout != "excel" {
		read, err = parser.ParseDate(m.text)
	} else {
		read, err = parser.Parse(m.text)
	}
	read.Nanoseconds += int64(fraction)
	if rec.Timed = true; err != nil {
		err = m.badTime(f.Name, err)
	}
	return timePlace{t.index, clock}, read, err
}

// joinTime puts a time's fields together in m.text. If a third field follows a
// date and a time of day, it is returned as a part of a second.
func (m *Mapper) joinTime(p *plan, fields []field.Field, t *timeField, clock int) (fraction time.Duration) {
	f := &fields[t.index]
	m.text = f.AppendText(m.text[:0])
	var further []timeField
	if len(m.rules.Time) > 2 {
		further = p.time[2:]
	}
	// A program that takes dates for numbers writes 202601 as 202601.0, and 2026.10 as 2026.1.
	if layout := m.rules.TimeLayout; t.parser.HasLayout() && (layout == MonthLayout || strings.HasPrefix(CompactLayout, layout)) {
		if x, _, ok := field.ParseWritten(m.text, t.mark); ok && layout == MonthLayout {
			m.text = strconv.AppendFloat(m.text[:0], x, 'f', 2, 64)
		} else if ok {
			m.text = strconv.AppendFloat(m.text[:0], x, 'f', -1, 64)
		}
	}
	if !t.parser.HasLayout() {
		if f.Kind == field.Text && (t.mark == field.Comma || bytes.IndexByte(f.Text, ',') >= 0) {
			if plain, _, ok := field.AppendPlain(m.text[:0], f.Text, t.mark); ok {
				m.text = plain
			}
		}
		if len(m.rules.Time) > 1 && isYear(f) {
			m.text = appendCalendar(m.text[:0], p.time, fields)
			return 0
		}
		if len(further) > 0 {
			if x, _, ok := field.ParseWritten(fields[further[0].index].AppendText(nil), further[0].mark); ok {
				unit := time.Second
				if naming.IsMilliseconds(fields[further[0].index].Name) {
					unit = time.Millisecond
				}
				fraction = time.Duration(math.Round(x * float64(unit)))
			}
			further = nil
		}
	}
	if clock != nowhere {
		start := len(m.text) + 1
		m.text = fields[clock].AppendText(append(m.text, ' '))
		if n := len(m.text) - start; (n == 1 || n == 2) && !t.parser.HasLayout() { // the hour alone
			m.text = append(m.text, ":00"...)
		}
	}
	for _, part := range further {
		m.text = fields[part.index].AppendText(append(m.text, ' '))
	}
	return fraction
}

// The layouts of dates that are one number.
const (
	CompactLayout = "%Y%m%d%H%M%S" // each of its prefixes is one, as for 202601
	MonthLayout   = "2006.01"
)

func isYear(f *field.Field) bool {
	x, ok := numberIn(f)
	return ok && 1678 <= x && x <= 2261
}

// appendCalendar appends a time whose parts are a year, a month, and perhaps a
// day, and then an hour, a minute and a second or else a time of day.
func appendCalendar(dst []byte, parts []timeField, fields []field.Field) []byte {
	for i, part := range parts {
		if i > 0 {
			dst = append(dst, " -- ::"[i])
		}
		f := &fields[part.index]
		if x, ok := numberIn(f); !ok || i == 3 && len(parts) == 4 && len(f.Text) >= len("1030") && bytes.IndexByte(f.Text, '.') < 0 {
			dst = f.AppendText(dst)
		} else if dst = strconv.AppendFloat(dst, x, 'f', -1, 64); i == 3 && len(parts) == 4 {
			dst = append(dst, ":00"...)
		}
	}
	if len(parts) == 2 {
		dst = append(dst, "-1"...)
	}
	return dst
}

func (m *Mapper) badTime(name string, err error) error {
	advice := ""
	if len(m.rules.Time) == 0 && timestamp.ShapeOf(m.text) < timestamp.Yearless {
		advice = " (if that field is not the time, set input.time)"
	}
	switch {
	case len(bytes.TrimSpace(m.text)) == 0:
		return record.Reject(record.BadTime, "the time field %q is empty%s", name, advice)
	case timestamp.ShapeOf(m.text) == timestamp.Clock:
		return record.Reject(record.BadTime, "the time %.40q in %q has no date; name both fields, as in input.time: date,time, or set input.time_layout to time_of_day", m.text, name)
	}
	return record.Reject(record.BadTime, "the time %.40q in %q: %.200v%s", m.text, name, err, advice)
}

// findTime returns the field that holds the time, or nil, and the index of its time of day.
func (m *Mapper) findTime(p *plan, fields []field.Field, o *Origin) (t *timeField, clock int) {
	switch {
	case m.rules.noTime:
		return nil, nowhere
	case len(m.rules.Time) >= 2:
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
		return t, clockOf(p, fields, t.index)
	}
	return t, nowhere
}

// noNumberIsTime reports whether no name in p suggests a time and no layout is set.
// Only a field that is written as a date can then be the time.
func (m *Mapper) noNumberIsTime(p *plan) bool { return len(p.time) == 0 && !m.rules.times.HasLayout() }

// namedTime returns the best of the fields whose names suggest a time.
func namedTime(p *plan, fields []field.Field) *timeField {
	var elapsed *timeField // a small number, taken only if no field has a real date
	for i := range p.time {
		t := &p.time[i]
		f := &fields[t.index]
		x, isNumber := numberIn(f)
		switch {
		case isNumber && (t.IsRecent(x) || isDay(t, f)):
			return t
		case isNumber:
			if t.Confidence == naming.Surely && elapsed == nil {
				elapsed = t
			}
		case t.Confidence == naming.Surely:
			if !t.Clock || len(f.Text) > len("10:00:00.000000000") || timestamp.ShapeOf(f.Text) != timestamp.Clock {
				return t
			}
		case timestamp.ShapeOf(f.Text) >= timestamp.Date:
			return t
		}
	}
	return elapsed
}

// unnamedTime returns the first field that holds a date and time, whatever
// its name. A date alone may be a birthday, so a Kafka timestamp is preferred to it.
func (m *Mapper) unnamedTime(p *plan, fields []field.Field, o *Origin) *timeField {
	for i := range fields {
		f := &fields[i]
		if f.Kind != field.Text && f.Kind != field.Time || p.ignored[i] == inUse || !m.holdsTime(p, fields, i, o) || !m.RulesFor(f.Name).MayBeTime {
			continue
		}
		if p.unnamed == nil || p.unnamed.index != i {
			p.unnamed = new(m.timeField(p, i))
		}
		return p.unnamed
	}
	return nil
}

func (m *Mapper) holdsTime(p *plan, fields []field.Field, i int, o *Origin) bool {
	text := fields[i].Text
	if m.rules.times.HasLayout() && fields[i].Kind != field.Time {
		_, err := m.rules.times.Parse(text)
		return err == nil
	}
	shape := timestamp.ShapeOf(text)
	return shape == timestamp.DateTime || shape == timestamp.Date && (o.Time.IsZero() || clockOf(p, fields, i) != nowhere)
}

// isDay reports whether f holds a date without a time of day.
func isDay(t *timeField, f *field.Field) bool {
	if bytes.IndexByte(f.Text, ':') >= 0 {
		return false
	}
	if x, ok := numberIn(f); ok {
		return t.Date && 1678_01_01 <= x && x <= 2261_12_31
	}
	return timestamp.ShapeOf(f.Text) == timestamp.Date
}

// clockOf returns the field with the time of day for the date in the field day. That is never the same field,
// although 2026-01 could be either.
func clockOf(p *plan, fields []field.Field, day int) int {
	for _, i := range p.clocks {
		// With a date before it, 18.00.00 is recognised as a time of day too.
		const date = "2000-01-01 "
		var buffer [64]byte
		if f := &fields[i]; i != day && f.Kind != field.Number && timestamp.ShapeOf(append(append(buffer[:0], date...), f.Text...)) == timestamp.DateTime {
			return i
		}
	}
	return nowhere
}

// numberIn returns the number that f holds, as a number or as text.
func numberIn(f *field.Field) (float64, bool) {
	if f.Kind != field.Text {
		return f.Number, f.Kind == field.Number
	}
	text := bytes.TrimSpace(f.Text)
	x, n := literal.ScanNumber(text)
	if n < len(text) && text[n] == ',' {
		x, _, ok := field.ParseWritten(text, field.NoMark)
		return x, ok
	}
	return x, n > 0 && n == len(text)
}

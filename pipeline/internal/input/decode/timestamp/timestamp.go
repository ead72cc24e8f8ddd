// Package timestamp reads times as people and programs spell them: RFC 3339,
// the common date and date-time spellings, and epoch numbers from seconds to
// nanoseconds. It never guesses between day and month.
package timestamp

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // zones must work in an image that has no zone files

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/cells"
)

// Order says which of day and month comes first in a date such as 03/04/2026.
type Order uint8

// The orders.
const (
	UnknownOrder Order = iota
	DayFirst
	MonthFirst
)

// The ways in which a time can be unreadable.
var (
	ErrAmbiguous = errors.New("day and month cannot be told apart; set input.time_layout to dmy or mdy")
	ErrSpelling  = errors.New("not a known spelling of a time; give input.time_layout its pattern, with %Y for the year, %m the month, %d the day, and %H, %M and %S")
	ErrCalendar  = errors.New("no such date or time of day")
	ErrRange     = errors.New("outside the years 1678 to 2261")
	ErrZone      = errors.New("its zone abbreviation is ambiguous; set input.time_zone, such as America/Chicago")
)

// Parser reads times. The zero Parser detects the spelling and assumes UTC.
// A Parser is a small value: copy it to change a field.
type Parser struct {
	// Order applies to dates that end in the year and give the month as a number. If it is
	// the zero Order, such a date is read only if it is unambiguous.
	Order Order
	// Unit is the unit of an epoch number. If 0, it is inferred from the number's size.
	Unit time.Duration

	layout            string // in the notation of package time; empty to detect
	zone              *time.Location
	serial, clockOnly bool // the layouts excel and time_of_day
}

var namedLayouts = map[string]Parser{
	"": {}, "auto": {},
	"dmy": {Order: DayFirst}, "mdy": {Order: MonthFirst},
	"unix": {Unit: time.Second}, "unix_ms": {Unit: time.Millisecond}, "unix_us": {Unit: time.Microsecond}, "unix_ns": {Unit: time.Nanosecond},
	"excel": {serial: true}, "time_of_day": {clockOnly: true},
}

// NewParser returns the Parser for the settings input.time_layout and
// input.time_zone. The layout is empty or "auto", "dmy" or "mdy", "unix",
// "unix_ms", "unix_us" or "unix_ns", "excel", "time_of_day", a strftime pattern,
// or a Go layout.
func NewParser(layout, zone string) (Parser, error) {
	p, isNamed := namedLayouts[layout]
	var err error
	if p.zone, err = loadZone(zone); err != nil {
		return p, fmt.Errorf("input.time_zone: %w", err)
	}
	if !isNamed {
		if p.layout, err = goLayout(layout); err != nil {
			return p, fmt.Errorf("input.time_layout: %w", err)
		}
	}
	return p, nil
}

func loadZone(name string) (*time.Location, error) {
	c := cursor{text: []byte(name)}
	if offset, ok := c.offset(); ok && c.done() {
		return time.FixedZone(name, offset), nil
	}
	if strings.EqualFold(name, "UTC") {
		return time.UTC, nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil || zone == time.Local { // the local zone could differ between instances
		return nil, fmt.Errorf("%q is neither a zone such as Europe/Berlin nor an offset such as +01:00", name)
	}
	return zone, nil
}

// HasLayout reports whether p has an explicit layout. If so, it reads only that and RFC
// 3339.
func (p Parser) HasLayout() bool { return p.layout != "" }

// WithoutLayout returns a Parser that is like p but detects the spelling.
func (p Parser) WithoutLayout() Parser {
	p.layout, p.serial, p.clockOnly = "", false, false
	return p
}

// Parse returns the time that text spells.
func (p Parser) Parse(text []byte) (Time, error) {
	text = cells.Trim(text)
	if p.serial {
		if t, ok := p.parseSerial(string(text)); ok {
			return p.local(t)
		}
	}
	if n, ok := scanEpoch(text); ok && p.layout == "" && !p.serial && !p.clockOnly && (p.Unit != 0 || !isCompactDateTime(text)) {
		ns, err := n.nanoseconds(p.Unit)
		return Time{Nanoseconds: ns}, err
	}
	return p.ParseDate(text)
}

// ParseDate is Parse for text that is known not to be an epoch number, so that
// 20260105 is a day in January.
func (p Parser) ParseDate(text []byte) (Time, error) {
	text = cells.Trim(text)
	if p.layout != "" {
		return p.parseLayout(string(text))
	}
	if p.clockOnly {
		if since, ok := TimeOfDay(text); ok {
			t, err := p.local(time.Date(1970, 1, 2, 0, 0, 0, int(since), p.location()))
			return Time{t.Nanoseconds, TheDate}, err
		}
	}
	s, ok := scan(text)
	if !ok || !s.hasDate {
		return Time{}, ErrSpelling
	}
	if err := s.applyOrder(p.Order); err != nil {
		return Time{}, err
	}
	var t Time
	if s.year < 0 {
		s.year, t.Lacks = leapYear, TheYear
	} else if !s.hasOffset && len(s.abbreviation) == 0 && p.location() != time.UTC {
		t.Lacks = TheOffset
	}
	var err error
	t.Nanoseconds, err = s.nanoseconds(p.location())
	return t, err
}

// TimeOfDay reads a time that has no date: 18:00:00, 18.00.00 or 1800.
func TimeOfDay(text []byte) (time.Duration, bool) {
	var buf [64]byte
	s, ok := scan(append(append(buf[:0], "1970-01-01 "...), text...))
	ns, err := s.nanoseconds(time.UTC)
	return time.Duration(ns), ok && err == nil
}

// parseSerial reads a spreadsheet's count of days, and perhaps a time of day.
func (p Parser) parseSerial(text string) (time.Time, bool) {
	text, clock, hasClock := strings.Cut(text, " ")
	days, err := strconv.ParseFloat(text, 64)
	// A float64 of days resolves a microsecond, and exports keep fewer digits.
	since, ok := time.Duration((days-math.Floor(days))*float64(24*time.Hour)).Round(time.Millisecond), true
	if hasClock {
		since, ok = TimeOfDay([]byte(clock))
	}
	return time.Date(1899, 12, 30+int(days), 0, 0, 0, int(since), p.location()), ok && err == nil && 0 < days && days < 1e6
}

// local returns a time that was given without an offset.
func (p Parser) local(t time.Time) (Time, error) {
	ns, err := Nanoseconds(t)
	if p.location() == time.UTC {
		return Time{Nanoseconds: ns}, err
	}
	return Time{ns, TheOffset}, err
}

func (p Parser) location() *time.Location { return cmp.Or(p.zone, time.UTC) }

func (p Parser) parseLayout(text string) (Time, error) {
	t, err := time.ParseInLocation(p.layout, text, p.location())
	if err != nil && strings.Contains(p.layout, "Z0700") { // %z may have a colon
		t, err = time.ParseInLocation(strings.Replace(p.layout, "Z0700", "Z07:00", 1), text, p.location())
	}
	if err != nil {
		if end, ok := p.parseEndOfDay(text); ok {
			t, err = end, nil
		}
	}
	if err != nil {
		// RFC 3339 is unambiguous, and is what `signcorr produce` sends.
		if t, strict := time.Parse(time.RFC3339Nano, strings.Replace(text, " ", "T", 1)); strict == nil {
			return Parser{}.local(t)
		}
		return Time{}, fmt.Errorf("does not fit input.time_layout: %w", err)
	}
	// Package time treats an abbreviation that it does not know as UTC.
	name, offset := t.Zone()
	hasOffset := strings.Contains(p.layout, "07")
	switch {
	case offset == 0 && t.Location() != p.location() && !isUTC(name) && name != "" && !hasOffset:
		return Time{}, ErrZone
	case t.Year() <= 1 && t.Format(p.layout) == t.AddDate(0, 1, 1).Format(p.layout):
		return Time{t.AddDate(leapYear, 0, 0).UnixNano(), TheDate}, nil
	case t.Year() <= 1: // 24:00 may have ended the year 0
		return Time{t.AddDate(leapYear, 0, 0).UnixNano(), TheYear}, nil
	case hasOffset || strings.Contains(p.layout, "MST"):
		return Parser{}.local(t)
	}
	return p.local(t)
}

// parseEndOfDay reads 24:00, with which loggers end a day, as the start of the next day.
func (p Parser) parseEndOfDay(text string) (time.Time, bool) {
	before, after, ok := strings.Cut(text, "24:00")
	if !ok || strings.HasSuffix(before, ":") { // after a colon, these are minutes and seconds
		return time.Time{}, false
	}
	start, err := time.ParseInLocation(p.layout, before+"00:00"+after, p.location())
	return start.AddDate(0, 0, 1), err == nil && start.Second() == 0
}

// Nanoseconds is t.UnixNano, with an error where that would overflow.
func Nanoseconds(t time.Time) (int64, error) {
	const limit = math.MaxInt64 / int64(time.Second)
	if s := t.Unix(); s <= -limit || s >= limit {
		return 0, ErrRange
	}
	return t.UnixNano(), nil
}

// Shape is what a text looks like, whether or not it is a valid time.
type Shape uint8

// The shapes.
const (
	Other    Shape = iota
	Number         // 1767607200, and also 20260105
	Clock          // 10:00:00
	Yearless       // 16-03 10:00:00
	Date           // 2026-01-05
	DateTime       // 2026-01-05 10:00:00
)

// ShapeOf classifies text.
func ShapeOf(text []byte) Shape {
	text = cells.Trim(text)
	if _, ok := scanEpoch(text); ok {
		return Number
	}
	switch s, ok := scan(text); {
	case !ok:
		return Other
	case !s.hasDate:
		return Clock
	case s.year < 0:
		return Yearless
	case !s.hasClock:
		return Date
	}
	return DateTime
}

// OrderOf reports whether reading text depends on an Order and, if so, which
// one text proves: DayFirst for 25/03/2026, UnknownOrder for 03/04/2026.
func OrderOf(text []byte) (order Order, matters bool) {
	s, ok := scan(cells.Trim(text))
	if !ok || !s.needsOrder {
		return UnknownOrder, false
	}
	return s.provenOrder(), true
}

// OrderInName returns the order that a name like "Date (MM/DD/YYYY)" states.
func OrderInName(name string) Order {
	name = strings.NewReplacer(".", "/", "-", "/").Replace(strings.ToLower(name))
	switch {
	case strings.Contains(name, "dd/mm/yy"), strings.Contains(name, "d/m/y"):
		return DayFirst
	case strings.Contains(name, "mm/dd/yy"), strings.Contains(name, "m/d/y"):
		return MonthFirst
	}
	return UnknownOrder
}

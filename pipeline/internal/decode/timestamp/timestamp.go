// Package timestamp reads times as people and programs spell them: RFC 3339,
// the common date and date-time spellings, and epoch numbers from seconds to
// nanoseconds. It never guesses between day and month.
package timestamp

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
	_ "time/tzdata" // zones must work in an image that has no zone files
)

// Order says which of day and month comes first in a date such as 03/04/2026.
type Order uint8

// The orders.
const (
	Unsettled Order = iota
	DayFirst
	MonthFirst
)

// The ways in which a time can be unreadable.
var (
	ErrAmbiguous = errors.New("day and month cannot be told apart; set input.time_layout to dmy or mdy")
	ErrSpelling  = errors.New("not a known spelling of a time; set input.time_layout, such as %d.%m.%Y %H:%M")
	ErrCalendar  = errors.New("no such date or time of day")
	ErrRange     = errors.New("outside the years 1678 to 2261")
	ErrZone      = errors.New("its zone abbreviation is ambiguous; set input.time_zone, such as America/Chicago")
)

// Parser reads times. The zero Parser detects the spelling and assumes UTC.
// A Parser is a small value: copy it to change a field.
type Parser struct {
	// Order applies to dates that end in the year and give the month as a
	// number. While it is Unsettled, such a date is read only if one order
	// alone makes sense of it.
	Order Order
	// Unit is that of an epoch number. If 0, the number's size tells.
	Unit time.Duration

	layout string // in the notation of package time; empty to detect
	zone   *time.Location
}

// NewParser returns the Parser for the settings input.time_layout and
// input.time_zone. The layout is empty or "auto", "dmy" or "mdy", "unix",
// "unix_ms", "unix_us" or "unix_ns", a strftime pattern, or a Go layout.
func NewParser(layout, zone string) (Parser, error) {
	var p Parser
	var err error
	if p.zone, err = loadZone(zone); err != nil {
		return p, fmt.Errorf("input.time_zone: %w", err)
	}
	switch layout {
	case "", "auto":
	case "dmy":
		p.Order = DayFirst
	case "mdy":
		p.Order = MonthFirst
	case "unix":
		p.Unit = time.Second
	case "unix_ms":
		p.Unit = time.Millisecond
	case "unix_us":
		p.Unit = time.Microsecond
	case "unix_ns":
		p.Unit = time.Nanosecond
	default:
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
	zone, err := time.LoadLocation(name)
	if err != nil || zone == time.Local { // which would differ between instances
		return nil, fmt.Errorf("%q is neither a zone such as Europe/Berlin nor an offset such as +01:00", name)
	}
	return zone, nil
}

// HasLayout reports whether p reads a given layout, and otherwise only RFC 3339.
func (p Parser) HasLayout() bool { return p.layout != "" }

// WithoutLayout returns a Parser that is like p but detects the spelling.
func (p Parser) WithoutLayout() Parser {
	p.layout = ""
	return p
}

// Parse returns the time that text spells, in nanoseconds since the Unix epoch.
func (p Parser) Parse(text []byte) (int64, error) {
	text = trim(text)
	if p.layout != "" {
		return p.parseLayout(string(text))
	}
	if n, ok := scanEpoch(text); ok && (p.Unit != 0 || !isCompactDateTime(text)) {
		return n.nanoseconds(p.Unit)
	}
	return p.ParseDate(text)
}

// ParseDate is Parse for text that is known not to be an epoch number, so that
// 20260105 is a day in January.
func (p Parser) ParseDate(text []byte) (int64, error) {
	text = trim(text)
	if p.layout != "" {
		return p.parseLayout(string(text))
	}
	s, ok := scan(text)
	if !ok || !s.hasDate {
		return 0, ErrSpelling
	}
	if err := s.settle(p.Order); err != nil {
		return 0, err
	}
	return s.nanoseconds(p.location())
}

func (p Parser) location() *time.Location {
	if p.zone == nil {
		return time.UTC
	}
	return p.zone
}

func (p Parser) parseLayout(text string) (int64, error) {
	t, err := time.ParseInLocation(p.layout, text, p.location())
	if err != nil && strings.Contains(p.layout, "Z0700") { // %z may have a colon
		t, err = time.ParseInLocation(strings.Replace(p.layout, "Z0700", "Z07:00", 1), text, p.location())
	}
	if err != nil {
		// RFC 3339 leaves no doubt, and is what `signcorr produce` sends.
		if t, strict := time.Parse(time.RFC3339Nano, strings.Replace(text, " ", "T", 1)); strict == nil {
			return Nanoseconds(t)
		}
		return 0, fmt.Errorf("does not fit input.time_layout: %w", err)
	}
	// Package time takes an abbreviation that it does not know for UTC.
	name, offset := t.Zone()
	if offset == 0 && t.Location() != p.location() && !isUTC(name) && name != "" && !strings.Contains(p.layout, "07") {
		return 0, ErrZone
	}
	if t.Year() == 0 { // the layout has no year
		t = t.AddDate(1972, 0, 0) // a leap year, as year 0 is
	}
	return Nanoseconds(t)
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
	Date           // 2026-01-05
	DateTime       // 2026-01-05 10:00:00
)

// ShapeOf classifies text.
func ShapeOf(text []byte) Shape {
	text = trim(text)
	if _, ok := scanEpoch(text); ok {
		return Number
	}
	switch s, ok := scan(text); {
	case !ok:
		return Other
	case !s.hasDate:
		return Clock
	case !s.hasClock:
		return Date
	}
	return DateTime
}

// OrderOf reports whether reading text depends on an Order and, if so, which
// one text proves: DayFirst for 25/03/2026, Unsettled for 03/04/2026.
func OrderOf(text []byte) (order Order, matters bool) {
	s, ok := scan(trim(text))
	if !ok || !s.needsOrder {
		return Unsettled, false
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
	return Unsettled
}

func trim(text []byte) []byte {
	for len(text) > 0 && text[0] <= ' ' {
		text = text[1:]
	}
	for len(text) > 0 && text[len(text)-1] <= ' ' {
		text = text[:len(text)-1]
	}
	return text
}

package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/decode/timestamp"
)

// clock puts a row's time together, and leaves it in the field of its first
// part in a spelling that package decode reads. If a part is unreadable, the
// field is left with no readable time, and the row is rejected.
type clock struct {
	kind        clockKind
	parts       []string
	unit        time.Duration // of a fractional clock's second part
	dateOnly    bool
	description string

	text []byte
	days int           // dayless: midnights passed
	last time.Duration // dayless: the time of day before, if seen
	seen bool
}

type clockKind uint8

const (
	serialDay  clockKind = iota // a spreadsheet's day number
	compactDay                  // 20260105, or 2026010510
	calendar                    // year, month, day, and perhaps hour, minute, second
	dayless                     // a time of day alone
	fractional                  // a time of day and a part of a second
)

const (
	dateLayout  = "2006-01-02"
	clockLayout = "15:04:05.999999999"
	localLayout = dateLayout + "T" + clockLayout
	day         = 24 * time.Hour
)

func (c *clock) compose(fields []field.Field) {
	var target *field.Field
	var x [6]float64
	for i, name := range c.parts {
		at := slices.IndexFunc(fields, func(f field.Field) bool { return f.Name == name })
		if at < 0 {
			return
		}
		if x[i] = fields[at].Number; fields[at].Kind != field.Number {
			x[i] = math.NaN()
		}
		target = cmp.Or(target, &fields[at])
	}
	t, layout := c.time(target.Text, x)
	switch {
	case layout != "":
		c.text = t.AppendFormat(c.text[:0], layout)
	case c.kind == calendar || c.kind == compactDay:
		c.text = fmt.Append(c.text[:0], x[:len(c.parts)])
	default:
		return
	}
	target.Kind, target.Text = field.Text, c.text
}

// time returns the time in the first part's text and the parts' numbers, and
// the layout in which to write it, which is "" if there is no such time.
func (c *clock) time(text []byte, x [6]float64) (time.Time, string) {
	switch c.kind {
	case serialDay:
		if !(0 < x[0] && x[0] < 100_000) {
			return time.Time{}, ""
		}
		// A float64 of days resolves a microsecond, and exports keep fewer digits.
		t := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC).Add(time.Duration(x[0] * float64(day)).Round(time.Millisecond))
		return t, c.layout()
	case compactDay:
		if t, ok := compactTime(x[0]); ok {
			return t, c.layout()
		}
		return time.Time{}, ""
	case calendar:
		t := time.Date(int(x[0]), time.Month(x[1]), int(x[2]), 0, 0, 0, 0, time.UTC)
		seconds := 3600*x[3] + 60*x[4] + x[5]
		if float64(t.Year()) != x[0] || float64(t.Day()) != x[2] || !(0 <= seconds && seconds <= day.Seconds()) {
			return t, ""
		}
		return t.Add(time.Duration(seconds * float64(time.Second)).Round(time.Microsecond)), c.layout()
	}
	since, ok := timeOfDay(text)
	if !ok || c.kind == fractional && (math.IsNaN(x[1]) || since >= day) {
		return time.Time{}, ""
	}
	if c.kind == fractional {
		return time.Time{}.Add(since + time.Duration(math.Round(x[1]*float64(c.unit)))), clockLayout
	}
	// The nearest day wins, so that a row a little out of order is not a day on.
	if c.seen {
		c.days += int((c.last - since).Round(day) / day)
	}
	c.last, c.seen = since, true
	return time.Date(1970, 1, 2+c.days, 0, 0, 0, 0, time.UTC).Add(since), localLayout
}

func (c *clock) layout() string {
	if c.dateOnly {
		return dateLayout
	}
	return localLayout
}

// compactTime reads a number that spells YYYYMMDD, perhaps with HH or HHMM.
func compactTime(x float64) (time.Time, bool) {
	const layout = "200601021504"
	text := strconv.FormatFloat(x, 'f', -1, 64)
	if n := len(text); n != 8 && n != 10 && n != 12 {
		return time.Time{}, false
	}
	t, err := time.Parse(layout[:len(text)], text)
	return t, err == nil && 1850 <= t.Year() && t.Year() < 2100
}

func isTimeOfDay(text []byte) bool {
	_, ok := timeOfDay(text)
	return ok
}

// timeOfDay reads a time that has no date.
func timeOfDay(text []byte) (time.Duration, bool) {
	var buf [64]byte
	ns, err := timestamp.Parser{}.ParseDate(append(append(buf[:0], "1970-01-01 "...), text...))
	return time.Duration(ns), err == nil && len(text) > 0
}

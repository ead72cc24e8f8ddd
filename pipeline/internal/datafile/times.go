package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/decode/timestamp"
)

// dateOrder returns the order of day and month that the file's dates prove, or
// else that a header states. The named columns are asked first.
func (s *survey) dateOrder(named []string) timestamp.Order {
	columns := slices.Clone(s.columns)
	if len(named) > 0 && s.byName[named[0]] != nil {
		columns = slices.Insert(columns, 0, s.byName[named[0]])
	}
	var stated timestamp.Order
	for _, c := range columns {
		days, months := c.orders[timestamp.DayFirst], c.orders[timestamp.MonthFirst]
		switch {
		case days > months:
			return timestamp.DayFirst
		case months > 0:
			return timestamp.MonthFirst
		case c.times() > 0:
			stated = cmp.Or(stated, c.statedOrder())
		}
	}
	return stated
}

// checkDates returns an error if the dates in c, which holds the time, leave
// the order of day and month open or contradict each other beyond a few typos.
func (c *column) checkDates(order timestamp.Order) error {
	days, months := c.orders[timestamp.DayFirst], c.orders[timestamp.MonthFirst]
	switch {
	case 20*min(days, months) > max(days, months):
		return settingError("input.time_layout: in %q, %q has the day first and %q the month; mend the file, or set input.time_layout to dmy or mdy",
			c.name, c.proofs[timestamp.DayFirst], c.proofs[timestamp.MonthFirst])
	case order == timestamp.Unsettled && c.ambiguous != "":
		return settingError("input.time_layout: %q in %q may have the day or the month first, and no date in the file tells; set input.time_layout to dmy or mdy",
			c.ambiguous, c.name)
	}
	return nil
}

// planTime finds the times of a table that no single row would reveal. All
// others are left to package decode.
func (p *plan) planTime(s *survey, in config.Input) {
	columns := slices.DeleteFunc(slices.Clone(s.columns), func(c *column) bool {
		return len(in.Time) > 0 && !slices.Contains(in.Time, c.name) || slices.Contains(in.Exclude, c.name) ||
			slices.Contains(in.Key, c.name) || slices.Contains(in.Name, c.name) || slices.Contains(in.Value, c.name)
	})
	first := func(is func(*column) bool) *column {
		if i := slices.IndexFunc(columns, is); i >= 0 {
			return columns[i]
		}
		return nil
	}
	date := first(func(c *column) bool { return c.shape() == timestamp.Date })
	hours := first(func(c *column) bool { return c.shape() == timestamp.Clock && 2*c.badClocks < c.times() })
	spelt := slices.DeleteFunc(slices.Clone(columns), func(c *column) bool { return c.shape() == timestamp.Other })
	compact := first((*column).isCompactDate)
	serial := first((*column).isSerialDate)
	epoch := first(func(c *column) bool { return c.isEpoch() && (c.position == 0 || c.isCalled("time", "epoch", "ts")) })
	switch {
	case len(spelt) == 1 && spelt[0].shape() != timestamp.Clock && 2*spelt[0].times() > s.rows && epoch == nil &&
		first(func(c *column) bool { return c.numeric() && c.isCalled("time") }) == nil:
		p.hints.Time = []string{spelt[0].name}
	case first(func(c *column) bool { return c.shape() == timestamp.DateTime }) != nil:
	case date != nil && hours != nil:
		p.hints.Time = []string{date.name, hours.name}
		p.planFraction(s, date, hours)
	case epoch != nil && date == nil && epoch.position == 0 && !epoch.isCalled("total", "bytes", "count"):
		p.hints.Time = []string{epoch.name}
	case date != nil || epoch != nil || in.TimeLayout != "auto":
	case compact != nil:
		p.planDays(compactDay, compact, "YYYYMMDD", hours)
	case serial != nil:
		p.planDays(serialDay, serial, "a spreadsheet's day numbers", hours)
	case p.planCalendar(columns, hours):
	case hours != nil && first(func(c *column) bool { return c.numeric() && c.isCalled("date") }) == nil:
		p.hints.Time = []string{hours.name}
		p.clock = &clock{kind: dayless, parts: p.hints.Time, description: hours.name + ", which has no date: the first day is taken as 1970-01-02"}
	}
}

// planDays takes the time from a column of numbers that stand for days.
func (p *plan) planDays(kind clockKind, days *column, spelling string, hours *column) {
	p.hints.Time = []string{days.name}
	p.clock = &clock{kind: kind, parts: []string{days.name}, description: days.name + ", as " + spelling}
	if p.clock.dateOnly = hours != nil || kind == compactDay; hours != nil {
		p.hints.Time = append(p.hints.Time, hours.name)
		p.clock.description += ", and " + hours.name
	}
}

// planFraction adds to the time a column of parts of a second that follows it.
func (p *plan) planFraction(s *survey, date, hours *column) {
	if hours.position+1 == len(s.columns) {
		return
	}
	c := s.columns[hours.position+1]
	parts := []string{hours.name, c.name}
	description := fmt.Sprintf("%s, %s and %s", date.name, hours.name, c.name)
	switch name := strings.ToLower(c.name); {
	case !c.numeric() || c.low < 0:
		return
	case c.high < 1 && strings.Contains(name, "frac") && strings.Contains(name, "sec"):
		p.clock = &clock{kind: fractional, parts: parts, unit: time.Second, description: description}
	case c.high < 1000 && slices.Contains([]string{"ms", "msec", "millis", "millitm", "millisecond", "milliseconds"}, name):
		p.clock = &clock{kind: fractional, parts: parts, unit: time.Millisecond, description: description}
	default:
		return
	}
	p.hints.Ignore[c.name] = "part of the time"
}

// planCalendar looks for a time spread over columns of year, month and so on.
func (p *plan) planCalendar(columns []*column, hours *column) bool {
	var parts []string
	for _, names := range [][]string{
		{"year", "yr", "yyyy", "yy"}, {"month", "mon", "mo", "mm"}, {"day", "dy", "dd"},
		{"hour", "hr", "hh"}, {"minute", "min", "mn", "mm"}, {"second", "sec", "ss"},
	} {
		i := slices.IndexFunc(columns, func(c *column) bool {
			return c.numeric() && slices.Contains(names, strings.ToLower(c.name)) && !slices.Contains(parts, c.name) &&
				(c.fractions == 0 || len(parts) == 5) && (len(parts) == 0 && c.low >= 1678 || len(parts) > 0 && c.low >= 0 && c.high <= 60)
		})
		if i < 0 {
			break
		}
		parts = append(parts, columns[i].name)
	}
	if len(parts) < 3 {
		return false
	}
	p.hints.Time = parts[:1:1]
	p.clock = &clock{kind: calendar, parts: parts, dateOnly: len(parts) == 3, description: strings.Join(parts, ", ")}
	if len(parts) == 3 && hours != nil {
		p.hints.Time = append(p.hints.Time, hours.name)
		p.clock.description += ", " + hours.name
	}
	for _, name := range parts[1:] {
		p.hints.Ignore[name] = "part of the time"
	}
	return true
}

func (c *column) isEpoch() bool {
	return c.numeric() && timestamp.IsRecentEpoch(c.low) && timestamp.IsRecentEpoch(c.high) && c.high < 3*c.low &&
		c.high > c.low && min(c.rises, c.falls) <= c.numbers/10
}

// isCompactDate reports whether c is a first column of dates like 20260105. One
// that is called a date is left to package decode.
func (c *column) isCompactDate() bool {
	isDay := func(x float64) bool {
		_, err := time.Parse("20060102", strconv.FormatFloat(x, 'f', -1, 64))
		return err == nil && 1900_00_00 < x && x < 2100_00_00
	}
	return c.position == 0 && c.numeric() && (c.unnamed || c.isCalled("day", "datum")) && isDay(c.low) && isDay(c.high)
}

// isSerialDate reports whether c holds days since 1899-12-30, between 1954 and
// 2091. Seconds since midnight span that too, so a column that is not called a
// date must also have fractions that no clock would print.
func (c *column) isSerialDate() bool {
	if !c.numeric() || c.low < 20_000 || c.high > 70_000 {
		return false
	}
	endless := func(x float64) bool { return math.Abs(x*1000-math.Round(x*1000)) > 1e-3 }
	name := strings.ToLower(c.name)
	return strings.HasPrefix(name, "date") || strings.HasSuffix(name, "date") || name == "datum" ||
		(name == "time" || name == "timestamp") && (endless(c.low) || endless(c.high) || endless(c.step))
}

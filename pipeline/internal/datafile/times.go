package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/decode/timestamp"
)

// dateOrder returns the order of day and month that the file's dates prove, or
// else that a header states. The named columns are asked first.
func (s *survey) dateOrder(named []string) timestamp.Order {
	dates := s.columns.without(shaped(timestamp.Clock))
	if len(named) > 0 && s.byName[named[0]] != nil {
		dates = slices.Insert(dates, 0, s.byName[named[0]])
	}
	var stated timestamp.Order
	for _, c := range dates {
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
	case c.shape() == timestamp.Clock:
	case 20*min(days, months) > max(days, months):
		return settingError("input.time_layout: in %q, %q has the day first and %q the month; mend the file, or set input.time_layout to dmy or mdy",
			c.name, c.proofs[timestamp.DayFirst], c.proofs[timestamp.MonthFirst])
	case order == timestamp.Unsettled && c.ambiguous != "":
		return settingError("input.time_layout: %q in %q may have the day or the month first, and no date in the file tells; set input.time_layout to dmy or mdy",
			c.ambiguous, c.name)
	}
	return nil
}

// columns is a list to choose from.
type columns []*column

func (cs columns) first(is func(*column) bool) *column {
	if i := slices.IndexFunc(cs, is); i >= 0 {
		return cs[i]
	}
	return nil
}

func (cs columns) without(is func(*column) bool) columns {
	return slices.DeleteFunc(slices.Clone(cs), is)
}

func shaped(shape timestamp.Shape) func(*column) bool {
	return func(c *column) bool { return c.shape() == shape }
}

func numbersCalled(part string) func(*column) bool {
	return func(c *column) bool { return c.numeric() && c.isCalled(part) }
}

// planTime chooses a table's time from whole columns, where it can. A choice
// among several times is left to package decode, which goes by their names.
func (p *plan) planTime(s *survey, in config.Input) {
	free := s.columns.without(func(c *column) bool {
		return len(in.Time) > 0 && !slices.Contains(in.Time, c.name) ||
			slices.Contains(slices.Concat(in.Exclude, in.Key, in.Name, in.Value), c.name)
	})
	spelt := free.without(shaped(timestamp.Other))
	date := free.first(shaped(timestamp.Date))
	hours := free.first(func(c *column) bool { return c.isClock() && c != date })
	epoch := free.first(func(c *column) bool {
		return c.isEpoch() && !c.isCompactDate() && (c.position == 0 || c.isCalled("time", "epoch", "ts"))
	})
	switch {
	case len(spelt) == 1 && spelt[0].shape() != timestamp.Clock && 2*spelt[0].times() > s.rows && epoch == nil && free.first(numbersCalled("time")) == nil:
		p.hints.Time = []string{spelt[0].name}
	case free.first(shaped(timestamp.DateTime)) != nil:
	case date != nil && hours != nil:
		p.hints.Time = []string{date.name, hours.name}
		p.planFraction(s, date, hours)
	case date == nil && epoch != nil && epoch.position == 0 && !epoch.isCalled("total", "bytes", "count"):
		p.planEpoch(epoch, free)
	case date == nil && epoch == nil && in.TimeLayout == "auto":
		p.planClock(free, hours)
	}
}

// planEpoch takes the time from a first column of epoch numbers. Any other that
// keeps pace with it is a time too, such as the end of each interval.
func (p *plan) planEpoch(epoch *column, free columns) {
	p.hints.Time = []string{epoch.name}
	for _, c := range free {
		if c != epoch && c.isEpoch() && math.Abs(c.low-epoch.low) < epoch.low/1000 {
			p.hints.Ignore[c.name] = "another time, by its values"
		}
	}
}

// planClock looks for a time that has to be put together.
func (p *plan) planClock(free columns, hours *column) {
	compact, serial := free.first((*column).isCompactDate), free.first((*column).isSerialDate)
	switch {
	case compact != nil:
		p.planDays(compactDay, compact, "YYYYMMDD", hours)
	case serial != nil:
		p.planDays(serialDay, serial, "a spreadsheet's day numbers", hours)
	case p.planCalendar(free, hours):
	case hours != nil && !hours.numeric() && free.first(numbersCalled("date")) == nil:
		p.hints.Time = []string{hours.name}
		p.clock = &clock{kind: dayless, parts: p.hints.Time, description: hours.name + ", which has no date: the first day is taken as 1970-01-02"}
	}
}

// planDays takes the time from a column of numbers that stand for days.
func (p *plan) planDays(kind clockKind, days *column, spelling string, hours *column) {
	p.hints.Time = []string{days.name}
	p.clock = &clock{kind: kind, parts: []string{days.name}, description: days.name + ", as " + spelling}
	if p.clock.dateOnly = hours != nil; hours != nil {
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
func (p *plan) planCalendar(free columns, hours *column) bool {
	var parts []string
	for _, names := range [][]string{
		{"year", "yr", "yyyy", "yy"}, {"month", "mon", "mo", "mm"}, {"day", "dy", "dd"},
		{"hour", "hr", "hh"}, {"minute", "min", "mn", "mm"}, {"second", "sec", "ss"},
	} {
		part := free.first(func(c *column) bool {
			return c.numeric() && slices.Contains(names, strings.ToLower(c.name)) && !slices.Contains(parts, c.name) &&
				(c.fractions == 0 || len(parts) == 5) && (len(parts) == 0 && c.low >= 1678 || len(parts) > 0 && c.low >= 0 && c.high <= 60)
		})
		if part == nil {
			break
		}
		parts = append(parts, part.name)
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

// isCompactDate reports whether c holds dates like 20260105, and is called a
// date or stands where row names do.
func (c *column) isCompactDate() bool {
	_, low := compactTime(c.low)
	_, high := compactTime(c.high)
	return c.numeric() && low && high && (c.unnamed && c.position == 0 || c.isCalled("date", "datum", "day", "yyyymmdd"))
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

package infer

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// timeSearch holds what the rules for the time look at. Each field but the first two may be nil.
type timeSearch struct {
	*Inferred
	candidates        tallies
	mapped            *tally // the field that the Mapper took for the time in most records
	full, date, clock *tally // fields that spell a date with its time, a date, and a time of day
}

// A timeRule returns the fields that make up the time and any layout that they need, or no fields.
type timeRule func(*timeSearch) (parts tallies, layout string)

// The first rule that applies wins. Those that choose a layout apply only if the user has not.
var (
	spelledRules = []timeRule{(*timeSearch).epochNumber, (*timeSearch).dateWithTime, (*timeSearch).dateAndClock}
	layoutRules  = []timeRule{(*timeSearch).dateAsNumber, (*timeSearch).dayNumber, (*timeSearch).calendarFields, (*timeSearch).yearAlone, (*timeSearch).clockAlone}
)

// chooseTime applies the rules.
func (t *Inferred) chooseTime(candidates tallies, mapped *tally) (parts tallies, layout string) {
	s := &timeSearch{Inferred: t, candidates: candidates, mapped: mapped}
	s.full, s.date = s.ofShape(timestamp.DateTime), s.ofShape(timestamp.Date)
	s.clock = candidates.first(func(c *tally) bool { return c.isClock() && c != s.date && c.compactLayout() == "" })
	rules := spelledRules
	if naming.Among(t.Input.TimeLayout, "auto dmy mdy") {
		rules = slices.Concat(rules, layoutRules)
	}
	for _, rule := range rules {
		if parts, layout = rule(s); len(parts) > 0 && parts[0] != nil {
			return parts.only(func(c *tally) bool { return c != nil }), layout
		}
	}
	return nil, ""
}

// ofShape returns the field that spells times of a shape. One that never changes, such as the
// start of a run, is not preferred to the Mapper's.
func (s *timeSearch) ofShape(shape timestamp.Shape) *tally {
	if s.mapped != nil && s.mapped.shape() == shape {
		return s.mapped
	}
	return s.candidates.first(func(c *tally) bool {
		return c.shape() == shape && 2*c.times() > c.cells && (s.mapped == nil || c.changes > 0)
	})
}

// clockOf returns the time of day for a date, or else an hour that changes more often than the date.
func (s *timeSearch) clockOf(date *tally) *tally {
	return cmp.Or(s.clock, s.candidates.first(func(c *tally) bool { return c.isHour() && c.changes > date.changes }))
}

// leaveOutAlike leaves out the other times of the chosen one's kind, such as the end of each interval.
func (s *timeSearch) leaveOutAlike(chosen *tally, isAlike func(*tally) bool) {
	for _, c := range s.candidates.only(func(c *tally) bool { return c != chosen && isAlike(c) }) {
		s.why[c.name] = "another time, by its values"
	}
}

// epochNumber takes recent epoch numbers that are named as a time. If nothing spells a date,
// it also takes those in the first column, or under a name such as t_stamp.
func (s *timeSearch) epochNumber() (tallies, string) {
	epoch := s.candidates.first(func(c *tally) bool {
		mayBeTime := c.position == 0 && !c.nameHas("total", "bytes", "count") || c.nameHas("stamp", "created") || c.name == "clock"
		return c.isEpoch() && c.compactLayout() == "" && (c == s.mapped || mayBeTime && cmp.Or(s.mapped, s.full, s.date) == nil)
	})
	s.leaveOutAlike(epoch, func(c *tally) bool { return epoch != nil && c.isEpoch() && math.Abs(c.low-epoch.low) < epoch.low/1000 })
	return tallies{epoch}, ""
}

// dateWithTime takes a field that spells both, unless a date alone is named as the time.
func (s *timeSearch) dateWithTime() (tallies, string) {
	if s.mapped != nil && s.mapped == s.date {
		return nil, ""
	}
	return tallies{s.full}, ""
}

// dateAndClock takes a date with a time of day, and any part of a second in the next field. Without a
// time of day, it takes a date and perhaps an hour, unless another field is named as the time.
func (s *timeSearch) dateAndClock() (tallies, string) {
	switch {
	case s.date != nil && s.clock != nil:
		return tallies{s.date, s.clock, s.sample.tallies.first(func(c *tally) bool { return c.position == s.clock.position+1 && c.isFraction() })}, ""
	case s.date != nil && (s.mapped == nil || s.mapped == s.date):
		return tallies{s.date, s.clockOf(s.date)}, ""
	}
	return nil, ""
}

// dateAsNumber takes dates such as 20260105 or 2026.01.
func (s *timeSearch) dateAsNumber() (tallies, string) {
	date := s.candidates.first(func(c *tally) bool { return len(c.compactLayout()) > len("%Y") })
	if date == nil {
		return nil, ""
	}
	layout := date.compactLayout()
	s.leaveOutAlike(date, func(c *tally) bool { return c.compactLayout() == layout })
	if clock := s.clockOf(date); clock != nil && layout == "%Y%m%d" {
		return tallies{date, clock}, ""
	}
	return tallies{date}, layout
}

// dayNumber takes a spreadsheet's count of days.
func (s *timeSearch) dayNumber() (tallies, string) {
	return tallies{s.candidates.first((*tally).isSerialDate), s.clock}, "excel"
}

// calendarFields takes a year, a month and so on, as far as there are any. A year and a
// month without a day are taken only if no field is named as the time.
func (s *timeSearch) calendarFields() (tallies, string) {
	switch parts := slices.Concat(s.namedCalendar(), s.unnamedCalendar()); {
	case len(parts) == 3:
		return append(parts, s.clock), ""
	case len(parts) > 3, len(parts) == 2 && s.mapped == nil:
		return parts, ""
	}
	return nil, ""
}

func (s *timeSearch) yearAlone() (tallies, string) {
	if s.mapped == nil || s.mapped.compactLayout() == "" {
		return nil, ""
	}
	return tallies{s.mapped}, "%Y"
}

// clockAlone takes a time of day, unless numbers under a date's name may hold its day.
func (s *timeSearch) clockAlone() (tallies, string) {
	if s.clock == nil || s.clock.numeric() || s.candidates.first(func(c *tally) bool { return c.numeric() && c.Time.Date }) != nil {
		return nil, ""
	}
	return tallies{s.clock}, "time_of_day"
}

// calendarParts are the names and the ranges of a year, a month and so on.
var calendarParts = []struct {
	names     string
	low, high float64
}{{"year yr yyyy yy", 1678, 2261}, {"month mon mo mm", 1, 12}, {"day dy dd", 1, 31}, {"hour hr hh", 0, 24}, {"minute min mn mm", 0, 59}, {"second sec ss", 0, 60}}

// fitsPart reports whether c, which may be nil, has the values of calendarParts[i].
func (c *tally) fitsPart(i int) bool {
	return c != nil && c.numeric() && (c.fractions == 0 || i == len(calendarParts)-1) && calendarParts[i].low <= c.low && c.high <= calendarParts[i].high
}

func (s *timeSearch) namedCalendar() (parts tallies) {
	for i, part := range calendarParts {
		c := s.candidates.first(func(c *tally) bool {
			// One impossible value, such as the month 13, should spoil only its row.
			isInRange := c.fitsPart(i) || i > 0 && c.numeric() && c.fractions == 0 && c.low >= 0 && c.high <= 60
			return isInRange && naming.Among(strings.ToLower(c.name), part.names) && !slices.Contains(parts, c)
		})
		if c == nil {
			break
		}
		parts = append(parts, c)
	}
	return parts
}

// refines reports whether c behaves as the next part of a time that has changed so often. Readings
// can have a part's range, so c must change more often, and the time so far must often repeat.
// A part of the clock may be constant instead, and a part of the date if the time so far is.
func (c *tally) refines(changes int, isOfDate bool) bool {
	if c.changes == 0 {
		return !isOfDate || changes == 0
	}
	return c.changes > changes && 4*changes <= 3*c.numbers && (!isOfDate || !c.fluctuates())
}

// unnamedCalendar finds a date in neighbouring columns that have no names, with the year first or last.
func (s *timeSearch) unnamedCalendar() (longest tallies) {
	column := func(i int) *tally {
		return s.candidates.first(func(c *tally) bool { return i >= 0 && c.name == field.ColumnName(nil, i) })
	}
	year := s.candidates.first(func(c *tally) bool { return c.fitsPart(0) && !c.fluctuates() && c == column(c.position) })
	if year == nil {
		return nil
	}
	for _, offsets := range [][]int{{1, 2, 3, 4, 5}, {-1, -2, 1, 2, 3}, {-2, -1, 1, 2, 3}} {
		parts, changes := tallies{year}, year.changes
		for i, offset := range offsets {
			c := column(year.position + offset)
			if isOfDate := i < 2; !c.fitsPart(i+1) || !c.refines(changes, isOfDate) {
				break
			}
			parts, changes = append(parts, c), max(changes, c.changes)
		}
		if len(parts) > len(longest) && changes > year.changes {
			longest = parts
		}
	}
	return longest
}

// isHour reports whether c numbers the hours of a day, from 0 or from 1.
func (c *tally) isHour() bool {
	return c.numeric() && c.fractions == 0 && c.low >= 0 && c.high <= 24 &&
		naming.Among(strings.Join(naming.Split(c.name).Words, ""), "hour hr hh hourending hourofday")
}

// isFraction reports whether c holds parts of a second.
func (c *tally) isFraction() bool {
	return c.numeric() && c.low >= 0 &&
		(c.high < 1 && c.nameHas("frac") && c.nameHas("sec") || c.high < 1000 && naming.IsMilliseconds(c.name))
}

// isEpoch reports whether c holds recent epoch numbers that the Mapper took for times, or that mostly go one way.
func (c *tally) isEpoch() bool {
	return c.numeric() && c.Time.IsRecent(c.low) && c.Time.IsRecent(c.high) && c.high < 3*c.low &&
		(c.timed > 0 || c.high > c.low && min(c.rises, c.falls) <= c.numbers/10)
}

// compactLayout returns the layout of dates such as 202601, 2026010510 or 2026.01 if c holds them, or "".
func (c *tally) compactLayout() string {
	if c.months == c.numbers && c.numeric() && !c.fluctuates() && (c.suggestsDate(len("200601")) || c.position == 0 && c.numbers >= fewestSteps) {
		return decode.MonthLayout
	}
	const digits = "20060102150405"
	low, high := strconv.FormatFloat(c.low, 'f', -1, 64), strconv.FormatFloat(c.high, 'f', -1, 64)
	n := len(low)
	if !c.numeric() || c.fractions > 0 || n != len(high) || n < len("2006") || n > len(digits) || n%2 == 1 || !c.suggestsDate(n) {
		return ""
	}
	for _, text := range []string{low, high} {
		if t, err := time.Parse(digits[:n], text); err != nil || t.Year() < 1850 || t.Year() >= 2100 {
			return ""
		}
	}
	return decode.CompactLayout[:n-2]
}

// suggestsDate reports whether c's name or place suggests that its numbers of so many
// digits are dates. The values alone are not enough, since readings can look like dates.
func (c *tally) suggestsDate(digits int) bool {
	const timeOfDay, wholeDate, epochSeconds = len("1504"), len("20060102"), len("1767607200")
	switch {
	case c.rowNames || c.name == "": // where R and pandas write their index
		return true
	case c.nameHas("date", "datum", "fecha", "day", "month", "monat", "period", "yyyymm"), naming.Among(strings.ToLower(c.name), "ym ymd dt"):
		return true
	case c.nameHas("time"):
		return digits != timeOfDay && digits != epochSeconds && !c.isClock()
	case c.name == field.ColumnName(nil, c.position): // there is no header, so the values must behave like times
		return digits >= wholeDate && digits != epochSeconds && c.changes > 0 && !c.fluctuates()
	}
	return false
}

// firstSerialDate is a day in 1954, as spreadsheets number days.
const firstSerialDate = 20_000

// isSerialDate reports whether c holds days since 1899-12-30, between 1954 and
// 2091. Seconds since midnight span that too, so a field that is not called a
// date must also have fractions that no clock would print.
func (c *tally) isSerialDate() bool {
	if !c.numeric() || c.low < firstSerialDate || c.high > 70_000 {
		return false
	}
	unrounded := func(x float64) bool { return math.Abs(x*1000-math.Round(x*1000)) > 1e-3 }
	name := strings.ToLower(c.name)
	return strings.HasPrefix(name, "date") || strings.HasSuffix(name, "date") || name == "datum" ||
		(name == "time" || name == "timestamp") && (unrounded(c.low) || unrounded(c.high) || unrounded(c.step))
}

package infer

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// inferTime chooses the time by the fields' values in all records, and sets what a Mapper needs
// to make the same choice in every record.
func (t *Inferred) inferTime() error {
	s, in := t.sample, &t.Input
	if s.noTime {
		return nil
	}
	candidates := s.tallies.only(func(c *tally) bool {
		if len(in.Time) > 0 {
			return slices.Contains(in.Time, c.name)
		}
		return c.MayBeTime && 2*c.cells > s.records && !slices.Contains(slices.Concat(in.Key, in.Name), c.name) && c.name != cmp.Or(s.file.Label, "\x00")
	})
	mapped := candidates.first(func(c *tally) bool { return 2*c.timed > s.records }) // the Mapper's own choice
	if mapped == nil && s.hasKafka {
		return nil
	}
	var layout string
	t.time, layout = t.chooseTime(candidates, mapped)
	switch {
	case len(t.time) == 0 && mapped != nil && len(in.Time) == 0 && mapped.fluctuates() && 2*mapped.fractions > mapped.numbers && s.cfg.File.Order != "time":
		in.Time = []string{decode.None}
		t.notes = append(t.notes, fmt.Sprintf("%q goes up and down, so it seems to be a variable; if it is the time, set input.time", mapped.name))
		return nil
	case len(t.time) == 0 && mapped != nil:
		// Elapsed times start small. A larger number may count days, or from another year.
		isOdd := mapped.Time.Date || mapped.low >= firstSerialDate && !mapped.Time.IsRecent(mapped.low)
		if t.time = (tallies{mapped}); mapped.numeric() && isOdd && in.TimeLayout == "auto" {
			t.notes = append(t.notes, fmt.Sprintf("the numbers in %q are taken as seconds since 1970, or as parts of one; if they are not, set input.time_layout", mapped.name))
		}
	case len(t.time) == 0:
		return nil
	case len(in.Time) > 0:
		t.time = candidates
	case !t.matchesMapper() && t.time[0].cells == s.records:
		in.Time = t.time.names()
	}
	t.inferZone()
	if layout == "" && in.TimeLayout == "auto" {
		var err error
		if layout, err = t.dateOrder(); err != nil {
			return err
		}
	}
	in.TimeLayout = cmp.Or(layout, in.TimeLayout) // chooseTime gives no layout if the user set one other than dmy or mdy
	return nil
}

// matchesMapper reports whether the Mapper took every record's time from the chosen fields by itself.
func (t *Inferred) matchesMapper() bool {
	n := t.sample.records
	if t.sample.hasKafka { // a few odd records in a topic are no reason for a setting
		n = max(t.time[0].timed, n/2)
	}
	return t.time[0].timed == n && (len(t.time) == 1 || len(t.time) == 2 && t.time[1].clocked == n)
}

const anotherTime = "another time, by its values"

// chooseTime returns the fields that make up the time, and any layout they need. It tries, in
// order: an epoch number, a date with its time, a date and a separate time of day or hour, a
// compact date, a spreadsheet's day number, calendar fields, a year, and a time of day alone.
// Mapped is the field that the Mapper took for the time in most records, or nil.
func (t *Inferred) chooseTime(candidates tallies, mapped *tally) (parts tallies, layout string) {
	ofShape := func(shape timestamp.Shape) *tally {
		if mapped != nil && mapped.shape() == shape {
			return mapped
		}
		// A time that never changes, such as the start of a run, is not preferred to one that does.
		return candidates.first(func(c *tally) bool {
			return c.shape() == shape && 2*c.times() > c.cells && (mapped == nil || c.changes > 0)
		})
	}
	full, date := ofShape(timestamp.DateTime), ofShape(timestamp.Date)
	hours := candidates.first(func(c *tally) bool { return c.isClock() && c != date && c.compactLayout() == "" })
	with := func(parts ...*tally) tallies { return tallies(parts).only(func(c *tally) bool { return c != nil }) }
	hoursOf := func(date *tally) *tally { // or an hour number that changes more often than the date
		return cmp.Or(hours, candidates.first(func(c *tally) bool { return c.isHour() && c.changes > date.changes }))
	}
	epoch := candidates.first(func(c *tally) bool {
		mayBeTime := c.position == 0 && !c.nameHas("total", "bytes", "count") || c.nameHas("stamp", "created") || c.name == "clock"
		return c.isEpoch() && c.compactLayout() == "" && (c == mapped || mapped == nil && mayBeTime)
	})
	switch {
	case epoch != nil && (epoch == mapped || full == nil && date == nil):
		for _, c := range candidates { // such as the end of each interval
			if c != epoch && c.isEpoch() && math.Abs(c.low-epoch.low) < epoch.low/1000 {
				t.why[c.name] = anotherTime
			}
		}
		return with(epoch), ""
	case full != nil && (mapped == nil || mapped != date):
		return with(full), ""
	case date != nil && hours != nil:
		return with(date, hours, t.sample.tallies.first(func(c *tally) bool { return c.position == hours.position+1 && c.isFraction() })), ""
	case date != nil && (mapped == nil || mapped == date):
		return with(date, hoursOf(date)), ""
	case t.Input.TimeLayout != "auto" && t.Input.TimeLayout != "dmy" && t.Input.TimeLayout != "mdy":
		return nil, ""
	}
	if c := candidates.first(func(c *tally) bool { return len(c.compactLayout()) > len("%Y") }); c != nil {
		for _, other := range candidates.only(func(other *tally) bool { return other != c && other.compactLayout() == c.compactLayout() }) {
			t.why[other.name] = anotherTime
		}
		if hours := hoursOf(c); hours != nil && c.compactLayout() == "%Y%m%d" {
			return with(c, hours), ""
		}
		return with(c), c.compactLayout()
	}
	if c := candidates.first((*tally).isSerialDate); c != nil {
		return with(c, hours), "excel"
	}
	switch parts = calendar(candidates); {
	case len(parts) == 3:
		return with(append(parts, hours)...), ""
	case len(parts) > 3, len(parts) == 2 && mapped == nil:
		return parts, ""
	case mapped != nil && mapped.compactLayout() != "":
		return with(mapped), "%Y"
	case hours != nil && !hours.numeric() && candidates.first(func(c *tally) bool { return c.numeric() && c.Time.Date }) == nil:
		return with(hours), "time_of_day"
	}
	return nil, ""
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

// calendar returns the fields of year, month and so on, as far as there are any.
func calendar(candidates tallies) (parts tallies) {
	for i, names := range []string{"year yr yyyy yy", "month mon mo mm", "day dy dd", "hour hr hh", "minute min mn mm", "second sec ss"} {
		part := candidates.first(func(c *tally) bool {
			return c.numeric() && naming.Among(strings.ToLower(c.name), names) && !slices.Contains(parts, c) &&
				(c.fractions == 0 || i == 5) && (i == 0 && c.low >= 1678 || i > 0 && c.low >= 0 && c.high <= 60)
		})
		if part == nil {
			break
		}
		parts = append(parts, part)
	}
	return parts
}

// isEpoch reports whether c holds recent epoch numbers that the Mapper took for times, or that mostly go one way.
func (c *tally) isEpoch() bool {
	return c.numeric() && c.Time.IsRecent(c.low) && c.Time.IsRecent(c.high) && c.high < 3*c.low &&
		(c.timed > 0 || c.high > c.low && min(c.rises, c.falls) <= c.numbers/10)
}

// compactLayout returns the layout of dates such as 202601 or 2026010510 if c holds them, or "".
func (c *tally) compactLayout() string {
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

// order returns the order of day and month that c's dates prove, or else that
// its heading states.
func (c *tally) order() timestamp.Order {
	switch days, months := c.orders[timestamp.DayFirst], c.orders[timestamp.MonthFirst]; {
	case days > months:
		return timestamp.DayFirst
	case months > 0:
		return timestamp.MonthFirst
	}
	return timestamp.OrderInName(c.name + " " + c.remarks)
}

// dateOrder returns dmy or mdy if the time needs either. It fails if the dates
// leave that open, or contradict each other beyond a few typos.
func (t *Inferred) dateOrder() (string, error) {
	isDate := func(c *tally) bool { return c.shape() >= timestamp.Date }
	c := t.time.first(isDate)
	if c == nil || c.ambiguous == "" && c.orders == [3]int{} {
		return "", nil
	}
	if days, months := c.orders[timestamp.DayFirst], c.orders[timestamp.MonthFirst]; 20*min(days, months) > max(days, months) {
		return "", settingError("input.time_layout: in %q, %q has the day first and %q the month; mend the data, or set input.time_layout to dmy or mdy",
			c.name, c.proofs[timestamp.DayFirst], c.proofs[timestamp.MonthFirst])
	}
	for _, other := range append(tallies{c}, t.sample.tallies.only(isDate)...) {
		if order := other.order(); order != timestamp.UnknownOrder {
			return map[timestamp.Order]string{timestamp.DayFirst: "dmy", timestamp.MonthFirst: "mdy"}[order], nil
		}
	}
	// A log whose times have no year starts on the date above it.
	for layout, order := range map[string]timestamp.Order{"dmy": timestamp.DayFirst, "mdy": timestamp.MonthFirst} {
		first, err := timestamp.Parser{Order: order}.ParseDate([]byte(c.ambiguous))
		if above := t.sample.file.Date; err == nil && first.Lacks == timestamp.TheYear && time.Unix(0, first.Nanoseconds).UTC().Format("01-02") == above.Format("01-02") {
			return layout, nil
		}
	}
	return "", settingError("input.time_layout: %q in %q may have the day or the month first, and no other date tells; set input.time_layout to dmy or mdy",
		c.ambiguous, c.name)
}

var (
	statedZone  = regexp.MustCompile(`(?i:(?:UTC|GMT)(?:.?offset)?|zone)[ :=,;\t"]*([+-]\d\d?(?::?\d\d)?)(?:$|[^\d.])|[(\[]([+-]\d\d:?\d\d)[)\]]|\b([A-Z][a-z]+(?:/[A-Z][A-Za-z_]+)+)`)
	unclearZone = regexp.MustCompile(`(?:^|[^A-Za-z])((?:AK|[ECMPHA])[SD]T|[CEW]ES?T|MES?Z|[BIJKL]ST|MSK|A[ECW][SD]T|NZ[SD]T|SGT|HKT|[ECP]T|(?:[A-Z][a-z.]* )+(?:Standard|Daylight|Summer) Time|(?:Pacific|Mountain|Central|Eastern|European|Atlantic) Time|(?:UTC|GMT) ?[+-]\d+\.\d+)(?:$|[^A-Za-z])`)
)

// inferZone takes the zone from the time's heading, as in "Time, GMT-04:00". An
// abbreviation may mean several zones, so it only gets a note.
func (t *Inferred) inferZone() {
	beside := "" // a field that holds the zone, the same in every record
	if c := t.sample.tallies.first(func(c *tally) bool { return c.word != "" && c.nameHas("tz", "timezone", "time_zone", "time zone") }); c != nil {
		beside = c.word
	}
	for _, c := range t.time {
		heading := strings.NewReplacer("−", "-", "–", "-").Replace(c.name + " " + c.remarks + " " + beside)
		if t.Input.TimeZone != "UTC" || c.isEpoch() {
			return
		}
		for _, found := range statedZone.FindAllStringSubmatch(heading, -1) {
			if _, err := timestamp.NewParser("", strings.Join(found[1:], "")); err == nil {
				t.Input.TimeZone = strings.Join(found[1:], "")
				return
			}
		}
		if i := strings.LastIndexByte(c.name, '_'); i >= 0 { // as in timestamp_est
			heading += " " + strings.ToUpper(c.name[i:])
		}
		if found := unclearZone.FindStringSubmatch(heading); found != nil {
			t.notes = append(t.notes, fmt.Sprintf("the times are said to be in %s, but times without an offset are taken as UTC; set input.time_zone to the zone's name, such as America/Chicago", found[1]))
			return
		}
	}
}

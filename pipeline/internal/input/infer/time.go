package infer

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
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
	if in.TimeLayout == "%Y.%m" && mapped != nil && mapped.compactLayout() == decode.MonthLayout {
		in.TimeLayout = "auto" // that pattern would read 2026.1 as January, though the other months have two digits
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
	in.TimeLayout = cmp.Or(layout, in.TimeLayout)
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

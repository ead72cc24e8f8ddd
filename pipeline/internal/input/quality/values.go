package quality

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/core/screen"
)

// sentinelSet holds the sentinels of one variable.
type sentinelSet struct {
	values []float64
	count  int // of the readings that are one of them
}

// addSentinels adds the sentinels of c's variables, and reports whether any is new.
func (c *Check) addSentinels(found map[string]sentinelSet) (grew bool) {
	byStream := make(map[*stream][]*series)
	for _, s := range c.series {
		byStream[s.stream] = append(byStream[s.stream], s)
	}
	for _, all := range byStream {
		extremes, columns := make([]*screen.Extremes, len(all)), make([][]float64, len(all))
		for i, s := range all {
			extremes[i], columns[i] = &s.Extremes, slices.Clone(s.thinned)
		}
		for i, codes := range screen.Sentinels(extremes, columns) {
			all[i].sentinels = codes
		}
	}
	for _, s := range c.series {
		for _, code := range s.sentinels {
			known := found[s.name]
			known.count += code.Count
			if !slices.Contains(known.values, code.Value) {
				known.values, grew = append(known.values, code.Value), true
			}
			found[s.name] = known
		}
	}
	return grew
}

// texts formats the values with 15 digits, or with more where that is not exact.
func (c sentinelSet) texts() (texts []string) {
	for _, x := range c.values {
		text := strconv.FormatFloat(x, 'g', 15, 64)
		if written, _ := strconv.ParseFloat(text, 64); written != x {
			text = strconv.FormatFloat(x, 'g', -1, 64)
		}
		texts = append(texts, text)
	}
	return texts
}

// sentinels finds codes for "no reading".
func (a *advisor) sentinels() (*Finding, *Check) {
	found := make(map[string]sentinelSet)
	if !a.addSentinels(found) {
		return nil, nil
	}
	variables := a.variables()
	withMissing := func(in *config.Input) {
		for _, v := range variables {
			if n := found[v.name].count; n > 0 && n == v.readings() { // it would be left empty
				in.Exclude = append(slices.Clip(in.Exclude), pattern(v.name))
				continue
			}
			for _, text := range found[v.name].texts() {
				in.Missing = append(slices.Clip(in.Missing), pattern(v.name)+"="+text)
			}
		}
	}
	// One sentinel may hide another, which stands out only once the first is removed.
	trial := a.try(a.Check, withMissing)
	if trial.addSentinels(found) {
		trial = a.try(a.Check, withMissing)
	}
	f := &Finding{Kind: screen.Sentinel}
	var items []string
	for _, v := range variables {
		if c := found[v.name]; c.count > 0 {
			f.Variables = append(f.Variables, v.name)
			items = append(items, fmt.Sprintf("%s is %s in %d of %d readings", advice.Printable(v.name), strings.Join(c.texts(), " or "), c.count, v.readings()))
		}
	}
	f.Text = `an extreme value looks like a code for "no reading": ` + advice.Some(items, 12)
	if slices.ContainsFunc(trial.variables(), func(v variable) bool {
		low, high := v.bounds()
		return slices.Contains(found[v.name].values, low) || slices.Contains(found[v.name].values, high)
	}) {
		return f, nil
	}
	return f, a.harmless(trial)
}

// Fields with these names are not excluded automatically, since each could hold readings.
// That is unlikely if all their values are whole numbers in the right range.
var (
	calendarName = regexp.MustCompile(`(?i)^(?:yr|yyyy|mo|mon|mnth|dd|hh|hr|doy|dow|wday|yday|jday|julian_? ?day|day_? ?of_? ?(?:the_? ?)?(?:year|week|month)|` +
		`week(?:_? ?(?:no|num|number|of_? ?year))?|quarter|qtr|season|hour_? ?of_? ?day|(?:\w+[_ ])(?:year|month|weekday))$`)
	shortName = regexp.MustCompile(`(?i)^(?:mo|mon|dd|hh|hr|dow)$`)
	idName    = regexp.MustCompile(`(?i)^(?:unit|station|site|device|machine|engine|sensor|node|store|customer|account|subject|patient|trial|run|batch|lot|order|invoice|` +
		`zip|post(?:al)?|fips)(?:[_ ]?(?:no|nr|num|number|code|key))?\.?$`)
)

func isIDOrCalendar(v variable) bool {
	low, high := v.bounds()
	const lastYear = 2100
	if shortName.MatchString(v.name) && high > 31 { // a heart rate, or a wind's direction
		return false
	}
	return v.readings() > 0 && low >= 0 && !slices.ContainsFunc(v.series, func(s *series) bool { return s.fractional }) &&
		(idName.MatchString(v.name) || calendarName.MatchString(v.name) && high <= lastYear)
}

// idsAndCalendars finds variables that hold no readings.
func (a *advisor) idsAndCalendars() (*Finding, *Check) {
	f := &Finding{Kind: NoReading}
	for _, v := range a.variables() {
		if isIDOrCalendar(v) && !slices.Contains(a.in.Fields, v.name) && len(a.in.Name) == 0 {
			f.Variables = append(f.Variables, v.name)
		}
	}
	if f.Variables == nil {
		return nil, nil
	}
	f.Text = fmt.Sprintf("%s %s correlated, but by name and values %s", list(f.Variables), verb(f.Variables, "is", "are"),
		verb(f.Variables, "it is an id or a part of the calendar", "they are ids or parts of the calendar"))
	isOne := func(s *series) bool { return slices.Contains(f.Variables, s.name) }
	trial := a.harmless(a.try(a.Check, func(in *config.Input) { in.Exclude = slices.Concat(in.Exclude, f.Variables) }))
	if trial == nil || slices.ContainsFunc(trial.series, isOne) {
		return f, nil
	}
	a.series = slices.DeleteFunc(slices.Clone(a.series), isOne) // for the later rules
	return f, trial
}

// transformOf returns the entry of input.transform that applies to a variable.
func transformOf(entries []string, name string) string {
	forAll := "none"
	for _, entry := range entries {
		if pattern, transform := config.SplitTransform(entry); pattern == "" {
			forAll = transform
		} else if glob.Match(pattern, name) {
			return transform
		}
	}
	return forAll
}

// trendUnder returns the trend that most of a variable's series have under a transform.
func trendUnder(v variable, transform string) screen.Trend {
	var votes [screen.Running + 1]int
	for _, s := range v.series {
		x := s.levels()
		if transform != "none" && len(x) > 0 {
			for i := range len(x) - 1 {
				if transform == "diff" {
					x[i] = x[i+1] - x[i]
				} else {
					x[i] = math.Log(x[i+1] / x[i])
				}
			}
			x = x[:len(x)-1]
		}
		if len(x) >= screen.MinTrendLength {
			votes[screen.TrendOf(x)]++
		}
	}
	switch {
	case votes[screen.Stationary] >= votes[screen.Wandering]+votes[screen.Running]:
		return screen.Stationary
	case votes[screen.Running] > votes[screen.Wandering]:
		return screen.Running
	}
	return screen.Wandering
}

// trends finds levels and running totals. A reader applies no transform, so that is tried on the thinned readings.
func (a *advisor) trends() (*Finding, *Check) {
	var trending []variable
	names := make(map[screen.Trend][]string)
	moving, positive := 0, true
	for _, v := range a.variables() {
		low, high := v.bounds()
		if transformOf(a.in.Transform, v.name) != "none" || low >= high || isIDOrCalendar(v) {
			continue
		}
		moving++
		positive = positive && !slices.ContainsFunc(v.series, (*series).reachesZero)
		if t := trendUnder(v, "none"); t != screen.Stationary {
			trending, names[t] = append(trending, v), append(names[t], v.name)
		}
	}
	levels, totals := names[screen.Wandering], names[screen.Running]
	if len(trending) < 2 && len(totals) == 0 { // a spurious correlation needs two trends
		return nil, nil
	}
	var clauses []string
	if len(levels) > 0 {
		clauses = append(clauses, list(levels)+verb(levels, " is a level that drifts", " are levels that drift"))
	}
	if len(totals) > 0 {
		clauses = append(clauses, list(totals)+verb(totals, " only rises, as a running total does", " only rise, as running totals do"))
	}
	f := &Finding{Kind: screen.Trending, Variables: slices.Concat(levels, totals),
		Text: strings.Join(clauses, ", and ") + "; trends correlate whether or not they are related, so correlate the changes"}

	// If most variables drift and all are positive, they are probably prices.
	after := a.in
	switch isPlain := slices.Equal(after.Transform, []string{"none"}); {
	case isPlain && positive && 2*len(trending) > moving && len(levels) >= len(totals):
		after.Transform = []string{"log-return"}
	case isPlain && len(trending) == moving:
		after.Transform = []string{"diff"}
	default:
		after.Transform = nil
		for _, name := range f.Variables {
			after.Transform = append(after.Transform, pattern(name)+"=diff")
		}
		if !isPlain {
			after.Transform = append(after.Transform, a.in.Transform...)
		}
	}
	if slices.ContainsFunc(trending, func(v variable) bool { return trendUnder(v, transformOf(after.Transform, v.name)) != screen.Stationary }) {
		return f, nil
	}
	return f, &Check{in: after}
}

// reachesZero reports whether s has a reading at or below zero, of which there is no log-return.
func (s *series) reachesZero() bool {
	low, _ := s.Range()
	return s.Readings > 0 && low <= 0 && (!s.isSentinel(low) || slices.ContainsFunc(s.levels(), func(x float64) bool { return x <= 0 }))
}

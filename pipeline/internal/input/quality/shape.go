package quality

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/signcorr/signcorr/config"
)

// mostLabels bounds the trials, of which each label costs two.
const mostLabels = 6

// valueName matches the field that holds the reading in long form.
var valueName = regexp.MustCompile(`(?i)value$|^(?:val|reading|price|close)$`)

// shape looks for records that are gathered into the wrong series or rows.
func (a adviser) shape() []Finding {
	variables := a.variables()
	if len(a.in.Name) > 0 || a.in.Align > 0 && a.overwritten > 0 {
		return a.gathering()
	}
	if a.Restarts != "" && len(a.in.Key) == 0 && !calendarName.MatchString(a.Restarts) { // the hours start again each day
		if trial := a.try(a.keyedBy([]string{a.Restarts})); len(trial.streams) > len(a.streams) {
			text := fmt.Sprintf("a counter starts again whenever %q changes, so that field seems to tell %d streams apart, which are read as one", a.Restarts, len(trial.streams))
			return []Finding{{Kind: Mixed, Text: text, Advice: a.advice(trial)}}
		}
	}
	if i := slices.IndexFunc(variables, func(v variable) bool { return len(variables) == 1 || valueName.MatchString(v.name) }); i >= 0 {
		if findings := a.longForm(variables[i].name, len(variables) == 1); findings != nil {
			return findings
		}
	}
	if trial := a.separate(false, a.keyedBy); trial != nil && len(trial.streams) > len(a.streams) {
		// If only one variable moves within a stream, the others describe the series.
		moving := slices.DeleteFunc(trial.variables(), func(v variable) bool {
			return !slices.ContainsFunc(v.series, func(s *series) bool { return s.distance > 0 })
		})
		if len(moving) == 1 {
			return a.longForm(moving[0].name, false)
		}
		text := fmt.Sprintf("the rows seem to be those of %d streams, which are read as %d", len(trial.streams), len(a.streams))
		return []Finding{{Kind: Mixed, Text: text, Advice: a.advice(trial)}}
	}
	if a.isJumbled() && a.repeats > a.behind && len(a.Labels) > 0 {
		return []Finding{{Kind: Overwritten, Text: fmt.Sprintf("%d of %d rows have the time of an earlier one; if a field tells streams apart, set input.key to it", a.repeats, a.records)}}
	}
	return nil
}

// longForm looks for labels that say which variable the readings in a field are of.
func (a adviser) longForm(value string, isOnlyVariable bool) []Finding {
	if a.timed == 0 {
		return nil
	}
	trial := a.separate(isOnlyVariable, func(labels []string) func(*config.Input) {
		return func(in *config.Input) { in.Name, in.Value, in.Fields = labels, []string{value}, nil }
	})
	if trial == nil || len(trial.variables()) < 2 {
		return nil
	}
	text := fmt.Sprintf("%q holds the readings of %d variables, which are read as one; this is long form", value, len(trial.variables()))
	return []Finding{{Kind: Mixed, Text: text, Advice: a.advice(a.aligned(trial))}}
}

// gathering judges records of which several make up a row.
func (a adviser) gathering() (findings []Finding) {
	if a.overwritten > 0 {
		f := Finding{Kind: Overwritten, Text: fmt.Sprintf("%d of %d records are overwritten by a later one with the same variable and time", a.overwritten, a.records)}
		more := a.keyedBy
		if len(a.in.Name) > 0 {
			more = func(labels []string) func(*config.Input) {
				return func(in *config.Input) { in.Name = slices.Concat(in.Name, labels) }
			}
		}
		if trial := a.fewestLabels(more); trial != nil && a.isJumbled() {
			f.Advice = a.advice(trial)
		}
		findings = append(findings, f)
	}
	if a.timed > 0 && !a.meets() && len(a.variables()) > 1 {
		trial := a.aligned(a.Check)
		if trial.meets() && trial.in.Align <= a.in.Fill { // readings are carried forward until they meet
			return findings
		}
		findings = append(findings, Finding{
			Kind: Unaligned, Text: "the variables seldom have a reading at the same time, so few rows have a pair to correlate", Advice: a.advice(trial),
		})
	}
	return findings
}

// keyedBy returns the change that adds labels to the key.
func (a adviser) keyedBy(labels []string) func(*config.Input) {
	return func(in *config.Input) {
		key := slices.DeleteFunc(slices.Clone(in.Key), func(name string) bool { return name == "none" })
		if len(in.Key) == 0 && a.streams[""] == nil {
			key = []string{"kafka:key"}
		}
		in.Key = slices.Concat(key, labels)
	}
}

// isJumbled reports whether times repeat or start again in a fifth of the
// records. Two series that are read as one do so in half of them.
func (c *Check) isJumbled() bool { return 5*max(c.repeats, c.behind) >= max(c.records, 1) }

// isOrderly reports whether each series goes one way in time, but for a stray
// record in a hundred.
func (c *Check) isOrderly() bool {
	strays := c.repeats
	for _, s := range c.series {
		strays += min(s.forward, s.backward)
	}
	return c.records > 0 && 100*strays <= c.records
}

// hasSeries reports whether the series have two readings each, on average. A
// label that is new in every record brings order too.
func (c *Check) hasSeries() bool {
	cells := 0
	for _, s := range c.series {
		cells += s.cells
	}
	return cells >= 2*max(len(c.series), 1)
}

// meets reports whether the rows that records are gathered into have one and a
// half variables, on average.
func (c *Check) meets() bool { return 2*c.cells >= 3*c.rows }

// separate returns a trial in which labels tell mixed-up series apart, or nil.
// With anyway set, one label need not make them smoother to be taken.
func (a adviser) separate(anyway bool, by func(labels []string) func(*config.Input)) *Check {
	if a.isJumbled() {
		if trial := a.fewestLabels(by); trial != nil {
			return trial
		}
	}
	// Series that take turns at different times show in the size of the steps.
	var best *Check
	least := 0.5
	for _, label := range a.labels() {
		if slices.ContainsFunc(a.series, func(s *series) bool { return s.name == label }) {
			continue // a reading may well go with the others
		}
		trial := a.try(by([]string{label}))
		if ratio := trial.meanStep() / a.meanStep(); trial.hasSeries() && len(trial.series) > 1 && (ratio < least || anyway && best == nil) {
			best, least = trial, min(ratio, least)
		}
	}
	return best
}

// meanStep returns the mean size of the steps of the value in long form, or else
// of the first variable that moves.
func (c *Check) meanStep() float64 {
	variables := c.variables()
	i := slices.IndexFunc(variables, func(v variable) bool { return valueName.MatchString(v.name) })
	if i < 0 {
		i = max(slices.IndexFunc(variables, func(v variable) bool { low, high := v.bounds(); return low < high }), 0)
	}
	var distance, steps float64
	for _, s := range c.series {
		if len(c.in.Name) > 0 || s.name == variables[i].name {
			distance, steps = distance+s.distance, steps+float64(max(s.Readings-1, 0))
		}
	}
	return distance / steps
}

func (a adviser) labels() []string {
	labels := slices.DeleteFunc(slices.Clone(a.Labels), func(label string) bool {
		return slices.Contains(slices.Concat(a.in.Key, a.in.Name, a.in.Value), label)
	})
	return labels[:min(len(labels), mostLabels)]
}

// fewestLabels tries all labels together, and then drops each that it can,
// the least likely first. It returns nil if they do not bring order.
func (a adviser) fewestLabels(by func(labels []string) func(*config.Input)) *Check {
	labels := a.labels()
	if len(labels) == 0 {
		return nil
	}
	best := a.try(by(labels))
	for i := len(labels) - 1; i >= 0 && len(labels) > 1 && best.isOrderly(); i-- {
		fewer := slices.Delete(slices.Clone(labels), i, i+1)
		if trial := a.try(by(fewer)); trial.isOrderly() {
			best, labels = trial, fewer
		}
	}
	if !best.isOrderly() || !best.hasSeries() {
		return nil
	}
	return best
}

// aligned returns c if its variables meet, or else the trial with the finest
// grid on which they do. If there is none, it is c.
func (a adviser) aligned(c *Check) *Check {
	for _, grid := range []time.Duration{time.Second, 10 * time.Second, time.Minute, 10 * time.Minute, time.Hour, 24 * time.Hour} {
		if c.meets() {
			break
		}
		if grid <= c.in.Align {
			continue
		}
		trial := a.try(func(in *config.Input) {
			in.Name, in.Value, in.Fields, in.Align = c.in.Name, c.in.Value, c.in.Fields, grid
		})
		if trial.rows > 2 && trial.meets() {
			return trial
		}
	}
	return c
}

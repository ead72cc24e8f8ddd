package quality

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/signcorr/signcorr/config"
)

// maxLabels bounds the labels that are tried, since each costs two trials.
const maxLabels = 6

// valueName matches the field that holds the reading in long form.
var valueName = regexp.MustCompile(`(?i)value$|^(?:val|reading|price|close)$`)

// checkShape looks for records that are gathered into the wrong series or rows.
func (a advisor) checkShape() []Finding {
	variables := a.variables()
	if len(a.in.Name) > 0 || a.in.Align > 0 && a.overwritten > 0 {
		return a.checkGathering()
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
	if trial := a.trySeparating(false, a.keyedBy); trial != nil && len(trial.streams) > len(a.streams) {
		// If only one variable moves within a stream, the others describe the series.
		moving := slices.DeleteFunc(trial.variables(), func(v variable) bool {
			return !slices.ContainsFunc(v.series, func(s *series) bool { return s.totalVariation > 0 })
		})
		if len(moving) == 1 {
			return a.longForm(moving[0].name, false)
		}
		text := fmt.Sprintf("the rows seem to be those of %d streams, which are read as %d", len(trial.streams), len(a.streams))
		return []Finding{{Kind: Mixed, Text: text, Advice: a.advice(trial)}}
	}
	if a.hasDisorderedTimes() && a.repeats > a.outOfOrder && len(a.Labels) > 0 {
		return []Finding{{Kind: Overwritten, Text: fmt.Sprintf("%d of %d rows have the time of an earlier one; if a field tells streams apart, set input.key to it", a.repeats, a.records)}}
	}
	return nil
}

// longForm looks for labels that name the variable of each reading in the field value.
func (a advisor) longForm(value string, isOnlyVariable bool) []Finding {
	if a.timed == 0 {
		return nil
	}
	trial := a.trySeparating(isOnlyVariable, func(labels []string) func(*config.Input) {
		return func(in *config.Input) { in.Name, in.Value, in.Fields = labels, []string{value}, nil }
	})
	if trial == nil || len(trial.variables()) < 2 {
		return nil
	}
	text := fmt.Sprintf("%q holds the readings of %d variables, which are read as one; this is long form", value, len(trial.variables()))
	return []Finding{{Kind: Mixed, Text: text, Advice: a.advice(a.aligned(trial))}}
}

// checkGathering looks for problems when several records make up one row.
func (a advisor) checkGathering() (findings []Finding) {
	if a.overwritten > 0 {
		f := Finding{Kind: Overwritten, Text: fmt.Sprintf("%d of %d records are overwritten by a later one with the same variable and time", a.overwritten, a.records)}
		more := a.keyedBy
		if len(a.in.Name) > 0 {
			more = func(labels []string) func(*config.Input) {
				return func(in *config.Input) { in.Name = slices.Concat(in.Name, labels) }
			}
		}
		if trial := a.fewestLabels(more); trial != nil && a.hasDisorderedTimes() {
			f.Advice = a.advice(trial)
		}
		findings = append(findings, f)
	}
	if a.timed > 0 && !a.variablesShareRows() && len(a.variables()) > 1 {
		trial := a.aligned(a.Check)
		if trial.variablesShareRows() && trial.in.Align <= a.in.Fill { // input.fill already carries readings forward far enough
			return findings
		}
		findings = append(findings, Finding{
			Kind: Unaligned, Text: "the variables seldom have a reading at the same time, so few rows have a pair to correlate", Advice: a.advice(trial),
		})
	}
	return findings
}

// keyedBy returns the change that adds labels to the key.
func (a advisor) keyedBy(labels []string) func(*config.Input) {
	return func(in *config.Input) {
		key := slices.DeleteFunc(slices.Clone(in.Key), func(name string) bool { return name == "none" })
		if len(in.Key) == 0 && a.streams[""] == nil {
			key = []string{"kafka:key"}
		}
		in.Key = slices.Concat(key, labels)
	}
}

// hasDisorderedTimes reports whether times repeat or go back in at least a fifth of the
// records. When two series are read as one, that happens in half of them.
func (c *Check) hasDisorderedTimes() bool { return 5*max(c.repeats, c.outOfOrder) >= max(c.records, 1) }

// hasOrderedTimes reports whether each series' times only rise or only fall, apart from
// at most one record in a hundred.
func (c *Check) hasOrderedTimes() bool {
	strays := c.repeats
	for _, s := range c.series {
		strays += min(s.forward, s.backward)
	}
	return c.records > 0 && 100*strays <= c.records
}

// hasSeries reports whether the series have at least two readings each, on average. It
// rules out a label that is new in every record, which makes the times ordered too.
func (c *Check) hasSeries() bool {
	cells := 0
	for _, s := range c.series {
		cells += s.cells
	}
	return cells >= 2*max(len(c.series), 1)
}

// variablesShareRows reports whether the rows that records are gathered into have at
// least 1.5 variables on average.
func (c *Check) variablesShareRows() bool { return 2*c.cells >= 3*c.rows }

// trySeparating returns a trial in which labels separate mixed-up series, or nil. If
// anyway is set, it accepts a label even if that does not make the series smoother.
func (a advisor) trySeparating(anyway bool, by func(labels []string) func(*config.Input)) *Check {
	if a.hasDisorderedTimes() {
		if trial := a.fewestLabels(by); trial != nil {
			return trial
		}
	}
	// Series interleaved at different times have large steps, which the right label halves.
	var best *Check
	least := 0.5
	for _, label := range a.labels() {
		if slices.ContainsFunc(a.series, func(s *series) bool { return s.name == label }) {
			continue // a variable may simply be correlated with the others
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
	var totalVariation, steps float64
	for _, s := range c.series {
		if len(c.in.Name) > 0 || s.name == variables[i].name {
			totalVariation, steps = totalVariation+s.totalVariation, steps+float64(max(s.Readings-1, 0))
		}
	}
	return totalVariation / steps
}

func (a advisor) labels() []string {
	labels := slices.DeleteFunc(slices.Clone(a.Labels), func(label string) bool {
		return slices.Contains(slices.Concat(a.in.Key, a.in.Name, a.in.Value), label)
	})
	return labels[:min(len(labels), maxLabels)]
}

// fewestLabels tries all labels together, and then drops each that is not needed, the
// least likely first. It returns nil if the labels do not make the times ordered.
func (a advisor) fewestLabels(by func(labels []string) func(*config.Input)) *Check {
	labels := a.labels()
	if len(labels) == 0 {
		return nil
	}
	best := a.try(by(labels))
	for i := len(labels) - 1; i >= 0 && len(labels) > 1 && best.hasOrderedTimes(); i-- {
		fewer := slices.Delete(slices.Clone(labels), i, i+1)
		if trial := a.try(by(fewer)); trial.hasOrderedTimes() {
			best, labels = trial, fewer
		}
	}
	if !best.hasOrderedTimes() || !best.hasSeries() {
		return nil
	}
	return best
}

// aligned returns c if its variables share rows, or else the trial with the finest
// input.align under which they do. If there is none, it returns c.
func (a advisor) aligned(c *Check) *Check {
	for _, grid := range []time.Duration{time.Second, 10 * time.Second, time.Minute, 10 * time.Minute, time.Hour, 24 * time.Hour} {
		if c.variablesShareRows() {
			break
		}
		if grid <= c.in.Align {
			continue
		}
		trial := a.try(func(in *config.Input) {
			in.Name, in.Value, in.Fields, in.Align = c.in.Name, c.in.Value, c.in.Fields, grid
		})
		if trial.rows > 2 && trial.variablesShareRows() {
			return trial
		}
	}
	return c
}

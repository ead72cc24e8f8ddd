package quality

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/screen"
)

// maxLabels bounds the labels that are tried, since each costs two trials.
const maxLabels = 6

// valueName matches the field that holds the reading in long form, and tagName one that says of what.
var (
	valueName = regexp.MustCompile(`(?i)value$|^(?:val|reading|price|close)$`)
	tagName   = regexp.MustCompile(`(?i)^(?:tag|chan|channel|signal|point|item|metric|param|parameter)[_ ]?(?:index|idx|no|nr|num|number|code|key)?$`)
)

// byLabels returns the change of settings that separates series by some labels.
type byLabels func(labels []string) func(*config.Input)

// restartingCounter finds streams that follow one another, each with a count of its own.
func (a *advisor) restartingCounter() (*Finding, *Check) {
	if a.Restarts == "" || len(a.in.Key)+len(a.in.Name) > 0 || calendarName.MatchString(a.Restarts) { // the hours start again each day
		return nil, nil
	}
	trial := a.try(a.Check, a.keyedBy([]string{a.Restarts}))
	if len(trial.streams) <= len(a.streams) {
		return nil, nil
	}
	text := fmt.Sprintf("a counter starts again whenever %q changes, so that field seems to tell %d streams apart, which are read as one", a.Restarts, len(trial.streams))
	return &Finding{Kind: Mixed, Text: text}, a.harmless(trial)
}

// longForm finds a field that holds the readings of several variables. It is named as a value is, or
// is the only variable, or the only other one is the number of a tag.
func (a *advisor) longForm() (*Finding, *Check) {
	variables := a.variables()
	if i := slices.IndexFunc(variables, func(v variable) bool { return len(variables) == 1 || valueName.MatchString(v.name) }); i >= 0 {
		return a.longFormOf(variables[i].name, len(variables) == 1)
	}
	for i := 0; i < 2 && len(variables) == 2; i++ {
		if tag := variables[i].name; slices.Contains(a.Labels, tag) {
			if f, trial := a.longFormOf(variables[1-i].name, false); trial != nil && slices.Contains(trial.in.Name, tag) {
				return f, trial
			}
		}
	}
	return nil, nil
}

// longFormOf looks for labels that name the variable of each reading in the field value.
func (a *advisor) longFormOf(value string, isOnlyVariable bool) (*Finding, *Check) {
	if a.timed == 0 || len(a.in.Name) > 0 {
		return nil, nil
	}
	trial := a.trySeparating(value, isOnlyVariable, func(labels []string) func(*config.Input) {
		return func(in *config.Input) { in.Name, in.Value, in.Fields = labels, []string{value}, nil }
	})
	if trial == nil || len(trial.variables()) < 2 {
		return nil, nil
	}
	f := &Finding{Kind: Mixed, Text: fmt.Sprintf("%q holds the readings of %d variables, which are read as one; this is long form", value, len(trial.variables()))}

	// Another field that varies with the value within a series, and is no clock, holds readings too.
	values, leftOut := []string{value}, []string(nil)
	for _, v := range a.try(a.Check, a.keyedBy(trial.in.Name)).variables() {
		s := v.series[0]
		if main := s.stream.byName[value]; main != nil && main != s && s.totalVariation > 0 && !slices.IsSorted(s.levels()) {
			if r, _ := screen.Related(main.thinned, s.thinned); r != 0 {
				values = append(values, v.name)
			} else {
				leftOut = append(leftOut, v.name)
			}
		}
	}
	if leftOut != nil {
		f.Text += fmt.Sprintf(", which leaves out %s unless input.value lists %s too", list(leftOut), verb(leftOut, "it", "them"))
	}
	if len(values) > 1 {
		trial = a.try(trial, func(in *config.Input) { in.Value = values })
	}
	return f, a.harmless(trial)
}

// mixedStreams finds labels that make each series' times rise, or its steps smaller.
func (a *advisor) mixedStreams() (*Finding, *Check) {
	if len(a.in.Name) > 0 || a.in.Align > 0 && a.overwritten > 0 {
		return nil, nil
	}
	trial := a.trySeparating("", false, a.keyedBy)
	if trial == nil || len(trial.streams) <= len(a.streams) {
		return nil, nil
	}
	// If only one variable moves within a stream, the others describe the series.
	moving := slices.DeleteFunc(trial.variables(), func(v variable) bool {
		return !slices.ContainsFunc(v.series, func(s *series) bool { return s.totalVariation > 0 })
	})
	if len(moving) == 1 {
		return a.longFormOf(moving[0].name, false)
	}
	return &Finding{Kind: Mixed, Text: fmt.Sprintf("the rows seem to be those of %d streams, which are read as %d", len(trial.streams), len(a.streams))}, a.harmless(trial)
}

// overwrittenReadings finds readings of one variable that share a time.
func (a *advisor) overwrittenReadings() (*Finding, *Check) {
	if len(a.in.Name) == 0 && a.in.Align == 0 || a.overwritten == 0 {
		return a.repeatedTimes(), nil
	}
	f := &Finding{Kind: Overwritten, Text: fmt.Sprintf("%d of %d records are overwritten by a later one with the same variable and time", a.overwritten, a.records)}
	if !a.hasDisorderedTimes() {
		return f, nil
	}
	more := a.keyedBy
	if len(a.in.Name) > 0 {
		more = func(labels []string) func(*config.Input) {
			return func(in *config.Input) { in.Name = slices.Concat(in.Name, labels) }
		}
	}
	return f, a.harmless(a.fewestLabels(a.labels(""), more))
}

// repeatedTimes finds rows that share a time where none overwrites another, and a label might separate them.
func (a *advisor) repeatedTimes() *Finding {
	if len(a.in.Name) > 0 || !a.hasDisorderedTimes() || a.repeats <= a.outOfOrder || len(a.Labels) == 0 {
		return nil
	}
	return &Finding{Kind: Overwritten, Text: fmt.Sprintf("%d of %d rows have the time of an earlier one; if a field tells streams apart, set input.key to it", a.repeats, a.records)}
}

// keyedBy returns the change that adds labels to the key.
func (a *advisor) keyedBy(labels []string) func(*config.Input) {
	hasKeys := a.streams[""] == nil
	return func(in *config.Input) {
		key := slices.DeleteFunc(slices.Clone(in.Key), func(name string) bool { return name == "none" })
		if len(in.Key) == 0 && hasKeys {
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
func (c *Check) hasSeries() bool { return c.values >= 2*max(len(c.series), 1) }

// trySeparating returns a trial in which labels other than value separate mixed-up series, or nil. If
// anyway is set, it accepts a label even if that does not make the series smoother.
func (a *advisor) trySeparating(value string, anyway bool, by byLabels) *Check {
	labels := a.labels(value)
	if a.hasDisorderedTimes() {
		// A variable can make times distinct by chance, so the labels that are not variables are tried first.
		trial := a.fewestLabels(slices.DeleteFunc(slices.Clone(labels), a.isVariable), by)
		if trial == nil && slices.ContainsFunc(labels, a.isVariable) {
			trial = a.fewestLabels(labels, by)
		}
		if trial != nil {
			return trial
		}
	}
	// Series interleaved at different times have large steps, which the right label halves. A tag's number needs no such proof.
	var best *Check
	least := 0.5
	for _, label := range labels {
		// A variable may simply be correlated with the others. It is a label only by its name, or if its values
		// come in turn and do not decide the reading.
		isTag := tagName.MatchString(label)
		isVariable := a.isVariable(label) && !idName.MatchString(label) && !isTag
		if isVariable && value == "" || calendarName.MatchString(label) && value != "" {
			continue
		}
		trial := a.try(a.Check, by([]string{label}))
		if isVariable && (2*trial.inTurn < trial.records || trial.meanStep(value) == 0) {
			continue
		}
		ratio := trial.meanStep(value) / a.meanStep(value)
		needsNoSmallerSteps := anyway || value != "" && (isTag || isVariable)
		if trial.hasSeries() && len(trial.series) > 1 && (ratio < least || needsNoSmallerSteps && best == nil) {
			best, least = trial, min(ratio, least)
		}
	}
	return best
}

// meanStep returns the mean size of the steps of all variables in long form, or else of
// the one called value, or else of the first that moves and is no id.
func (c *Check) meanStep(value string) float64 {
	var totalVariation, steps float64
	for _, s := range c.series {
		if value == "" && s.totalVariation > 0 && !idName.MatchString(s.name) && !tagName.MatchString(s.name) {
			value = s.name
		}
		if len(c.in.Name) > 0 || s.name == value {
			totalVariation, steps = totalVariation+s.totalVariation, steps+float64(max(s.Readings-1, 0))
		}
	}
	return totalVariation / steps
}

func (c *Check) isVariable(name string) bool {
	return slices.ContainsFunc(c.series, func(s *series) bool { return s.name == name })
}

func (a *advisor) labels(value string) []string {
	labels := slices.DeleteFunc(slices.Clone(a.Labels), func(label string) bool {
		return label == value || slices.Contains(slices.Concat(a.in.Key, a.in.Name, a.in.Value), label)
	})
	return labels[:min(len(labels), maxLabels)]
}

// fewestLabels tries all labels together, and then drops each that is not needed, the
// least likely first. It returns nil if the labels do not make the times ordered.
func (a *advisor) fewestLabels(labels []string, by byLabels) *Check {
	if len(labels) == 0 {
		return nil
	}
	best := a.try(a.Check, by(labels))
	for i := len(labels) - 1; i >= 0 && len(labels) > 1 && best.hasOrderedTimes(); i-- {
		fewer := slices.Delete(slices.Clone(labels), i, i+1)
		if trial := a.try(a.Check, by(fewer)); trial.hasOrderedTimes() {
			best, labels = trial, fewer
		}
	}
	if !best.hasOrderedTimes() || !best.hasSeries() {
		return nil
	}
	return best
}

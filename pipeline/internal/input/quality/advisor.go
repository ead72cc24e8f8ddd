package quality

import (
	"slices"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// advisor makes findings, and tests its advice in trials that read the records again.
// Its Check is of the records as they are read with the advice so far.
type advisor struct {
	*Check
	Source
	entries int // how many records a trial reads, rejected ones included
}

// A rule returns a finding or nil, and a trial of the settings that mend it or nil.
type rule func(*advisor) (*Finding, *Check)

// The rules, in order. Each looks at the outcome of the advice before it, so that one line of
// advice is enough. Those for the values would be meaningless while series are mixed up.
var (
	shapeRules = []rule{(*advisor).restartingCounter, (*advisor).longForm, (*advisor).mixedStreams, (*advisor).overwrittenReadings, (*advisor).unalignedRows}
	valueRules = []rule{(*advisor).idsAndCalendars, (*advisor).sentinels, (*advisor).trends}
)

func (a *advisor) findings() (findings []Finding) {
	given := a.in
	a.entries = min(trialRecords, trialValues*a.records/max(a.values, 1))
	for i, rule := range slices.Concat(shapeRules, valueRules) {
		f, trial := rule(a)
		if f == nil {
			continue
		}
		if trial != nil {
			f.Advice = advice.Changes(given, trial.in)
			if i >= len(shapeRules) { // the series are the same, and a trial may have only the start of them
				whole := *a.Check
				whole.in, whole.changes, trial = trial.in, trial.changes, &whole
			}
			a.Check = trial
		}
		if findings = append(findings, *f); trial == nil && f.Kind == Mixed {
			break
		}
	}
	return findings
}

// Advise reads the start of some input, and returns the advice for it. It reports false if
// the input cannot be read, or has series that stay mixed up, overwritten or unaligned.
func Advise(in config.Input, joined bool, source Source) (advice.List, bool) {
	a := &advisor{Source: source, entries: trialRecords}
	start := a.try(NewCheck(in, joined), func(*config.Input) {})
	r := start.Report(source)
	return r.Advice(), start.records > 0 && !slices.ContainsFunc(r.Findings, func(f Finding) bool {
		return f.Advice == nil && (f.Kind == Mixed || f.Kind == Overwritten || f.Kind == Unaligned)
	})
}

// A trial ends after so many records or values, which take a fraction of a second.
const trialRecords, trialValues = 200_000, 2_000_000

// try runs a trial: it returns a Check of the records under c's settings with a further change.
// If they cannot be read, the Check is empty, and so yields no advice.
func (a *advisor) try(c *Check, change func(*config.Input)) *Check {
	trial, entries := NewCheck(c.in, c.joined), 0
	trial.changes = append(slices.Clip(c.changes), change)
	change(&trial.in)
	empty := *trial
	err := a.Try(func(in *config.Input) {
		for _, change := range trial.changes {
			change(in)
		}
	}, func(rec record.Record) bool {
		if entries++; len(rec.Names) > 0 {
			trial.Add(&rec)
		}
		return entries < a.entries
	})
	if err != nil {
		return &empty
	}
	return trial
}

// harmless returns trial if reading with its settings does no harm, or else nil. Two variables
// must be left, none may lose all its readings, and no more records may be rejected than had no reading.
func (a *advisor) harmless(trial *Check) *Check {
	if trial == nil {
		return nil
	}
	before := a.Check
	if a.records > trial.records { // the trial may have seen only the start
		before = a.try(a.Check, func(*config.Input) {})
	}
	had, most := make(map[string]int), 0
	for _, v := range before.variables() {
		if had[v.name] = v.readings(); len(trial.in.Name) == len(a.in.Name) || slices.Contains(trial.in.Value, v.name) {
			most = max(most, v.readings())
		}
	}
	left := trial.variables()
	isEmptied := func(v variable) bool { return v.readings() == 0 && had[v.name] > 0 }
	if len(left) < min(2, len(had)) || slices.ContainsFunc(left, isEmptied) || trial.records < most && len(trial.series) < maxSeries {
		return nil
	}
	return trial
}

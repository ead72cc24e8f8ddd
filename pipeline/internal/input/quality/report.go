package quality

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Report is what to watch out for in some readings.
type Report struct {
	Variables []Variable
	Findings  []Finding
}

// Variable sums up one variable over all streams.
type Variable struct {
	Name     string
	Readings int
	Missing  float64 // the share of its records that have no reading
	Stuck    float64 // the share of its readings that are in long runs of one value
}

// Finding is one thing that may mislead.
type Finding struct {
	Kind      string
	Variables []string    // that it is about, if any
	Text      string      // for people
	Advice    advice.List // settings that were tried, and mend it; may be empty
}

// The kinds of finding, besides Trending and Sentinel.
const (
	Overwritten = "overwritten" // readings of one variable share a time
	Mixed       = "mixed"       // several streams or variables are read as one
	Unaligned   = "unaligned"   // variables hardly ever share a row
	NoReading   = "no_reading"  // an id or a part of the calendar is a variable
)

// Source is where the records of a Check came from.
type Source struct {
	// Labels are fields that may tell streams or variables apart, the likeliest
	// first. Restarts is one that changes whenever a row counter starts again.
	Labels   []string
	Restarts string
	// Try reads the records again with changed settings, while yield returns true.
	Try func(change func(*config.Input), yield func(record.Record) bool) error
}

// Report judges the records so far.
func (c *Check) Report(source Source) Report {
	var r Report
	for _, v := range c.variables() {
		cells := v.sum(func(s *series) int {
			if c.gathers() {
				return s.cells
			}
			return s.stream.records
		})
		n := v.readings()
		r.Variables = append(r.Variables, Variable{
			Name: v.name, Readings: n, Missing: 1 - float64(n)/float64(cells),
			Stuck: float64(v.sum(func(s *series) int { return s.stuck })) / float64(max(n, 1)),
		})
	}
	a := adviser{c, source}
	// The values of series that are mixed up say nothing about any of them.
	if r.Findings = a.shape(); len(r.Findings) == 0 || r.Findings[0].Kind != Mixed {
		r.Findings = slices.Concat(r.Findings, a.sentinels(), a.nonReadings(), a.trends())
	}
	return r
}

// adviser makes findings, and tries their advice.
type adviser struct {
	*Check
	Source
}

// A trial ends after so many records or values, which take a fraction of a second.
const trialRecords, trialValues = 200_000, 2_000_000

// try returns a Check of the records under changed settings. If they cannot be
// read, it is an empty one, which mends nothing.
func (a adviser) try(change func(*config.Input)) *Check {
	in := a.in
	change(&in)
	c, records, values := NewCheck(in), 0, 0
	err := a.Try(change, func(rec record.Record) bool {
		c.Add(rec)
		records, values = records+1, values+len(rec.Values)
		return records < trialRecords && values < trialValues
	})
	if err != nil {
		return NewCheck(in)
	}
	return c
}

// advice returns the flags that lead to a trial's settings.
func (a adviser) advice(trial *Check) advice.List { return advice.Changes(a.in, trial.in) }

// WriteText writes r for a person to read.
func (r Report) WriteText(w io.Writer) {
	shares := func(label string, of func(Variable) float64) {
		worst := slices.DeleteFunc(slices.Clone(r.Variables), func(v Variable) bool { return of(v) == 0 })
		slices.SortStableFunc(worst, func(a, b Variable) int { return cmp.Compare(of(b), of(a)) })
		var items []string
		for _, v := range worst {
			share := fmt.Sprintf("%.0f%%", 100*of(v))
			if share == "0%" {
				share = "<1%"
			}
			items = append(items, advice.Printable(v.Name)+" "+share)
		}
		if len(items) > 0 {
			fmt.Fprintf(w, "%-10s %s\n", label, advice.Some(items, 60))
		}
	}
	shares("missing", func(v Variable) float64 { return v.Missing })
	shares("stuck", func(v Variable) float64 { return v.Stuck })
	for _, f := range r.Findings {
		fmt.Fprintf(w, "%-10s %s\n", "note", f.Text)
		if len(f.Advice) > 0 {
			fmt.Fprintf(w, "%-10s %v\n", "  try", f.Advice)
		}
	}
}

// list joins the first of some names.
func list(names []string) string { return advice.Names(names, 12) }

func verb(subjects []string, one, many string) string {
	if len(subjects) == 1 {
		return one
	}
	return many
}

// pattern returns the glob for a name, whose own wildcards match themselves too.
func pattern(name string) string { return strings.ReplaceAll(name, "*", "?") }

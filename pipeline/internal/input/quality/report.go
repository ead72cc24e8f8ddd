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

// Report lists the problems that a Check has found.
type Report struct {
	Variables []Variable
	Findings  []Finding
}

// Variable summarises one variable over all streams.
type Variable struct {
	Name     string
	Readings int
	Missing  float64 // the share of its records that have no reading
	Stuck    float64 // the share of its readings that are in long runs of one value
}

// Finding is one problem that may make correlations misleading.
type Finding struct {
	Kind      string
	Variables []string    // those that it concerns, if any
	Text      string      // for the user
	Advice    advice.List // settings that fixed it and the earlier findings in a trial; may be empty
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
	// Labels are fields that may distinguish streams or variables, the likeliest first.
	// Restarts is a field that changes whenever a record counter is reset.
	Labels   []string
	Restarts string
	// Try reads the records again with changed settings, while yield returns true. It may yield an empty record for a rejected one.
	Try func(change func(*config.Input), yield func(record.Record) bool) error
}

// Report returns the findings for the records so far.
func (c *Check) Report(source Source) Report {
	var r Report
	for _, v := range c.variables() {
		cells := v.sum(func(s *series) int {
			if len(c.in.Name) > 0 || c.in.Align > 0 {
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
	r.Findings = (&advisor{Check: c, Source: source}).findings()
	return r
}

// Advice returns the settings for all the findings that have any.
func (r Report) Advice() (all advice.List) {
	for _, f := range r.Findings {
		if f.Advice != nil {
			all = f.Advice
		}
	}
	return all
}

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
	}
	if all := r.Advice(); all != nil {
		fmt.Fprintf(w, "%-10s %v\n", "  try", all)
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

// pattern returns a glob that matches name. Globs have no escapes, so a * becomes a ?.
func pattern(name string) string { return strings.ReplaceAll(name, "*", "?") }

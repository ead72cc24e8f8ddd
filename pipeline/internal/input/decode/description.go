package decode

import (
	"fmt"
	"io"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Description says how some input was read, so that users see every guess.
type Description struct {
	Format    string
	Time      string   // where the time came from
	Key       string   // where the key came from
	Keys      []string // the first keys seen
	Variables []string
	Ignored   []Ignored
	Records   int   // how many were read
	Skipped   int   // how many were valid, but had no variable that is wanted
	From, To  int64 // the earliest and the latest time in a file; both 0 if it has none
	Rejected  Rejections
	Notes     []string
	// Settings are the inferred ones, with which a topic is read as a file of its records is.
	Settings advice.List
	// Labels are the fields that may distinguish streams or variables, likeliest first.
	Labels []string
	// Restarts is a label that changes whenever a row counter starts again.
	Restarts string
}

// Ignored is a field that is not a variable, and the reason.
type Ignored struct{ Name, Why string }

// Rejected counts the rejections for one reason.
type Rejected struct {
	Reason  record.Reason
	Count   int
	Example string // the first one's detail
}

// Rejections has an element for each reason that has occurred.
type Rejections []Rejected

// Add counts a rejection.
func (r *Rejections) Add(rejection *record.Rejection) {
	if i := slices.IndexFunc(*r, func(have Rejected) bool { return have.Reason == rejection.Reason }); i >= 0 {
		(*r)[i].Count++
	} else {
		*r = append(*r, Rejected{rejection.Reason, 1, rejection.Detail})
	}
}

// WriteText writes r for a person to read.
func (r Description) WriteText(w io.Writer) {
	line := func(label, format string, args ...any) {
		if text := fmt.Sprintf(format, args...); text != "" {
			fmt.Fprintf(w, "%-10s %s\n", label, text)
		}
	}
	if len(r.Keys) > 0 {
		r.Key += " (seen: " + advice.Names(r.Keys, 5) + ")"
	}
	line("format", "%s", r.Format)
	line("time", "%s", r.Time)
	line("key", "%s", r.Key)
	line("variables", "%d: %s", len(r.Variables), list(r.Variables))

	var reasons []string
	names := make(map[string][]string)
	for _, ignored := range r.Ignored {
		if names[ignored.Why] == nil {
			reasons = append(reasons, ignored.Why)
		}
		names[ignored.Why] = append(names[ignored.Why], ignored.Name)
	}
	for _, why := range reasons {
		line("ignored", "%s (%s)", list(names[why]), why)
	}
	if r.Skipped > 0 {
		line("skipped", "%d with no variable that is wanted", r.Skipped)
	}
	for _, rejected := range r.Rejected {
		line("rejected", "%d as %s; the first: %s", rejected.Count, rejected.Reason, rejected.Example)
	}
	for _, note := range r.Notes {
		line("note", "%s", note)
	}
	if len(r.Settings) > 0 {
		line("settings", "run reads such records as analyze does with %v", r.Settings)
	}
}

func list(names []string) string { return advice.Names(names, 60) }

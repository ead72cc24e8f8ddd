package decode

import (
	"fmt"
	"io"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Reading says how some input was read, so that no guess is silent.
type Reading struct {
	Format    string
	Time      string   // where the time came from
	Key       string   // where the key came from
	Keys      []string // the first keys seen
	Variables []string
	Ignored   []Ignored
	Records   int // read
	Skipped   int // valid, with no variable that is wanted
	Rejected  []Rejected
	Notes     []string
	// Settings make a topic of these records read as a file of them is read.
	// They hold what only a look at many records can show.
	Settings advice.List
	// Labels are the fields that may tell streams or variables apart, likeliest first.
	Labels []string
	// Restarts is one of them that changes whenever a row counter starts again.
	Restarts string
}

// Ignored is a field that is no variable.
type Ignored struct{ Name, Why string }

// Rejected counts the rejections for one reason.
type Rejected struct {
	Reason  record.Reason
	Count   int
	Example string // the first one's detail
}

// Reject counts a rejection.
func (r *Reading) Reject(rejection *record.Rejection) {
	i := slices.IndexFunc(r.Rejected, func(have Rejected) bool { return have.Reason == rejection.Reason })
	if i < 0 {
		i = len(r.Rejected)
		r.Rejected = append(r.Rejected, Rejected{Reason: rejection.Reason, Example: rejection.Detail})
	}
	r.Rejected[i].Count++
}

// WriteText writes r for a person to read.
func (r Reading) WriteText(w io.Writer) {
	line := func(label, format string, args ...any) {
		fmt.Fprintf(w, "%-10s %s\n", label, fmt.Sprintf(format, args...))
	}
	if r.Format != "" {
		line("format", "%s", r.Format)
	}
	if r.Time != "" {
		line("time", "%s", r.Time)
	}
	if len(r.Keys) > 0 {
		line("key", "%s (seen: %s)", r.Key, advice.Names(r.Keys, 5))
	} else if r.Key != "" {
		line("key", "%s", r.Key)
	}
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

// Package infer works out from a sample of records how to read them: which fields are
// variables, which make up the time, and how numbers and dates are written.
//
// The outcome is a set of ordinary settings. A file is read with them, and a topic is
// read in the same way once it is given them. Package decode thus never depends on a sample.
package infer

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
)

// Inferred is the outcome of inference on a Sample.
type Inferred struct {
	Input  config.Input // the user's settings, and the inferred ones
	Commas bool         // most numbers have a decimal comma

	sample *Sample
	time   tallies           // the fields that make up the time
	why    map[string]string // the reason for each field that is left out for its values
	notes  []string
}

// Infer turns the tallies into settings, and keeps those that the user gave.
// Whole says that the sample is all of the input. An error is a *config.Error.
func (s *Sample) Infer(whole bool) (*Inferred, error) {
	t := &Inferred{Input: s.cfg.Input, sample: s, why: make(map[string]string)}
	s.tallies = s.tallies.only(func(c *tally) bool { return c.cells > 0 })
	if c := s.byName[s.file.Label]; c != nil && c.name != "" && c.words+c.times() > 0 && !c.numeric() {
		return nil, settingError("--label: %q holds text; it needs 0 or false for a normal row, and 1 or true for an anomaly", c.name)
	}
	if err := t.inferTime(); err != nil {
		return nil, err
	}
	return t, t.inferDecimal(t.inferVariables(whole))
}

// Explain says how a topic's samples would be read and what inference would change, and gives
// each record to yield if that is not nil. For a misspelt field the error is a *config.Error,
// and the Description is still filled in.
func Explain(ctx context.Context, f *decode.Factory, samples []*record.Raw, yield func(record.Record)) (decode.Description, error) {
	m := f.NewMapper()
	rejected, err := f.ReadSample(ctx, m, samples, yield)
	d := m.Describe()
	if d.Rejected = rejected; err != nil {
		return d, err
	}
	if n := d.Records; n >= 50 && len(d.Keys) == n {
		d.Notes = append(d.Notes, "no two of these records share a key, so each starts a stream; if the keys are ids of records, set input.key to a field or to none")
	}
	d.Notes = append(d.Notes, m.Unmatched()...)
	s := NewSample(f.Config(), decode.File{}, f.NewMapper())
	s.isTopic = true
	if _, err := f.ReadSample(ctx, s.mapper, samples, nil); err != nil {
		return d, err
	}
	if inferred, err := s.Infer(false); err != nil {
		d.Notes = append(d.Notes, err.Error())
	} else {
		inferred.Describe(&d)
	}
	return d, m.Check()
}

// Describe adds to d what was inferred.
func (t *Inferred) Describe(d *decode.Description) {
	for i, ignored := range d.Ignored {
		d.Ignored[i].Why = cmp.Or(t.why[ignored.Name], ignored.Why)
	}
	d.Notes = append(d.Notes, t.notes...)
	d.Settings = advice.Changes(t.sample.cfg.Input, t.Input)

	// Labels stand near the left, and trying every column of a wide table would be slow.
	const leftmost, firstIDs = 20, 3
	all := t.sample.tallies.only(func(c *tally) bool { return c.position < leftmost && c.changes > 0 && !slices.Contains(t.time, c) })
	words := all.only(func(c *tally) bool { return 2*c.words > c.cells })
	integers := all.only(func(c *tally) bool { return c.numeric() && c.fractions == 0 && c.whyCounter() == "" })
	ids := integers.only(func(c *tally) bool { return c.Unlikely == naming.ID || c.position < firstIDs && c.Unlikely == "" })
	// Long form has few numbers, of which any may be a tag's. Tags that come in turn look like a counter that starts again.
	tags := all.only(func(c *tally) bool {
		return len(d.Variables) <= firstIDs && c.numeric() && c.fractions == 0 && c.falls > 0 && c.Unlikely != naming.DatePart && !slices.Contains(ids, c)
	})
	d.Labels = slices.Concat(words, ids, tags).names()
	if len(t.time) == 0 { // only counters can then show where a stream ends
		ids = append(ids, integers.only(func(c *tally) bool { return c.Unlikely == "" })...)
	}
	isClock := func(c *tally) bool {
		return c.Unlikely == naming.DatePart || c.low <= 1 && (c.high-c.low == 23 || c.high-c.low == 59)
	}
	for _, counter := range all.only(func(c *tally) bool { return c.isSteady() && !isClock(c) }) {
		if c := slices.Concat(words, ids).first(func(c *tally) bool { return c.changes == counter.falls && c.changedAt == counter.fellAt }); c != nil {
			d.Restarts = c.name
		}
	}
}

// Unmatched returns the warnings about unused settings from m, which has read with the
// inferred settings. It omits entries that matched a field which inference then excluded.
func (t *Inferred) Unmatched(m *decode.Mapper) []string {
	before := t.sample.mapper.Unmatched()
	return slices.DeleteFunc(m.Unmatched(), func(warning string) bool { return !slices.Contains(before, warning) })
}

// LeftOut lists the first fields that their values rule out as variables, and why.
func (t *Inferred) LeftOut() string {
	var reasons []string
	for _, c := range t.sample.tallies.only(func(c *tally) bool { return t.why[c.name] != "" }) {
		reasons = append(reasons, fmt.Sprintf("%s (%s)", advice.Printable(c.name), t.why[c.name]))
	}
	return advice.Some(reasons, 5)
}

func settingError(format string, args ...any) error {
	return &config.Error{Problems: []string{fmt.Sprintf(format, args...)}}
}

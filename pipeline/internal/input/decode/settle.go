package decode

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// Settlement is the outcome of a Survey.
type Settlement struct {
	Input  config.Input // the settings, with what the survey adds to them
	Commas bool         // most numbers have a decimal comma

	survey *Survey
	time   tallies           // the fields that make up the time
	why    map[string]string // for each field that its values leave out
	notes  []string
}

// Settle turns the tallies into settings. Those that the user gave prevail.
// Whole says that no more records follow. An error is a *config.Error.
func (s *Survey) Settle(whole bool) (*Settlement, error) {
	t := &Settlement{Input: s.cfg.Input, survey: s, why: make(map[string]string)}
	s.tallies = s.tallies.only(func(c *tally) bool { return c.cells > 0 })
	if c := s.byName[s.rules.file.Label]; c != nil && c.name != "" && c.words+c.times() > 0 && !c.numeric() {
		return nil, settingError("--label: %q holds text; it needs 0 or false for a normal row, and 1 or true for an anomaly", c.name)
	}
	if err := t.settleTime(); err != nil {
		return nil, err
	}
	return t, t.settleMarks(t.settleVariables(whole))
}

// Describe adds to r what the survey found.
func (t *Settlement) Describe(r *Reading) {
	for i, ignored := range r.Ignored {
		r.Ignored[i].Why = cmp.Or(t.why[ignored.Name], ignored.Why)
	}
	r.Notes = append(r.Notes, t.notes...)
	r.Settings = advice.Changes(t.survey.cfg.Input, t.Input)

	// Names of series stand near the left, so a wide table need not pay for trying all.
	const leftmost, firstIDs = 20, 3
	all := t.survey.tallies.only(func(c *tally) bool { return c.position < leftmost && c.changes > 0 && !slices.Contains(t.time, c) })
	words := all.only(func(c *tally) bool { return 2*c.words > c.cells })
	wholes := all.only(func(c *tally) bool { return c.numeric() && c.fractions == 0 && c.whyCounter() == "" })
	ids := wholes.only(func(c *tally) bool { return c.unlikely == idName || c.position < firstIDs && c.unlikely == "" })
	r.Labels = slices.Concat(words, ids).names()
	if len(t.time) == 0 { // only counters can then show where a stream ends
		ids = append(ids, wholes.only(func(c *tally) bool { return c.unlikely == "" })...)
	}
	for _, counter := range all.only(func(c *tally) bool { return c.isSteady() && c.unlikely != dateName }) {
		if c := slices.Concat(words, ids).first(func(c *tally) bool { return c.changes == counter.falls && c.changedAt == counter.fellAt }); c != nil {
			r.Restarts = c.name
		}
	}
}

// Unmatched is that of m, which has read the records with these settings, less
// the entries that fitted a field which the survey then left out.
func (t *Settlement) Unmatched(m *Mapper) []string {
	before := t.survey.Unmatched()
	return slices.DeleteFunc(m.Unmatched(), func(warning string) bool { return !slices.Contains(before, warning) })
}

// LeftOut lists the first fields that their values rule out as variables, and why.
func (t *Settlement) LeftOut() string {
	var reasons []string
	for _, c := range t.survey.tallies.only(func(c *tally) bool { return t.why[c.name] != "" }) {
		reasons = append(reasons, fmt.Sprintf("%s (%s)", advice.Printable(c.name), t.why[c.name]))
	}
	return advice.Some(reasons, 5)
}

func settingError(format string, args ...any) error {
	return &config.Error{Problems: []string{fmt.Sprintf(format, args...)}}
}

// settleVariables leaves out the fields that a Mapper would take for variables in
// some records but that are none, and names those that it would miss in some. It
// returns the fields whose numbers are read.
func (t *Settlement) settleVariables(whole bool) (read tallies) {
	s := t.survey
	if s.rules.long {
		return s.tallies.only(func(c *tally) bool { return slices.Contains(s.rules.Value, c.name) })
	}
	for i, c := range s.tallies {
		if !c.candidate || slices.Contains(t.time, c) {
			continue
		}
		switch why := c.whyNoReadings(whole); {
		case c.named && (c.numbers > 0 || c.booleans > 0):
			if read = append(read, c); c.mixesUnits() {
				t.notes = append(t.notes, fmt.Sprintf("%q %s", c.name, why))
			}
		case c.named:
		case why != "":
			t.leaveOut(c, why)
		case c.unlikely == "" || t.isMisnamed(i):
			read = append(read, c)
		}
	}
	// Counters stay if fewer than two variables would be left: a made-up example
	// may well correlate 1, 2, 3 with something.
	for _, c := range slices.Clone(read) {
		if why := cmp.Or(t.why[c.name], c.whyCounter()); why != "" && !c.named && (len(read) > 2 || t.why[c.name] != "") {
			t.leaveOut(c, why)
			read = read.only(func(other *tally) bool { return other != c })
		}
	}
	for _, c := range read {
		if c.hasUnits() && !c.mixesUnits() && (c.named || s.rules.isFile) {
			t.notes = append(t.notes, fmt.Sprintf("%q has values such as %q, which are read %s", c.name, c.examples[0], inUnit(c.unit)))
		}
		if !c.named && (c.unlikely != "" || c.hasUnits() || c.words+c.times()+c.booleans > 0) {
			if len(t.Input.Fields) == 0 {
				t.Input.Fields = []string{"*"}
			}
			t.Input.Fields = append(slices.Clip(t.Input.Fields), t.entryFor(c))
		}
	}
	return read
}

func inUnit(unit string) string {
	if unit == "" {
		return "as plain numbers, with K as a thousand, Ki as 1,024 and so on"
	}
	return "in " + unit
}

// whyNoReadings says why c's values are no readings, or returns "".
func (c *tally) whyNoReadings(whole bool) string {
	switch {
	case c.empty() && whole:
		return "empty"
	case c.rowNames && c.numeric():
		return "row names, since the header gives it no name"
	case c.empty() || c.numeric():
		return ""
	case c.mixesUnits() && c.numbers > c.words:
		other := "a bare number"
		if c.examples[1] != "" {
			other = fmt.Sprintf("%q", c.examples[1])
		}
		return fmt.Sprintf("has units that cannot be converted into one another, as %q and %s have", c.examples[0], other)
	case c.booleans > c.words:
		return "true or false; name it in input.fields to take it as 1 or 0"
	case c.shape() != timestamp.Other:
		return "another time"
	case c.numbers > 0 && c.word != "":
		return fmt.Sprintf("mostly %.40q; if that means no reading, add it to input.missing", c.word)
	case c.numbers > 0:
		return "mostly text; name it in input.fields to take its numbers"
	}
	return "text"
}

// leaveOut excludes c, unless a Mapper would never take it.
func (t *Settlement) leaveOut(c *tally, why string) {
	if c.unlikely != "" {
		return
	}
	if t.why[c.name] = why; c.numbers+c.blanks > 0 {
		t.Input.Exclude = append(slices.Clip(t.Input.Exclude), t.entryFor(c))
	}
}

// entryFor returns an entry for a setting that fits c and no other field.
func (t *Settlement) entryFor(c *tally) string {
	isParent := t.survey.tallies.first(func(other *tally) bool { return strings.HasPrefix(other.name, c.name+".") }) != nil
	if isParent || !glob.IsLiteral(c.name) || c.name == "" {
		return "=" + c.name
	}
	return c.name
}

// isMisnamed reports whether the field at i is a reading although its name is an
// id's, a counter's or a time's. It must go up and down. It must also have
// fractions, or a bare name and a place among readings, as id has in vmstat. The
// last place counts only in such a tool's output, which spaces separate.
func (t *Settlement) isMisnamed(i int) bool {
	all := t.survey.tallies
	c := all[i]
	if !c.wavers() || c.unlikely == dateName || timestamp.IsRecentEpoch(c.low) {
		return false
	}
	isReading := func(i int) bool {
		return i > 0 && i < len(all) && all[i].numeric() && all[i].unlikely == "" && !slices.Contains(t.time, all[i])
	}
	return 2*c.fractions > c.numbers && (c.time.trust != surely || isNone(t.Input.Time) && !t.survey.rules.noTime) ||
		c.time.trust == never && len(splitName(c.name).words) == 1 && isReading(i-1) && (isReading(i+1) || t.survey.separator == ' ')
}

// wavers reports whether c goes both up and down often. Noise does each in half
// of its steps, and a counter that starts again now and then hardly ever falls.
func (c *tally) wavers() bool {
	return c.changes >= 6 && 4*min(c.rises, c.falls) >= c.changes && 2*c.steady < c.changes
}

// fewestSteps is how many values it takes to tell a counter by them.
const fewestSteps = 10

// isSteady allows for a counter that skips or starts again now and then.
func (c *tally) isSteady() bool {
	restarts := min(c.rises, c.falls)
	return c.numbers >= fewestSteps && 10*(c.steady+restarts+2) >= 9*c.numbers && restarts <= c.numbers/fewestSteps
}

func (c *tally) countsRows() bool { return c.isSteady() && c.fractions == 0 && math.Abs(c.step) == 1 }

func (c *tally) whyCounter() string {
	const keep = "; name it in input.fields to keep it"
	switch {
	case c.numbers < fewestSteps:
	case c.countsRows():
		return "a row counter, by its values" + keep
	case c.isSteady() && (c.position == 0 || c.isCalled("time", "elapsed")):
		return "a counter or clock, by its values" + keep
	case c.position == 0 && c.falls == 0 && 10*c.rises >= 9*(c.numbers-1) &&
		(c.name == "t" || c.isCalled("millis", "micros", "elapsed", "second", "tick")):
		return "a clock, by its name and values" + keep
	case c.fractions == 0 && c.low == c.high && c.low >= 1e5 && c.quantities == 0:
		return "an id, by its values" + keep
	}
	return ""
}

// settleMarks sets input.decimal if some number needs it. A field's own numbers
// say which mark it has, or else those of the other fields do.
func (t *Settlement) settleMarks(read tallies) error {
	s := t.survey
	usual := s.mark()
	read = slices.Concat(read, t.time.only((*tally).numeric))
	if usual == field.NoMark && s.separator == ';' && read.first(func(c *tally) bool { return c.marks[field.MaybeComma] == c.numbers && c.numbers > 0 }) != nil {
		usual = field.Comma // three decimals throughout
	}
	t.Commas = cmp.Or(s.judge("").mark, usual) == field.Comma
	names := map[field.Mark]string{field.NoMark: "point", field.Point: "point", field.Comma: "comma"}
	var entries []string
	needed := false
	for _, c := range read.only(func(c *tally) bool { return c.mark == field.NoMark }) {
		mark := cmp.Or(c.marks.proven(), usual)
		if mark == field.NoMark && c.doubtful != "" {
			const doubt = "may have a decimal comma or a thousands separator, and no other number tells; set input.decimal to comma or point"
			if s.separator != 0 || s.rules.long {
				return settingError("input.decimal: %q in %q %s", c.doubtful, c.name, doubt)
			}
			t.leaveOut(c, fmt.Sprintf("%q %s", c.doubtful, doubt)) // in JSON it may as well be no number
			continue
		}
		needed = needed || c.needsMark || mark == field.Comma && c.marks[field.MaybePoint] > 0 || mark == field.Point && c.doubtful != ""
		if names[mark] != names[usual] {
			entries = append(entries, t.entryFor(c)+"="+names[mark])
		}
	}
	if needed {
		t.Input.Decimal = slices.Concat(t.Input.Decimal, entries, []string{names[usual]})
	}
	return nil
}

package infer

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// inferVariables excludes the fields that a Mapper would wrongly take for variables in
// some records, and adds to input.fields the variables that it would miss in some. It
// returns the fields whose numbers are read.
func (t *Inferred) inferVariables(whole bool) (read tallies) {
	s := t.sample
	if s.long {
		return s.tallies.only(func(c *tally) bool { return slices.Contains(s.cfg.Input.Value, c.name) })
	}
	for i, c := range s.tallies {
		if !c.candidate || slices.Contains(t.time, c) {
			continue
		}
		switch why := c.whyNotVariable(whole); {
		case c.Named && (c.numbers > 0 || c.booleans > 0):
			if read = append(read, c); c.mixesUnits() {
				t.notes = append(t.notes, fmt.Sprintf("%q %s", c.name, why))
			}
		case c.Named:
		case why != "":
			t.leaveOut(c, why)
		case c.Unlikely == "" || t.isMisnamed(i):
			read = append(read, c)
		}
	}
	// Counters stay if fewer than two variables would be left: a made-up example
	// may well correlate 1, 2, 3 with something.
	for _, c := range slices.Clone(read) {
		if why := cmp.Or(t.why[c.name], c.whyCounter()); why != "" && !c.Named && (len(read) > 2 || t.why[c.name] != "") {
			t.leaveOut(c, why)
			read = read.only(func(other *tally) bool { return other != c })
		}
	}
	for _, c := range read {
		if c.hasUnits() && !c.mixesUnits() && (c.Named || !s.isTopic) {
			how := "in " + c.unit
			if c.unit == "" {
				how = "as plain numbers, with K as a thousand, Ki as 1,024 and so on"
			}
			t.notes = append(t.notes, fmt.Sprintf("%q has values such as %q, which are read %s", c.name, c.examples[0], how))
		}
		if c.flagged != "" && (c.Named || !s.isTopic) {
			t.notes = append(t.notes, fmt.Sprintf("%q has values such as %q, which are read without their flags", c.name, c.flagged))
		}
		if !c.Named && (c.Unlikely != "" || c.hasUnits() || c.flagged != "" || c.words+c.times()+c.booleans > 0) {
			if len(t.Input.Fields) == 0 {
				t.Input.Fields = []string{"*"}
			}
			t.Input.Fields = append(slices.Clip(t.Input.Fields), t.entryFor(c))
		}
	}
	return read
}

// whyNotVariable says why c's values are not readings, or returns "".
func (c *tally) whyNotVariable(whole bool) string {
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
func (t *Inferred) leaveOut(c *tally, why string) {
	if c.Unlikely != "" {
		return
	}
	if t.why[c.name] = why; c.numbers+c.blanks > 0 {
		t.Input.Exclude = append(slices.Clip(t.Input.Exclude), t.entryFor(c))
	}
}

// entryFor returns an entry for a setting that matches c and no other field.
func (t *Inferred) entryFor(c *tally) string {
	isParent := t.sample.tallies.first(func(other *tally) bool { return strings.HasPrefix(other.name, c.name+".") }) != nil
	if isParent || !glob.IsLiteral(c.name) || c.name == "" {
		return "=" + c.name
	}
	return c.name
}

// isMisnamed reports whether the field at i is a variable although its name suggests an id, a counter,
// a time or a part of a date. It must fluctuate, and have values that none of those has: fractions,
// both signs, or for a part of a date, numbers above any year's days. An id or a counter may instead have
// a one-word name and variables on both sides, as id has in vmstat. In output that spaces separate,
// as such tools' is, a variable on its left is enough.
func (t *Inferred) isMisnamed(i int) bool {
	all := t.sample.tallies
	c := all[i]
	isVariable := func(i int) bool {
		return i > 0 && i < len(all) && all[i].numeric() && all[i].Unlikely == "" && !slices.Contains(t.time, all[i])
	}
	switch {
	case !c.fluctuates() || timestamp.IsRecentEpoch(c.low) || c.compactLayout() != "" || t.sample.noTime && c.Time.Confidence == naming.Surely:
		return false
	case 2*c.fractions > c.numbers || c.low < -1 && c.high > 0 && c.Unlikely != naming.ID: // an id may be a signed hash
		return true
	case c.Unlikely == naming.DatePart:
		return c.high > 366 && !c.fitsPart(0)
	}
	return c.Time.Confidence == naming.Never && len(naming.Split(c.name).Words) == 1 && isVariable(i-1) && (isVariable(i+1) || t.sample.separator == ' ')
}

// fluctuates reports whether c goes both up and down often. Noise does each in half
// of its steps, and a counter that starts again now and then hardly ever falls.
func (c *tally) fluctuates() bool {
	return c.changes >= 6 && 4*min(c.rises, c.falls) >= c.changes && 2*c.steady < c.changes
}

// fewestSteps is how many values are needed to recognise a counter.
const fewestSteps = 10

// isSteady reports whether c moves by a constant step, apart from a few skips or restarts.
func (c *tally) isSteady() bool {
	restarts := min(c.rises, c.falls)
	return c.numbers >= fewestSteps && 10*(c.steady+restarts+2) >= 9*c.numbers && restarts <= c.numbers/fewestSteps
}

// whyCounter says why c's values are those of a counter, a clock or an id, or returns "".
func (c *tally) whyCounter() string {
	const keep = "; name it in input.fields to keep it"
	switch {
	case c.numbers < fewestSteps:
	case c.isSteady() && c.fractions == 0 && math.Abs(c.step) == 1:
		return "a row counter, by its values" + keep
	case c.isSteady() && (c.position == 0 || c.nameHas("time", "elapsed")):
		return "a counter or clock, by its values" + keep
	case c.position == 0 && c.falls == 0 && 10*c.rises >= 9*(c.numbers-1) &&
		(c.name == "t" || c.nameHas("millis", "micros", "elapsed", "second", "tick")):
		return "a clock, by its name and values" + keep
	case c.fractions == 0 && c.low == c.high && c.low >= 1e5 && c.quantities == 0:
		return "an id, by its values" + keep
	}
	return ""
}

// inferDecimal sets input.decimal if some number needs it. A field's own numbers
// decide its decimal mark, or else those of the other fields do.
func (t *Inferred) inferDecimal(read tallies) error {
	s := t.sample
	usual := s.mark()
	read = slices.Concat(read, t.time.only((*tally).numeric))
	if usual == field.NoMark && s.separator == ';' && read.first(func(c *tally) bool { return c.marks[field.MaybeComma] == c.numbers && c.numbers > 0 }) != nil {
		usual = field.Comma // three decimals throughout
	}
	t.Commas = cmp.Or(s.mapper.RulesFor("").Mark, usual) == field.Comma
	names := map[field.Mark]string{field.NoMark: "point", field.Point: "point", field.Comma: "comma"}
	var entries []string
	needed := false
	for _, c := range read.only(func(c *tally) bool { return c.Mark == field.NoMark }) {
		mark := cmp.Or(c.marks.proven(), usual)
		if mark == field.NoMark && c.doubtful != "" {
			const doubt = "may have a decimal comma or a thousands separator, and no other number tells; set input.decimal to comma or point"
			if s.separator != 0 || s.long {
				return settingError("input.decimal: %q in %q %s", c.doubtful, c.name, doubt)
			}
			t.leaveOut(c, fmt.Sprintf("%q %s", c.doubtful, doubt)) // in JSON it may as well be text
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

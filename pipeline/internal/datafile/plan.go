package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/datafile/table"
	"github.com/signcorr/signcorr/pipeline/internal/decode"
	"github.com/signcorr/signcorr/pipeline/internal/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/glob"
)

// plan is what follows from the survey and the settings.
type plan struct {
	hints  decode.Hints
	rules  map[string]columnRule
	mark   table.Mark // of most columns
	ragged bool       // rows leave out their last cells when those are empty
	clock  *clock
	notes  []string
}

// columnRule says how a table's column is read.
type columnRule struct {
	use     use
	mark    table.Mark
	counted bool // it is wanted, so words in it are worth a note
}

type use uint8

const (
	texts use = iota
	names     // of streams or variables
	numbers
	booleans
	dropped // no name and no values: what a trailing separator leaves
)

func newPlan(s *survey, cfg *config.Config, label string) (*plan, error) {
	p := &plan{
		hints:  decode.Hints{Ignore: make(map[string]string), Order: s.dateOrder(cfg.Input.Time)},
		rules:  make(map[string]columnRule),
		mark:   s.mark(),
		ragged: s.separator != ' ' && s.short > 1 && 20*s.short >= s.rows,
	}
	for _, c := range s.columns {
		rule, err := p.judge(c, s, cfg)
		if err != nil {
			return nil, err
		}
		p.rules[c.name] = rule
	}
	if s.table {
		p.planTime(s, cfg.Input)
	}
	if label != "" {
		if err := s.checkLabel(label); err != nil {
			return nil, err
		}
		p.hints.Ignore[label] = "the label"
	}
	p.ignoreCounters(s, cfg.Input)
	if p.ragged {
		p.notes = append(p.notes, fmt.Sprintf("%d rows end early; the cells that they lack were taken as missing", s.short))
	}
	return p, nil
}

// rule returns the rule for a column, which the survey may not have reached.
func (p *plan) rule(c table.Column) columnRule {
	rule, ok := p.rules[c.Name]
	switch {
	case ok:
		return rule
	case c.Kind == table.Blank && c.Unnamed:
		return columnRule{use: dropped}
	case c.Kind == table.Text || c.Kind == table.Time:
		return columnRule{use: texts}
	}
	return columnRule{use: numbers, mark: cmp.Or(p.mark, table.Point), counted: true}
}

// judge decides how c is read, and notes why if it is no variable.
func (p *plan) judge(c *column, s *survey, cfg *config.Config) (rule columnRule, err error) {
	in := cfg.Input
	naming := slices.Contains(in.Key, c.name) || slices.Contains(in.Name, c.name)
	switch {
	case naming:
		rule.use = names
	case c.empty() && c.unnamed:
		rule.use = dropped
	case c.empty() && s.whole:
		p.hints.Ignore[c.name] = "empty"
	case c.numeric() || c.empty() || c.numbers > 0 && (slices.Contains(in.Fields, c.name) || slices.Contains(in.Value, c.name)):
		wanted := !glob.Any(in.Exclude, c.name) && (len(in.Fields) == 0 || glob.Any(in.Fields, c.name))
		rule = columnRule{use: numbers, counted: wanted || slices.Contains(in.Value, c.name)}
		if rule.mark = p.markOf(c, s, cfg.File); rule.mark == table.NoMark && rule.counted && s.table {
			err = settingError("file.decimal: %q in column %q may have a decimal comma or a thousands separator, "+
				"and no other number in the file tells; set file.decimal to comma or point", c.doubtful, c.name)
		}
	case c.booleans > c.words:
		rule.use = booleans
		p.hints.Ignore[c.name] = "true or false; name it in input.fields to take it as 1 or 0"
	case c.shape() != timestamp.Other:
		p.hints.Ignore[c.name] = "another time"
	case c.numbers > 0:
		p.hints.Ignore[c.name] = "mostly text; name it in input.fields to take its numbers"
	default:
		p.hints.Ignore[c.name] = "text"
	}
	return rule, err
}

// markOf returns c's decimal mark, or NoMark if it matters and nothing tells.
func (p *plan) markOf(c *column, s *survey, settings config.File) table.Mark {
	switch settings.Decimal {
	case "point":
		p.mark = table.Point
		return p.mark
	case "comma":
		p.mark = table.Comma
		return p.mark
	}
	if mark := cmp.Or(c.marks.proven(), p.mark); mark != table.NoMark {
		return mark
	}
	switch {
	case c.marks[table.MaybeComma] == 0:
		return table.Point
	case s.separator == ';' && c.marks[table.NoMark] == 0: // three decimals throughout
		p.mark = table.Comma
	}
	return p.mark
}

func (s *survey) checkLabel(label string) error {
	c := s.byName[label]
	switch {
	case c == nil && len(s.columns) > 0 && (s.table || s.whole):
		names := make([]string, min(len(s.columns), 100))
		for i := range names {
			names[i] = s.columns[i].name
		}
		return settingError("--label: there is no field %q; the fields are %s", label, strings.Join(names, ", "))
	case c != nil && c.words+c.times() > 0 && !c.numeric():
		return settingError("--label: %q holds text; it needs 0 or false for a normal row, and 1 or true for an anomaly", label)
	}
	return nil
}

// ignoreCounters leaves out the columns whose values show that they count or
// identify rows. It stops short of leaving fewer than two variables: a made-up
// example may well correlate 1, 2, 3 with something.
func (p *plan) ignoreCounters(s *survey, in config.Input) {
	var candidates []*column
	for _, c := range s.columns {
		free := p.rules[c.name].use == numbers && p.hints.Ignore[c.name] == "" && decode.WhyNotVariable(c.name) == "" &&
			!slices.Contains(in.Time, c.name) && !slices.Contains(p.hints.Time, c.name)
		if free && c.rowNames {
			p.hints.Ignore[c.name] = "row names, since the header gives it no name"
		} else if free {
			candidates = append(candidates, c)
		}
	}
	left := len(candidates)
	for _, c := range candidates {
		if why := c.whyCounter(); why != "" && left > 2 {
			p.hints.Ignore[c.name] = why + "; name it in input.fields to keep it"
			left--
		}
	}
}

// whyCounter allows for a counter that skips or starts again now and then.
func (c *column) whyCounter() string {
	const fewest = 10
	switch steady := 10*(c.steady+2) >= 9*c.numbers; {
	case c.numbers < fewest:
	case steady && c.fractions == 0 && math.Abs(c.step) == 1 && min(c.rises, c.falls) <= c.numbers/fewest:
		return "a row counter, by its values"
	case steady && (c.position == 0 || c.isCalled("time", "elapsed")) && min(c.rises, c.falls) <= c.numbers/fewest:
		return "a counter or clock, by its values"
	case c.position == 0 && c.falls == 0 && 10*c.rises >= 9*(c.numbers-1) &&
		(c.name == "t" || c.isCalled("millis", "micros", "elapsed", "second", "tick")):
		return "a clock, by its name and values"
	case c.fractions == 0 && c.low == c.high && c.low >= 1e5:
		return "an id, by its values"
	}
	return ""
}

package decode

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// describer collects what a Mapper has seen and decided, for its Description. It is called
// only when something is new, so it costs almost nothing, and it never affects a record.
type describer struct {
	rules            *rules
	records, skipped int
	words            int // how often text stood in place of a reading
	firstWord        string
	localTimes       bool // some time had no UTC offset of its own

	formats, arrays, batches, times, keySources, keys, notes nameSet

	fields       nameSet           // every field
	choices      nameSet           // every name that input.fields could choose
	variables    nameSet           // those that were taken
	ignored      nameSet           // those that were not, at least once
	why          map[string]string // the reason for each ignored field
	asked, given nameSet           // the names that series asked for, and those that they got
	found        nameSet           // the entries of the settings that matched a name
}

// OneVariable starts the note for input that has one variable.
const OneVariable = "one variable has nothing to correlate with; "

// unaligned is the note for metrics that have no variable in common.
const unaligned = "each metric is a row of its own, so variables of different metrics never meet; " +
	"set input.align to the interval at which they are collected, such as 10s"

// nameSet keeps the first names that it is given, in order.
type nameSet struct {
	names []string
	index map[string]bool
	bytes int
}

// add reports whether the name is new, and was kept.
func (s *nameSet) add(name string) bool {
	if len(s.names) > 0 && s.names[0] == name || s.bytes > 1<<19 || s.index[name] {
		return false
	}
	if s.index == nil {
		s.index = make(map[string]bool)
	}
	s.names, s.index[name] = append(s.names, name), true
	s.bytes += 40 + len(name)
	return true
}

func (s *describer) sawPlan(p *plan) {
	r := s.rules
	for _, name := range slices.Concat(r.Time, r.Key, r.Name, r.Value) {
		if p.find(name) != nowhere {
			s.found.add(name)
		}
	}
	if p.label >= 0 {
		s.found.add(r.file.Label)
	}
	for i, name := range p.names {
		s.fields.add(name)
		s.sawMatches(r.markPatterns, name)
		if name == "" {
			s.sawChoice(field.ColumnName(nil, i))
		}
		if !r.long {
			s.sawChoice(name)
		} else {
			s.sawMatches(r.Exclude, name)
		}
	}
}

func (s *describer) sawChoice(name string) {
	s.choices.add(name)
	s.sawMatches(s.rules.Fields, name)
	s.sawMatches(s.rules.Exclude, name)
	s.sawMatches(s.rules.missingPatterns, name)
}

func (s *describer) sawMatches(patterns []string, name string) {
	for _, pattern := range patterns {
		if !s.found.index[pattern] && matches(pattern, name) {
			s.found.add(pattern)
		}
	}
}

// sawWord notes text that was taken for a missing reading.
func (s *describer) sawWord(f *field.Field, o *Origin) {
	if s.words++; s.words == 1 {
		s.firstWord = fmt.Sprintf("%.40q in %q", f.Text, f.Name)
		if o.Line > 0 {
			s.firstWord += fmt.Sprintf(", on line %d", o.Line)
		}
	}
}

func (s *describer) ignore(name, why string) {
	if s.ignored.add(name) {
		s.why[name] = why
	}
}

// sawOutcome notes which fields were taken as the time, the key and variables, and why the others were not.
func (s *describer) sawOutcome(p *plan, fields []field.Field, o *Origin) {
	s.sawTime(p, fields, o)
	s.keySources.add(s.keySource(o))
	known := len(s.variables.names)
	taken := p.taken
	for i := range fields {
		f := &fields[i]
		switch {
		case len(taken) > 0 && taken[0] == i:
			s.variables.add(f.Name)
			taken = taken[1:]
		case p.ignored[i] == inUse, p.timeAt.has(i), p.timeAt.index >= 0 && f.Name == p.names[p.timeAt.index]:
		case p.metric && f.Kind == field.Label && !strings.Contains(f.Name, "."): // a tag
		default:
			s.ignore(f.Name, cmp.Or(p.ignored[i], whyNotNumber(f, p.metric)))
		}
	}
	if p.metric && known > 0 && len(s.variables.names) == known+len(p.taken) && len(p.taken) > 0 && s.rules.Align == 0 {
		s.notes.add(unaligned)
	}
}

func whyNotNumber(f *field.Field, metric bool) string {
	_, isNumber := numberIn(f)
	switch {
	case f.Kind == field.Bool:
		return "true or false; name it in input.fields to take it as 1 or 0"
	case f.Kind == field.Label && metric:
		return "an id or counter, by its name"
	case f.Kind == field.Time, f.Kind == field.Null, isNumber && !bytes.ContainsRune(f.Text, ','), timestamp.ShapeOf(f.Text) >= timestamp.Clock:
		return "another time"
	}
	return "text"
}

func (s *describer) sawTime(p *plan, fields []field.Field, o *Origin) {
	at := p.timeAt
	if at.index == nowhere {
		if o.Time.IsZero() {
			s.times.add("the row's position")
		} else {
			s.times.add("the Kafka timestamp")
		}
		return
	}
	f := &fields[at.index]
	source := f.Name
	if n := len(s.rules.Time); n > 1 {
		source = strings.Join(s.rules.Time[:n-1], ", ") + " and " + s.rules.Time[n-1]
	} else if at.clock != nowhere {
		source += " and " + fields[at.clock].Name
	}
	if _, matters := timestamp.OrderOf(f.Text); matters && !s.rules.times.HasLayout() {
		switch cmp.Or(s.rules.times.Order, timestamp.OrderInName(f.Name)) {
		case timestamp.DayFirst:
			source += ", day first"
		case timestamp.MonthFirst:
			source += ", month first"
		default:
			s.notes.add("a date such as 03/04/2026 will be rejected as ambiguous; set input.time_layout to dmy or mdy")
		}
	}
	source = cmp.Or(source, "the unnamed column")
	if layout := s.rules.TimeLayout; !naming.Among(layout, "auto dmy mdy") && layout != "" {
		source += ", as " + layout
	}
	s.times.add(source)
}

func (s *describer) keySource(o *Origin) string {
	switch {
	case len(s.rules.Key) > 0:
		return strings.Join(s.rules.Key, " and ")
	case s.rules.noKey || len(o.Key) == 0:
		return None
	case o.keySource != "":
		return o.keySource
	case s.rules.long:
		return "the Kafka key, or none where that is the variable's name"
	}
	return "the Kafka key"
}

// Describe says how the records so far were read. The caller adds rejections.
func (m *Mapper) Describe() Description {
	s := &m.describer
	r := Description{
		Format:    strings.Join(s.formats.names, ", "),
		Time:      strings.Join(s.times.names[:min(len(s.times.names), 5)], "; or "),
		Key:       strings.Join(s.keySources.names, "; or "),
		Keys:      slices.Clone(s.keys.names),
		Variables: slices.DeleteFunc(slices.Clone(s.variables.names), func(name string) bool { return s.asked.index[name] && !s.given.index[name] }),
		Records:   s.records,
		Skipped:   s.skipped,
		Notes:     slices.Clone(s.notes.names),
	}
	if zone := m.rules.TimeZone; zone != "UTC" && zone != "" && s.localTimes {
		r.Time += ", in the zone " + zone
	}
	if len(s.batches.names) > 0 {
		r.Format += ", with batches of records in " + list(s.batches.names)
	}
	for _, name := range s.ignored.names {
		if !s.variables.index[name] {
			r.Ignored = append(r.Ignored, Ignored{name, s.why[name]})
		}
	}
	if isLone := len(r.Variables) == 1 && !m.rules.long; isLone && m.rules.isFile && len(r.Ignored) == 0 {
		r.Notes = append(r.Notes, OneVariable+"if other files hold the others, name them all and add --join")
	} else if isLone {
		r.Notes = append(r.Notes, OneVariable+"if another field says what each reading is of, set input.name and input.value")
	}
	if s.words > 0 {
		r.Notes = append(r.Notes, "text where a number belongs was taken as missing; the first is "+s.firstWord)
	}
	return r
}

// Unmatched returns a warning for each entry of the settings that has matched
// nothing so far. [Mapper.Check] reports the entries for which that is an error.
func (m *Mapper) Unmatched() (warnings []string) {
	s, r := &m.describer, m.rules
	warn := func(setting string, entries []string) {
		for _, entry := range entries {
			if !s.found.index[entry] && entry != None && len(s.fields.names) > 0 {
				warnings = append(warnings, fmt.Sprintf("%s: nothing fits %q", setting, entry))
			}
		}
	}
	warn("input.exclude", r.Exclude)
	warn("input.tags", r.Tags)
	warn("input.decimal", r.markPatterns)
	if r.isFile { // a topic may yet bring the value
		warn("input.missing", r.Missing)
	} else {
		warn("input.missing", r.missingPatterns)
	}
	return warnings
}

// Check returns a *config.Error if the settings name a field that none of the
// records so far had. The error lists the fields that they did have.
func (m *Mapper) Check() error {
	s, r := &m.describer, m.rules
	var problems []string
	check := func(setting string, wanted []string, what string, have *nameSet) {
		for _, name := range wanted {
			if s.found.index[name] || len(have.names) == 0 {
				continue
			}
			advice := ""
			if near, typo := config.Suggest(name, have.names); typo {
				advice = fmt.Sprintf(" (did you mean %q?)", near)
			} else if setting == "input.exclude" && (!glob.IsLiteral(name) || slices.ContainsFunc(wanted, func(w string) bool { return s.found.index[w] })) {
				continue // one list may serve inputs that differ a little
			}
			problems = append(problems, fmt.Sprintf("%s: there is no %s %q%s; the %ss are %s", setting, what, name, advice, what, list(have.names)))
		}
	}
	check("input.time", r.Time, "field", &s.fields)
	check("input.key", r.Key, "field", &s.fields)
	check("input.name", r.Name, "field", &s.fields)
	check("input.value", r.Value, "field", &s.fields)
	what := "field"
	if r.long {
		what = "variable"
	}
	check("input.fields", r.Fields, what, &s.choices)
	check("input.exclude", r.Exclude, what, &s.choices)
	if r.Batch != "auto" && r.Batch != None && r.Batch != "" && len(s.fields.names) > 0 && !s.batches.index[r.Batch] {
		problems = append(problems, fmt.Sprintf("input.batch: there is no array of records %q; the arrays are %s", r.Batch, list(s.arrays.names)))
	}
	if r.file.Label != "" {
		check("--label", []string{r.file.Label}, "field", &s.fields)
	}
	if problems == nil {
		return nil
	}
	return &config.Error{Problems: problems}
}

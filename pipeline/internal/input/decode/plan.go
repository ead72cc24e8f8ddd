package decode

import (
	"cmp"
	"hash/maphash"
	"slices"
	"strings"
	"unsafe"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/naming"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// Places in a plan that are not the index of a field.
const (
	nowhere   = -1
	fromKey   = -2
	fromTopic = -3
)

// plan holds all that follows from a record's names, and is worked out once for each
// list of names. What follows from its values is decided record by record.
type plan struct {
	names  []string
	metric bool // the fields are those of a metric, whose time and tags are known

	absent  *record.Rejection // set if a field that the settings need is missing
	key     []int
	name    []int       // the fields of input.name
	time    []timeField // the fields of input.time, or else candidates, best first
	unnamed *timeField  // the last time that was recognised by its value alone
	clocks  []int       // the fields that may hold a time of day
	label   int
	columns []column // the fields that may be variables
	ignored []string // for each field, why it is not among the columns

	// The previous record's outcome. A record with the same one shares its slice of variables.
	used      bool
	taken     []int
	variables []string
	timeAt    timePlace

	inspect func([]field.Field, Origin) // what the Mapper's Inspector returned for these names
}

type column struct {
	index          int
	named          bool // the settings name it, so it is a variable whatever it holds
	timeConfidence naming.Confidence
	numeric        bool // it has held a number, so that text in it is worth a note
	plain          bool // it has held one, and any finite number in it is a reading
	Notation
}

type timeField struct {
	naming.Time
	index  int
	mark   field.Mark
	parser timestamp.Parser
}

func (p *plan) fits(fields []field.Field, metric bool) bool {
	if p == nil || len(p.names) != len(fields) || p.metric != metric {
		return false
	}
	for i, name := range p.names {
		// Parsers reuse their names, and comparing addresses spares a call.
		if other := fields[i].Name; len(other) != len(name) || unsafe.StringData(other) != unsafe.StringData(name) && other != name {
			return false
		}
	}
	return true
}

// planFor returns the plan for fields, from the cache if it can.
func (m *Mapper) planFor(fields []field.Field, metric bool) *plan {
	if m.plan.fits(fields, metric) {
		return m.plan
	}
	var hash uint64
	size := 0
	for i := range fields {
		hash = 31*hash + maphash.String(m.seed, fields[i].Name)
		size += 100 + len(fields[i].Name)
	}
	if m.plan = m.plans.entries[hash]; !m.plan.fits(fields, metric) {
		m.plan = m.newPlan(fields, metric)
		m.plans.put(hash, m.plan, size)
		m.describer.sawPlan(m.plan)
	}
	return m.plan
}

func (m *Mapper) newPlan(fields []field.Field, metric bool) *plan {
	r := m.rules
	p := &plan{metric: metric, names: make([]string, len(fields)), ignored: make([]string, len(fields))}
	last := make(map[string]int, len(fields))
	for i := range fields {
		name := fields[i].Name
		if earlier, ok := last[name]; ok {
			p.ignored[earlier] = "repeated; the last of that name is taken"
		}
		p.names[i], last[name] = name, i
	}
	if p.label = nowhere; r.file.Label != "" {
		if p.label = p.find(r.file.Label); p.label >= 0 {
			p.ignored[p.label] = "the label"
		}
	}
	p.key = p.reserve("input.key", r.Key)
	p.name = p.reserve("input.name", r.Name)
	for _, i := range p.reserve("input.time", r.Time) {
		p.time = append(p.time, m.timeField(p, i))
	}
	if len(r.Time) == 0 && !r.noTime {
		m.planTime(p)
	}
	if r.long {
		m.planValues(p)
	} else {
		m.planColumns(p, envelopeOf(func(name string) bool { _, ok := last[name]; return ok }))
	}
	return p
}

// inUse marks, in plan.ignored, a field that serves as time, key or name.
const inUse = "in use"

// reserve returns the places of the fields that a setting names, and marks them as in use.
func (p *plan) reserve(setting string, names []string) []int {
	var places []int
	for _, name := range names {
		i := p.find(name)
		if i == nowhere || i < 0 && setting == "input.time" {
			p.lacks(setting, name)
			continue
		}
		if i >= 0 {
			p.ignored[i] = inUse
		}
		places = append(places, i)
	}
	return places
}

// lacks keeps a rejection for the first missing field.
func (p *plan) lacks(setting, name string) {
	reason := record.NoReadings
	if setting == "input.time" {
		reason = record.BadTime
	}
	p.absent = cmp.Or(p.absent, record.Reject(reason, "%s: the record has no field %q; its fields are %s", setting, name, list(p.names)))
}

func (p *plan) find(name string) int {
	for i, have := range slices.Backward(p.names) {
		if have == name || have == "" && name == field.ColumnName(nil, i) {
			return i
		}
	}
	switch {
	case name == kafkaKey:
		return fromKey
	case name == kafkaTopic:
		return fromTopic
	case p.metric && metricAlias(name) != name:
		return p.find(metricAlias(name))
	}
	return nowhere
}

// FieldRules is what follows from the settings and one field's name. It is cached apart from
// the plans, so that planning is cheap when each record has a different few of many fields.
type FieldRules struct {
	Notation
	Time      naming.Time
	MayBeTime bool   // the settings do not rule it out as the time
	Named     bool   // input.fields names it exactly
	Unlikely  string // why its name suggests that it is not a variable, or ""

	order      timestamp.Order // of day and month, if the name states it
	unselected string          // why the settings leave it out, or ""
}

// RulesFor returns the rules for the field of this name. The caller must not modify them.
func (m *Mapper) RulesFor(name string) *FieldRules {
	if v, ok := m.byName.entries[name]; ok {
		return v
	}
	r := m.rules
	v := &FieldRules{
		Notation:   r.notationOf(name),
		Time:       naming.AsTime(name),
		MayBeTime:  !slices.Contains(r.Value, name) && !matchesAny(r.Exclude, name),
		Named:      slices.Contains(r.Fields, name) || slices.Contains(r.Fields, "="+name),
		Unlikely:   naming.WhyNotVariable(name),
		order:      timestamp.OrderInName(name),
		unselected: r.unselected(name),
	}
	if v.Time.Confidence == naming.Surely {
		v.Unlikely = "a time, by its name"
	}
	m.byName.put(name, v, 120+len(name)+40*len(v.missing))
	return v
}

func (m *Mapper) timeField(p *plan, i int) timeField {
	v := m.RulesFor(p.names[i])
	t := timeField{Time: v.Time, index: i, mark: v.Mark, parser: m.rules.times}
	t.parser.Unit = cmp.Or(t.parser.Unit, t.Unit)
	t.parser.Order = cmp.Or(t.parser.Order, v.order)
	return t
}

// planTime lists the fields whose names suggest a time, the best first.
func (m *Mapper) planTime(p *plan) {
	for i, name := range p.names {
		v := m.RulesFor(name)
		if p.ignored[i] != "" || !v.MayBeTime || p.metric && name != metricTime {
			continue
		}
		if v.Time.Confidence != naming.Never {
			p.time = append(p.time, m.timeField(p, i))
		}
		if v.Time.Clock {
			p.clocks = append(p.clocks, i)
		}
	}
	slices.SortStableFunc(p.time, func(a, b timeField) int { return cmp.Compare(a.Rank, b.Rank) })
}

func (m *Mapper) planValues(p *plan) {
	r := m.rules
	for _, name := range r.Value {
		if i := p.find(name); i >= 0 {
			p.ignored[i] = inUse
			p.columns = append(p.columns, column{index: i, named: true, Notation: m.RulesFor(name).Notation})
		}
	}
	if len(p.columns) == 0 {
		p.lacks("input.value", strings.Join(r.Value, ","))
	}
	for i, why := range p.ignored {
		p.ignored[i] = cmp.Or(why, "not in input.value")
	}
}

func (m *Mapper) planColumns(p *plan, isEnvelope func(string) bool) {
	for i, name := range p.names {
		v := m.RulesFor(name)
		c := column{index: i, named: v.Named, Notation: v.Notation}
		why := cmp.Or(p.ignored[i], v.unselected)
		// A metric's names end in the values of tags, which say nothing of what the field is.
		if !v.Named && (!p.metric || name == metricTime) {
			c.timeConfidence, why = v.Time.Confidence, cmp.Or(why, v.Unlikely)
		}
		if why == "" && !v.Named && isEnvelope != nil && isEnvelope(name) {
			why = "part of the envelope"
		}
		if p.ignored[i] = why; why == "" {
			p.columns = append(p.columns, c)
		}
	}
}

// envelopeOf returns a function that reports whether a field belongs to a standard envelope
// rather than to its payload. It returns nil if a record with these names has no envelope.
func envelopeOf(has func(name string) bool) (isEnvelope func(name string) bool) {
	outside := func(payload string) func(string) bool {
		return func(name string) bool { return !matches(payload, name) }
	}
	switch {
	case has("op") && has("source.connector"): // Debezium
		return outside("after")
	case has("payload.op") && has("payload.source.connector"):
		return outside("payload.after")
	case has("__op") || has("__deleted"): // what Debezium adds to a row that it has unwrapped
		return func(name string) bool { return strings.HasPrefix(name, "__") }
	case has("specversion") && has("source") && has("type"): // CloudEvents
		return outside("data")
	case has("DataSetWriterId"): // OPC UA PubSub, whose values come with a status
		return func(name string) bool {
			levels := strings.Split(name, ".")
			return levels[0] != "Payload" || len(levels) > 2 && slices.ContainsFunc(levels[2:], func(level string) bool {
				return naming.Among(level, "Status StatusCode Type UaType SourcePicoseconds ServerPicoseconds")
			})
		}
	}
	return nil
}

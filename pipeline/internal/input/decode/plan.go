package decode

import (
	"cmp"
	"hash/maphash"
	"slices"
	"strings"
	"unsafe"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
)

// Places in a plan that are not the index of a field.
const (
	nowhere   = -1
	fromKey   = -2
	fromTopic = -3
)

// plan is all that follows from a record's names, worked out once for each
// layout. What follows from its values is decided record by record.
type plan struct {
	names  []string
	metric bool // the fields are those of a metric, whose time and tags are known

	absent  *record.Rejection // a field that the settings need is not there
	key     []int
	name    []int       // long form
	time    []timeField // as input.time has them, or else candidates, best first
	unnamed *timeField  // the last time that was found by its spelling alone
	clocks  []int
	label   int
	columns []column // the fields that may be variables
	ignored []string // for each field, why it is not among the columns

	// The last record's outcome: the next shares its names if it has the same.
	used      bool
	taken     []int
	variables []string
	timeAt    timePlace

	tallies []*tally // in a survey, one for each field
}

type column struct {
	index   int
	named   bool // by the settings, so a variable whatever it holds
	trust   trust
	numeric bool // it has held a number, so that text in it is worth a note
	plain   bool // it has, and any finite number in it is a reading
	notation
}

type timeField struct {
	timeName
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
		m.account.sawPlan(m.plan)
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
	p.key = p.claim("input.key", r.Key)
	p.name = p.claim("input.name", r.Name)
	for _, i := range p.claim("input.time", r.Time) {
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

// claim finds the fields that a setting names.
func (p *plan) claim(setting string, names []string) []int {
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

func (p *plan) lacks(setting, name string) {
	if p.absent != nil {
		return
	}
	reason := record.NoReadings
	if setting == "input.time" {
		reason = record.BadTime
	}
	p.absent = record.Reject(reason, "%s: the record has no field %q; its fields are %s", setting, name, list(p.names))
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

// verdict is what follows from one name. It is cached apart from the plans, so
// that records which each hold another few of many fields are cheap to plan.
type verdict struct {
	time       timeName
	order      timestamp.Order
	mayBeTime  bool
	named      bool   // exactly, in input.fields
	unselected string // why the settings leave it out
	unlikely   string // why its name leaves it out
	notation
}

func (m *Mapper) judge(name string) *verdict {
	if v, ok := m.verdicts.entries[name]; ok {
		return v
	}
	r := m.rules
	v := &verdict{
		time:       judgeTime(name),
		order:      timestamp.OrderInName(name),
		mayBeTime:  !slices.Contains(r.Value, name) && !matchesAny(r.Exclude, name),
		named:      slices.Contains(r.Fields, name) || slices.Contains(r.Fields, "="+name),
		unselected: r.unselected(name),
		unlikely:   whyNotVariable(name),
		notation:   r.notationOf(name),
	}
	if v.time.trust == surely {
		v.unlikely = "a time, by its name"
	}
	m.verdicts.put(name, v, 120+len(name)+40*len(v.missing))
	return v
}

func (m *Mapper) timeField(p *plan, i int) timeField {
	v := m.judge(p.names[i])
	t := timeField{timeName: v.time, index: i, mark: v.mark, parser: m.rules.times}
	t.parser.Unit = cmp.Or(t.parser.Unit, t.unit)
	t.parser.Order = cmp.Or(t.parser.Order, v.order)
	return t
}

// planTime lists the fields whose names suggest a time, the best first.
func (m *Mapper) planTime(p *plan) {
	for i, name := range p.names {
		v := m.judge(name)
		if p.ignored[i] != "" || !v.mayBeTime || p.metric && name != metricTime {
			continue
		}
		if v.time.trust != never {
			p.time = append(p.time, m.timeField(p, i))
		}
		if v.time.clock {
			p.clocks = append(p.clocks, i)
		}
	}
	slices.SortStableFunc(p.time, func(a, b timeField) int { return cmp.Compare(a.rank, b.rank) })
}

func (m *Mapper) planValues(p *plan) {
	r := m.rules
	for _, name := range r.Value {
		if i := p.find(name); i >= 0 {
			p.ignored[i] = inUse
			p.columns = append(p.columns, column{index: i, named: true, notation: m.judge(name).notation})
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
		v := m.judge(name)
		c := column{index: i, named: v.named, notation: v.notation}
		why := cmp.Or(p.ignored[i], v.unselected)
		// A metric's names end in the values of tags, which say nothing.
		if !v.named && (!p.metric || name == metricTime) {
			c.trust, why = v.time.trust, cmp.Or(why, v.unlikely)
		}
		if why == "" && !v.named && isEnvelope != nil && isEnvelope(name) {
			why = "part of the envelope"
		}
		if p.ignored[i] = why; why == "" {
			p.columns = append(p.columns, c)
		}
	}
}

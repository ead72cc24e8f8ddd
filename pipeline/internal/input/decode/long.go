package decode

import (
	"bytes"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// longVariable holds the variables that one name gives in long form: one for each value field.
type longVariable struct {
	names     []string // only those that the settings select
	columns   []int    // for each, its place in plan.columns
	notations []Notation
}

// readLong sets rec's key and names, and m.values, from a record that holds a
// variable's name in some fields and its value in others.
func (m *Mapper) readLong(rec *record.Record, p *plan, fields []field.Field, o *Origin, at timePlace) error {
	m.taken = m.taken[:0]
	m.noteOutcome(p, fields, o, at)
	v, err := m.variableOf(p, fields, o)
	if err != nil {
		return err
	}
	if len(v.names) == 0 {
		m.describer.skipped++
		return nil
	}
	m.values = m.Slab.spare(len(p.columns))[:0]
	for i, c := range v.columns {
		f := &fields[p.columns[c].index]
		x, ok := m.valueOf(f, &v.notations[i], true, o.Separator)
		if !ok && f.Kind == field.Text {
			return record.Reject(record.NoReadings, "input.value: %.40q in %q is not a number; if it means no reading, add it to input.missing", f.Text, f.Name)
		}
		m.values = append(m.values, x)
	}
	rec.Names = v.names
	if len(p.key) > 0 || !m.keyIsName(p, fields, o) {
		rec.Key = m.readKey(p, fields, o)
	}
	return nil
}

// keyIsName reports whether the Kafka key is the variable's name or a part of
// it, as in a tick feed keyed by symbol. Such a key would make each variable a
// stream of its own, with nothing to correlate.
func (m *Mapper) keyIsName(p *plan, fields []field.Field, o *Origin) bool {
	for i := range p.name {
		if m.text = join(m.text[:0], p.name[i:i+1], '.', fields, o); bytes.Equal(m.text, o.Key) {
			return true
		}
	}
	m.text = join(m.text[:0], p.name, '.', fields, o)
	return bytes.Equal(m.text, o.Key)
}

func (m *Mapper) variableOf(p *plan, fields []field.Field, o *Origin) (longVariable, error) {
	m.text = join(m.text[:0], p.name, '.', fields, o)
	length := len(m.text)
	switch {
	case length < len(p.name): // nothing but the dots
		return longVariable{}, record.Reject(record.NoReadings, "input.name: %s is empty", list(m.rules.Name))
	case length > field.MaxName:
		return longVariable{}, record.Reject(record.Limit, "input.name: the name that starts %.40q is longer than %d bytes", m.text, field.MaxName)
	}
	// Records may differ in which value fields they have, so those are part of
	// the cache's key. The last two bytes keep the parts apart.
	for _, c := range p.columns {
		m.text = append(append(m.text, 0), p.names[c.index]...)
	}
	m.text = append(m.text, byte(length>>8), byte(length))
	v, ok := m.longs.entries[string(m.text)]
	if !ok {
		v = m.newVariable(p, strings.ToValidUTF8(string(m.text[:length]), "\uFFFD"))
		m.longs.put(string(m.text), v, (1+len(v.names))*len(m.text))
	}
	return v, nil
}

func (m *Mapper) newVariable(p *plan, base string) longVariable {
	var v longVariable
	for i, c := range p.columns {
		name := base
		if len(m.rules.Value) > 1 {
			name += "." + p.names[c.index]
		}
		m.describer.sawChoice(name)
		if why := m.rules.unselected(name); why != "" {
			m.describer.ignore(name, why)
		} else if !slices.Contains(v.names, name) {
			m.describer.variables.add(name)
			v.names, v.columns = append(v.names, name), append(v.columns, i)
			v.notations = append(v.notations, Notation{c.Mark, slices.Concat(c.missing, m.rules.notationOf(name).missing)})
		}
	}
	return v
}

package decode

import "github.com/signcorr/signcorr/pipeline/internal/input/decode/field"

// An Inspector looks at fields without making records of them. It is called for each
// new Layout, and returns the function that gets the records with that layout.
type Inspector func(*Layout) func([]field.Field, Origin)

// Layout is what a Mapper concludes from the names of a record's fields.
type Layout struct {
	Names []string
	// Candidates marks the fields that neither the settings nor an envelope rule out as variables.
	Candidates []bool
	// NoNumberIsTime says that a record of only plain numbers has no time.
	NoNumberIsTime bool
	// FindTime returns the indexes of the time and of a separate time of day, or -1 for either.
	FindTime func([]field.Field, Origin) (index, clock int)
}

// Inspect makes m, which has read nothing yet, give its input to inspector and make no
// records. Metrics are left out, since they state their types and their time.
func (m *Mapper) Inspect(inspector Inspector) {
	m.inspector = inspector
	m.doc.Limits.Fields = max(m.doc.Limits.Fields, MaxFields) // inference may yet exclude most of them
}

func (m *Mapper) inspect(p *plan, fields []field.Field, o *Origin) {
	if p.metric {
		return
	}
	if p.inspect == nil {
		l := &Layout{Names: p.names, NoNumberIsTime: m.noNumberIsTime(p)}
		for i, why := range p.ignored {
			l.Candidates = append(l.Candidates, why == "" || why == m.RulesFor(p.names[i]).Unlikely)
		}
		l.FindTime = func(fields []field.Field, o Origin) (index, clock int) {
			if t, clock := m.findTime(p, fields, &o); t != nil {
				return t.index, clock
			}
			return nowhere, nowhere
		}
		p.inspect = m.inspector(l)
	}
	p.inspect(fields, *o)
}

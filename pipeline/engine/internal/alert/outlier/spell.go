package outlier

import "slices"

// lastingFlags is how many flags, beyond what the rate explains, make a spell a
// lasting fault. Healthy streams, even with an autocorrelation of 0.9, have no run
// of that length in 100,000 rows.
const lastingFlags = 100

// A spell is a run of flagged rows, with fewer than Options.Quiet rows between any two.
type spell struct {
	rows, flags int
	quiet       int // rows since the last flag
	critical    bool
	leeway      leeway // before it began
}

func (s *spell) open() bool { return s.flags > 0 }

// surplus is how many more flags the spell has than twice the rate would give.
func (s *spell) surplus(rate float64) float64 { return float64(s.flags) - 2*rate*float64(s.rows) }

// followSpell adds the row of v to the present spell, and fills in v's part on it.
// grave says that the row is critical by itself.
func (d *Detector) followSpell(v *Verdict, grave bool, excess float64) {
	s := &d.spell
	switch {
	case v.Flagged() && !s.open():
		*s = spell{flags: 1, leeway: d.leeway}
	case v.Flagged():
		s.flags, s.quiet = s.flags+1, 0
	case s.open():
		s.quiet++
	default:
		return
	}
	s.rows++
	v.Lasting = s.surplus(d.Rate) >= lastingFlags
	s.critical = s.critical || grave || v.Lasting
	v.Flags, v.Critical, v.Over = s.flags, grave || v.Lasting, s.quiet >= d.Quiet
	v.Tolerated = v.Over && excess*d.leeway.factor() > s.leeway.factor()
}

// endSpell ends a spell that has passed by itself. A critical one is remembered as
// a visit to a mode. Its rows are not learnt if it was lasting and is new, so that
// the same fault is found as easily the second time.
func (d *Detector) endSpell() {
	marks := d.backlog[max(len(d.backlog)-d.spell.rows, 0):]
	held := d.spell.surplus(d.Rate) >= lastingFlags
	if !d.Frozen && (d.spell.critical || len(d.modes) > 1) {
		// Ordinary rows are flagged too while a moving average comes back.
		far := func(m mark) bool { return m.flagged && m.pull < 1 }
		t, anyFar := d.load(len(marks)), slices.ContainsFunc(marks, far)
		for i, m := range marks {
			t.keep[i] = far(m) || m.flagged && !anyFar
		}
		if k := d.visit(t, d.spell.critical); k >= 0 && d.modes[k].visits > 1 {
			held = false
		}
	}
	for i := range marks {
		marks[i].held = marks[i].held || held
	}
	for i := range d.scorer.tests {
		d.scorer.tests[i].tail.settle(!d.spell.critical)
	}
	d.spell = spell{}
}

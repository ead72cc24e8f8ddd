package outlier

// A statistic is one way in which a row can be unusual. To add one, write it in a
// file of its own and list it in newScorer. Its limit is calibrated, and its state
// saved, as for the others.
type statistic interface {
	// name identifies it in a saved state.
	name() string
	// measure returns its value for the next row. That grows with the square of the
	// deviations, and is scaled so that a value under 1 is never unusual. It may keep
	// a number in state, which starts at zero.
	measure(o *observation, m *model, state *float64) float64
	// blame names the variables behind a flag on the newest row.
	blame(e *explainer) []Cause
	// sentence says what is wrong with the first of them.
	sentence() Sentence
}

// A test is a statistic at work on one stream.
type test struct {
	statistic statistic `state:"transient"`
	share     float64   `state:"transient"` // of the rate
	value     float64   `state:"transient"` // for the last row
	state     float64
	tail      tail
	limit     float64
	floor     float64 `state:"transient"` // under the limit, for rows that overlap
}

// A scorer follows the series of rows, and measures each.
type scorer struct {
	filter filter
	tests  []test
}

// newScorer lists the statistics. Where several flag a row, the first explains it.
func newScorer(t *Tuning) scorer {
	return scorer{tests: []test{
		{statistic: residual{}, share: t.ResidualShare}, {statistic: shift{}, share: t.ShiftShare},
		{statistic: noise{}, share: t.NoiseShare}, {statistic: jump{}, share: t.JumpShare},
	}}
}

// restart forgets the rows so far, which had p variables.
func (s *scorer) restart(p int) {
	s.filter.restart(p)
	for i := range s.tests {
		s.tests[i].state = 0
	}
}

// measure measures the rest of o, whose level is measured, and sets the tests' values.
func (s *scorer) measure(o *observation, m *model) {
	s.filter.next(o, m, m.tuning.clipFactor(o.views[level].distance))
	m.measure(step, &o.views[step])
	m.measure(average, &o.views[average])
	for i := range s.tests {
		t := &s.tests[i]
		t.value = t.statistic.measure(o, m, &t.state)
	}
}

// worst returns the first test that exceeds its limit times factor, or else the
// first of all, and the largest ratio of such a value to its limit, or 0.
func (s *scorer) worst(factor float64) (first int, excess float64) {
	for i := range s.tests {
		t := &s.tests[i]
		if t.value <= t.limit*factor || t.value <= t.floor {
			continue
		}
		ratio := t.value / max(t.limit*factor, t.floor)
		if ratio > 1 && excess <= 1 {
			first = i
		}
		excess = max(excess, ratio)
	}
	return first, excess
}

// setLimits works out the limits from the tails.
func (d *Detector) setLimits() {
	for i := range d.scorer.tests {
		t := &d.scorer.tests[i]
		t.limit = max(t.tail.limit(t.share*d.Rate, d.ShockAllowance), 1)
	}
}

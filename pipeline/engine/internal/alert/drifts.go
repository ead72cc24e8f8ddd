package alert

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/drift"
	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
)

// maxDriftDrivers bounds the drivers that drift is measured against. A regression's memory grows with
// the square of their number.
const maxDriftDrivers = 16

// drifts says what the watched variables are compared with: the drivers if there are any, and
// otherwise the median of each one's peers, which are the other watched variables.
type drifts struct {
	drivers []string // those that the watches' references were learnt with
	// The indexes of the drivers and of the watched variables, and memory for one row.
	inputs, watched []int     `state:"transient"`
	row, peers      []float64 `state:"transient"`
}

// width returns the number of inputs of each regression.
func (s *drifts) width() int { return max(len(s.drivers), 1) }

// planDrifts finds the variables to watch, and the drivers that have recent readings. It reports
// whether those are the drivers that the references were learnt with.
func (d *Detector) planDrifts() (same bool) {
	s := &d.drifts
	s.inputs, s.watched = s.inputs[:0], s.watched[:0]
	for j, v := range d.variables {
		if v.role.Drift {
			s.watched = append(s.watched, j)
		} else if v.role.Driver && d.outliers.Knows(j) && v.readings.idle < int64(d.history.size) && len(s.inputs) < maxDriftDrivers {
			s.inputs = append(s.inputs, j)
		}
	}
	return slices.EqualFunc(s.inputs, s.drivers, func(j int, name string) bool { return d.variables[j].name == name })
}

// restartDrifts forgets the references, since the drivers have changed.
func (d *Detector) restartDrifts() {
	d.drifts.drivers = nil
	for _, j := range d.drifts.inputs {
		d.drifts.drivers = append(d.drifts.drivers, d.variables[j].name)
	}
	for _, v := range d.variables {
		v.drift = nil
	}
}

// driftInputs returns the inputs for watched variable j in the row of this age. sortPeers must have
// been called for that row.
func (d *Detector) driftInputs(j, age int) []float64 {
	s, slot := &d.drifts, d.history.slot(age)
	s.row = s.row[:0]
	for _, i := range s.inputs {
		s.row = append(s.row, d.variables[i].values.at(slot))
	}
	if len(s.inputs) > 0 {
		return s.row
	}
	// This is the median of the peers without the variable's own reading. With no peers it is a constant.
	own, found := slices.BinarySearch(s.peers, d.variables[j].values.at(slot))
	others := len(s.peers) - oneIf(found)
	peer := func(i int) float64 { return s.peers[i+oneIf(found && i >= own)] }
	switch {
	case others > 0:
		s.row = append(s.row, peer((others-1)/2)/2+peer(others/2)/2)
	case len(s.watched) == 1:
		s.row = append(s.row, 0)
	default:
		s.row = append(s.row, math.NaN())
	}
	return s.row
}

// sortPeers gathers the watched variables' readings in the row of this age, if there are no drivers.
func (d *Detector) sortPeers(age int) {
	s, slot := &d.drifts, d.history.slot(age)
	if s.peers = s.peers[:0]; len(s.inputs) > 0 {
		return
	}
	for _, j := range s.watched {
		if x := d.variables[j].values.at(slot); !math.IsNaN(x) {
			s.peers = append(s.peers, x)
		}
	}
	slices.Sort(s.peers)
}

// expectDrift returns what the references imply for the variables in columns, in the row of this age.
func (d *Detector) expectDrift(columns []int, age int) []float64 {
	expected := slices.Repeat([]float64{math.NaN()}, len(columns))
	if !d.planDrifts() {
		return expected
	}
	d.sortPeers(age)
	for i, j := range columns {
		if w := d.variables[j].drift; w != nil {
			expected[i] = w.Expect(d.driftInputs(j, age))
		}
	}
	return expected
}

// checkDrifts adds the newest row to the watches, and opens, updates and resolves their episodes.
// learn is false if the row must not be learnt.
func (d *Detector) checkDrifts(learn bool) {
	if d.opts.Role != nil && !d.planDrifts() {
		d.restartDrifts()
	}
	for _, e := range d.openEpisodes(message.Drift) {
		d.reviewDrift(e)
	}
	if len(d.drifts.watched) == 0 {
		return
	}
	type result struct {
		variable *variable
		episode  *episode
		drift.Test
	}
	var results []result // they are acted on last, since an alert's evidence uses the memory for a row
	options := drift.Options{First: float64(d.opts.WarmupRows()), Memory: d.outliers.Memory(), Frozen: d.opts.Frozen}
	if spacing := (recentRows{d}).Spacing(); spacing > 0 {
		options.Day = math.Round(float64(day) / float64(spacing))
	}
	d.sortPeers(0)
	for _, j := range d.drifts.watched {
		v := d.variables[j]
		if v.drift == nil {
			v.drift = new(drift.Watch)
		}
		var e *episode
		if i := slices.IndexFunc(d.episodes, func(e *episode) bool { return e.firing.Kind == message.Drift && e.names(v.name) }); i >= 0 {
			e = d.episodes[i]
		}
		d.drifts.row = append(d.driftInputs(j, 0), v.values.at(d.history.last))
		if t, ok := v.drift.Add(d.drifts.row, learn, e != nil, options); ok {
			results = append(results, result{v, e, t})
		}
	}
	slices.SortStableFunc(results, func(a, b result) int {
		return cmp.Compare(math.Abs(b.Observed-b.Expected), math.Abs(a.Observed-a.Expected))
	})
	for _, r := range results {
		d.followDrift(r.variable, r.episode, r.Test)
	}
}

// reviewDrift resolves e if it cannot be followed, or has lasted until it is accepted.
func (d *Detector) reviewDrift(e *episode) {
	switch j := d.index(e.firing.Variables[0].Name); {
	case j < 0 || d.variables[j].readings.idle >= int64(d.history.size):
		d.resolve(e, message.Expired, noReading)
	case d.variables[j].drift == nil:
		d.resolve(e, message.Reset, "it is no longer watched for drift against the same variables")
	case d.shouldAccept(e, true):
		d.resolve(e, message.Accepted, "the drift has lasted so long that the present level is now taken as normal")
		d.variables[j].drift = nil
	}
}

// followDrift acts on a test of v. e is its open episode, or nil. An episode stays open down to half
// of the score that opens one.
func (d *Detector) followDrift(v *variable, e *episode, t drift.Test) {
	score := phrase.Fixed(min(t.Score, maxValue/1e4), 1e4)
	switch {
	case e == nil:
		if score > 1 && !v.role.Harmless(t.Observed-t.Expected) && !d.movedByAPeer(t.Observed-t.Expected) {
			d.fire(d.describeDrift(v, t, score), score, 0).reported = score
		}
	case score < holdShare || (t.Observed > t.Expected) != (*e.firing.Variables[0].Observed > *e.firing.Variables[0].Expected):
		d.resolve(e, message.Recovered, "back to its earlier level")
	case score > e.peak.Score:
		a := d.describeDrift(v, t, score)
		if d.notePeak(e, score, a.Variables); score >= 2*e.reported && e.updates < maxUpdates {
			e.reported = score
			d.update(e, a)
		}
	}
}

// movedByAPeer reports whether a deviation from the peers is explained by a peer that drifts much further
// the other way. Among few peers, that one pulls their median along.
func (d *Detector) movedByAPeer(deviation float64) bool {
	return len(d.drifts.drivers) == 0 && slices.ContainsFunc(d.openEpisodes(message.Drift), func(e *episode) bool {
		return slices.ContainsFunc(e.peak.Variables, func(v message.Variable) bool {
			return v.Observed != nil && v.Expected != nil && (*v.Expected-*v.Observed)/deviation > 1.5
		})
	})
}

func (d *Detector) describeDrift(v *variable, t drift.Test, score float64) message.Alert {
	observed, expected := phrase.Apart(t.Observed, t.Expected)
	way, reference := "down", "its peers used to imply"
	if t.Observed > t.Expected {
		way = "up"
	}
	if drivers := d.drifts.drivers; len(drivers) > 0 {
		reference = phrase.List(drivers) + " used to imply"
	} else if len(d.drifts.watched) == 1 {
		reference = "it used to average"
	}
	digits := phrase.DigitsToDistinguish(t.Expected, t.Observed) + 2
	return message.Alert{
		Kind: message.Drift, Severity: message.Warning, Score: &score, Threshold: new(1.0),
		Variables: []message.Variable{{Name: v.name, Observed: new(phrase.Significant(t.Observed, digits)), Expected: new(phrase.Significant(t.Expected, digits))}},
		Summary:   fmt.Sprintf("%s has drifted %s: it averaged %s over the last %s, where %s %s", v.name, way, observed, phrase.Plural(t.Rows, "reading"), reference, expected),
	}
}

package outlier

import (
	"math"
	"testing"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

// A step adds to the critical score only as much as the level does. Otherwise the return
// from a spike would count as a second spike, and a steady offset would count twice.
func TestAStepIsNoMoreCriticalThanItsLevel(t *testing.T) {
	var m model
	m.grow(1)
	m.variables[0].weight = 1
	m.factor(new(observation))
	for name, c := range map[string]struct{ level, step, want float64 }{ // logarithms of distances
		"a spike":                 {level: 3, step: 3, want: 3 + 3},
		"the return from a spike": {level: 0, step: 3, want: 0},
		"a partial return":        {level: 1, step: 3, want: 1 + 1},
		"a steady offset":         {level: 3, step: 0, want: 3},
		"a slow rise":             {level: 3, step: 1, want: 3 + 1},
	} {
		// No variable stands out, so there is no discount, and the usual distances are 1.
		// The surprise of a view is then the logarithm of its distance.
		s, o := severity{usual: [average]float64{1, 1}}, observation{}
		o.views[level] = vector{values: symmetric.Vector(nil, 1), distance: math.Exp(c.level)}
		o.views[step] = vector{values: symmetric.Vector(nil, 1), distance: math.Exp(c.step)}
		critical := s.follow(&o, &m)
		if want := severityWeight * c.want; math.Abs(s.grave-want) > 1e-12 || critical != (want > criticalSeverity) {
			t.Errorf("%s: the critical score is %v (critical: %v), want %v", name, s.grave, critical, want)
		}
	}
}

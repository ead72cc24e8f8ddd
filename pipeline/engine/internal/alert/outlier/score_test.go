package outlier

import (
	"math"
	"testing"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

// A step counts for at most StepLead more than its level. Otherwise the return from a spike would
// count as a second spike.
func TestAStepCountsLittleBeyondItsLevel(t *testing.T) {
	for name, c := range map[string]struct{ level, step, want float64 }{ // logarithms of distances
		"a spike":                 {level: 3, step: 3, want: 3 + 4.5},
		"the return from a spike": {level: 0, step: 3, want: 0 + 2},
		"a partial return":        {level: 1, step: 3, want: 1 + 3},
		"a steady offset":         {level: 3, step: 0, want: 3},
		"a slow rise":             {level: 3, step: 1, want: 3 + 1.5},
	} {
		// No variable stands out, so there is no discount, and the usual distances are 1.
		// The surprise of a view is then the logarithm of its distance.
		d := New(Options{Tuning: DefaultTuning()}, nil)
		d.Grow(1)
		d.model.variables[0].weight, d.surprises.usual = 1, [average]float64{1, 1}
		var o observation
		d.model.factor(&o)
		zero := symmetric.Vector(nil, 1)
		o.views[level] = vector{values: zero, residuals: zero, distance: math.Exp(c.level)}
		o.views[step] = vector{values: zero, residuals: zero, distance: math.Exp(c.step)}
		if d.score(&o, 0); math.Abs(d.surprises.mean-d.SurpriseWeight*c.want) > 1e-12 {
			t.Errorf("%s: the surprise is %v, want %v", name, d.surprises.mean/d.SurpriseWeight, c.want)
		}
	}
}

func TestExp(t *testing.T) {
	for x := -expReach - 1.0; x < expReach+1; x += 1.0 / 4099 {
		if got, want := exp(x), math.Exp(x); math.Abs(got/want-1) > 5e-16 {
			t.Fatalf("exp(%v) is %v, want %v", x, got, want)
		}
	}
	if !math.IsNaN(exp(math.NaN())) || exp(0) != 1 {
		t.Errorf("exp gives %v for NaN and %v for 0", exp(math.NaN()), exp(0))
	}
}

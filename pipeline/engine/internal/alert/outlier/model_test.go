package outlier

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// Most tests of this package are in package alert, where they show as episodes.

type allRows [][]float64

func (r allRows) Len() int                    { return len(r) }
func (allRows) Spacing() int64                { return 1 }
func (r allRows) Time(age int) int64          { return int64(len(r) - age) }
func (r allRows) Read(dst []float64, age int) { copy(dst, r[len(r)-1-age]) }

// The stand-ins for missing values fit the others perfectly. If they were learnt as
// readings, the model would expect too close a fit.
func TestGapsDoNotNarrowTheModel(t *testing.T) {
	r, rows := rand.New(rand.NewPCG(1, 2)), make(allRows, 4000)
	for i := range rows {
		x := r.NormFloat64()
		if rows[i] = []float64{x, 0.8*x + 0.6*r.NormFloat64()}; i%3 == 0 {
			rows[i][1] = math.NaN()
		}
	}
	d := New(Options{Rate: 0.01, Size: len(rows), Warmup: len(rows), Frozen: true, Tuning: DefaultTuning()}, rows)
	d.Grow(2)
	d.Learn()
	if got := math.Sqrt(d.model.metrics[level].unexplained[1]) * d.model.variables[1].unit; got < 0.57 || got > 0.7 {
		t.Errorf("the residual has a standard deviation of %v, want 0.6 or a little more", got)
	}
}

// A restored model is factored anew, and must judge as the one that has grown does.
func TestGrowingAModelEqualsFactoringIt(t *testing.T) {
	r, rows := rand.New(rand.NewPCG(1, 2)), make(allRows, 400)
	for i := range rows {
		x := r.NormFloat64()
		rows[i] = []float64{x, x + r.NormFloat64(), r.NormFloat64() - x}
	}
	d := New(Options{Rate: 0.01, Size: len(rows), Warmup: len(rows), Tuning: DefaultTuning()}, rows)
	d.Grow(3)
	d.Learn()
	var o observation
	d.model.factor(&o)
	d.Grow(6)
	var want model
	want.copyFrom(&d.model)
	if want.factor(&o); !d.model.factored {
		t.Fatal("the model must be factored again")
	}
	for view := range views {
		got, want := &d.model.metrics[view], &want.metrics[view]
		for name, pair := range map[string][2][]float64{
			"precision": {got.precision, want.precision}, "scales": {got.scales, want.scales}, "unexplained": {got.unexplained, want.unexplained},
			"inverseVariance": {got.inverseVariance, want.inverseVariance}, "inverseResidual": {got.inverseResidual, want.inverseResidual},
		} {
			if !floats.EqualApprox(pair[0], pair[1], 1e-14) {
				t.Errorf("view %d: %s is %v, want %v", view, name, pair[0], pair[1])
			}
		}
	}
}

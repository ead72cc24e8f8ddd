package engine

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator"
)

func TestResultsFollowEachSettingOfTheEstimator(t *testing.T) {
	// So many variables on so few rows give a matrix that needs repair.
	const rows, cols = 12, 10
	inputs, x := newTopic(1).fill("", 0, rows, cols).take(), mat.NewDense(rows, cols, nil)
	inputs[0].Records[0].Values[0] = math.NaN()
	for i, in := range inputs {
		x.SetRow(i, in.Records[0].Values)
	}
	matches := func(got [][]*float64, want *mat.SymDense) bool {
		for i, row := range got {
			for j, v := range row {
				if v == nil && !math.IsNaN(want.At(i, j)) || v != nil && !(math.Abs(*v-want.At(i, j)) < 1e-5) {
					return false
				}
			}
		}
		return len(got) == cols
	}
	var plain estimator.Result
	must(t, estimator.Correlate(&plain, x, estimator.Options{}))
	for setting, o := range map[string]estimator.Options{
		"--estimator.method=kendall": {Method: estimator.Kendall},
		"--estimator.scale=sd":       {Scale: estimator.ScaleSD},
		"--estimator.location=mean":  {Location: estimator.LocationMean},
		"--estimator.psd":            {PSD: true},
		"--estimator.min_rows=12":    {MinRows: rows},
	} {
		var want estimator.Result
		must(t, estimator.Correlate(&want, x, o))
		got := messages(t, newPartition(t, "--window.size=12", setting).Process(inputs), "result")[0].Correlation
		if !matches(got, want.Correlation) || matches(got, plain.Correlation) {
			t.Errorf("%s does not give the library's matrix for %+v, or that is the default one", setting, o)
		}
	}
}

func TestWholeAndPartialResultsAllowForOverlap(t *testing.T) {
	const rows, horizon = 200, 20
	args := []string{"--input.transform=diff", "--input.horizon=20", "--window.size=200", "--window.step=200"}
	f, x := newTopic(1).fill("", 0, rows+horizon, 2), mat.NewDense(rows, 2, nil)
	inputs := f.take()
	x.Apply(func(i, j int, _ float64) float64 {
		return inputs[i+horizon].Records[0].Values[j] - inputs[i].Records[0].Values[j]
	}, x)
	var want estimator.Result
	must(t, estimator.Correlate(&want, x, estimator.Options{Confidence: 0.95, Overlap: horizon}))

	open := newPartition(t, append(args, "--window.size=300")...)
	open.Process(inputs)
	open.Quiet()
	for name, out := range map[string][]output{"whole": newPartition(t, args...).Process(inputs), "partial": open.Quiet()} {
		if got := *messages(t, out, "result")[0].Lower[0][1]; math.Abs(got-want.Lower.At(0, 1)) > 1e-5 {
			t.Errorf("%s: the interval starts at %v, want %v", name, got, want.Lower.At(0, 1))
		}
	}
}

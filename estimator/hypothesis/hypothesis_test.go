package hypothesis_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/estimator/hypothesis"
)

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("../testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestOneSampleMatchesSscor(t *testing.T) {
	var answers map[string]map[string]json.RawMessage
	if err := json.Unmarshal(readFile(t, "r-packages.json"), &answers); err != nil {
		t.Fatal(err)
	}
	for _, input := range []string{"normal", "cauchy", "contaminated"} {
		var want struct {
			Estimate float64
			P        float64    `json:"p_value"`
			Interval [2]float64 `json:"interval_95"`
		}
		if err := json.Unmarshal(answers[input]["sscor.test v1 v2 rho0=0.2"], &want); err != nil {
			t.Fatal(err)
		}
		lines := strings.Fields(string(readFile(t, "inputs/"+input+".csv")))[1:]
		x, y := make([]float64, len(lines)), make([]float64, len(lines))
		for i, line := range lines {
			if _, err := fmt.Sscanf(line, "%g,%g", &x[i], &y[i]); err != nil {
				t.Fatal(err)
			}
		}
		got, err := hypothesis.OneSample(x, y, 0.2, hypothesis.Options{Independent: true})
		worst := max(math.Abs(got.Estimate-want.Estimate), math.Abs(got.Lower-want.Interval[0]), math.Abs(got.Upper-want.Interval[1]))
		if err != nil || !(worst < 1e-3 && math.Abs(got.PValue/want.P-1) < 0.02) {
			t.Errorf("%s: got %+v, %v; want %+v", input, got, err, want)
		}
	}
}

// series draws two AR(1) series with correlation rho and Cauchy-sized rows.
func series(r *rand.Rand, n int, rho, memory float64) (x, y []float64) {
	u, v, fresh := r.NormFloat64(), r.NormFloat64(), math.Sqrt(1-memory*memory)
	for range n {
		u, v = memory*u+fresh*r.NormFloat64(), memory*v+fresh*r.NormFloat64()
		radius := 1 / math.Abs(r.NormFloat64())
		x, y = append(x, radius*u), append(y, radius*(rho*u+math.Sqrt(1-rho*rho)*v))
	}
	return x, y
}

// rates returns how often, in 600 trials, the test rejects at 5% and how often
// its interval misses the truth.
func rates(t *testing.T, truth float64, test func() (hypothesis.Result, error)) (rejects, misses float64) {
	t.Helper()
	const trials = 600
	for range trials {
		r, err := test()
		if err != nil {
			t.Fatal(err)
		}
		if r.PValue < 0.05 {
			rejects += 1.0 / trials
		}
		if truth < r.Lower || truth > r.Upper {
			misses += 1.0 / trials
		}
	}
	return rejects, misses
}

func TestLevelAndPower(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates")
	}
	r := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		hypothesis.Options
		rho, memory, least, most float64 // the null, or the second sample's correlation, is 0.5
	}{
		{hypothesis.Options{}, 0.5, 0, 0.02, 0.08},
		{hypothesis.Options{Alternative: hypothesis.Less}, 0.5, 0, 0.02, 0.08},
		{hypothesis.Options{Alternative: hypothesis.Greater, Independent: true}, 0.5, 0, 0.02, 0.08},
		{hypothesis.Options{}, 0.5, 0.8, 0.01, 0.1},
		{hypothesis.Options{Alternative: hypothesis.Less}, 0, 0, 0.9, 1.01},
		{hypothesis.Options{Alternative: hypothesis.Greater}, 0, 0, 0, 0.01},
	} {
		check := func(name string, truth float64, test func(x, y []float64) (hypothesis.Result, error)) {
			rejects, misses := rates(t, truth, func() (hypothesis.Result, error) { return test(series(r, 200, c.rho, c.memory)) })
			if rejects < c.least || rejects > c.most || misses < 0.01 || misses > 0.1 {
				t.Errorf("%s, %+v: rejects %.3f, and its interval misses %.3f", name, c, rejects, misses)
			}
		}
		check("one sample", c.rho, func(x, y []float64) (hypothesis.Result, error) {
			return hypothesis.OneSample(x, y, 0.5, c.Options)
		})
		check("two samples", c.rho-0.5, func(x, y []float64) (hypothesis.Result, error) {
			x2, y2 := series(r, 150, 0.5, c.memory)
			return hypothesis.TwoSample(x, y, x2, y2, c.Options)
		})
	}
}

func TestGapsDoNotCountAsRows(t *testing.T) {
	x, y := series(rand.New(rand.NewPCG(1, 2)), 50, 0.5, 0)
	o := hypothesis.Options{Independent: true}
	want, _ := hypothesis.OneSample(x, y, 0, o)
	got, err := hypothesis.OneSample(append(x, math.NaN()), append(y, math.Inf(1)), 0, o)
	if err != nil || !(math.Abs(got.Statistic-want.Statistic) < 1e-5) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestErrors(t *testing.T) {
	x := []float64{1, 3, 2, 5}
	for want, c := range map[string]struct {
		x, y []float64
		null float64
		hypothesis.Options
	}{
		"no rows":             {},
		"y has 3":             {x: x, y: x[:3]},
		"too_few_rows":        {x: x[:2], y: x[:2]},
		"constant":            {x: x, y: []float64{1, 1, 1, 1}},
		"from -1 to 1":        {x: x, y: x, null: 2},
		"confidence is 95":    {x: x, y: x, Options: hypothesis.Options{Confidence: 95}},
		"unknown alternative": {x: x, y: x, Options: hypothesis.Options{Alternative: "two.sided"}},
		"unknown scale":       {x: x, y: x, Options: hypothesis.Options{Scale: "iqr"}},
	} {
		if _, err := hypothesis.OneSample(c.x, c.y, c.null, c.Options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func ExampleTwoSample() {
	flow := []float64{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}
	before := []float64{1.2, 1.9, 3.4, 3.8, 5.1, 6.3, 6.8, 8.4, 8.7, 10.2, 10.9, 95} // with one glitch
	after := []float64{6, 2, 9, 4, 11, 1, 8, 12, 3, 7, 5, 6.5}

	r, err := hypothesis.TwoSample(flow, before, flow, after, hypothesis.Options{
		Alternative: hypothesis.Greater,
		Independent: true,
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("the correlation fell by %.2f (p = %.4f)\n", r.Estimate, r.PValue)
	// Output:
	// the correlation fell by 0.95 (p = 0.0001)
}

package estimator

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

// comparisonMethods lists every method but the two pairwise spatial signs.
func comparisonMethods() []Method {
	return slices.DeleteFunc(Methods(), func(m Method) bool { return m == SpatialSign || m == SpatialSignRecursive })
}

// pairwiseMethods lists the comparison methods that work pair by pair.
func pairwiseMethods() []Method {
	return slices.DeleteFunc(comparisonMethods(), func(m Method) bool { return m == SpatialSignMultivariate })
}

// ellipticalRows draws Student-t rows whose variables share one factor, so that
// every pair has the correlation rho ≥ 0.
func ellipticalRows(seed uint64, n, p, freedom int, rho float64) *mat.Dense {
	r := rand.New(rand.NewPCG(seed, 6))
	x := mat.NewDense(n, p, nil)
	for i := range n {
		var chi2 float64
		for range freedom {
			chi2 += math.Pow(r.NormFloat64(), 2)
		}
		common, radius := r.NormFloat64(), math.Sqrt(float64(freedom)/chi2)
		for j := range p {
			x.Set(i, j, radius*(math.Sqrt(rho)*common+math.Sqrt(1-rho)*r.NormFloat64()))
		}
	}
	return x
}

func TestMethodsMatchR(t *testing.T) {
	type check struct {
		Options
		tolerance float64
	}
	checks := map[string]check{
		"sscor":              {Options{}, 1e-3},
		"sscor multivariate": {Options{Method: SpatialSignMultivariate}, 1e-3},
	}
	for _, s := range []Scale{ScaleQn, ScaleSD, ScaleNone} {
		checks["sscor scale="+string(s)] = check{Options{Scale: s}, 1e-3}
	}
	for l, tolerance := range map[Location]float64{LocationMedian: 1e-6, LocationMean: 1e-6, LocationJoint: 1e-3} {
		checks["sscor location="+string(l)] = check{Options{Location: l}, tolerance}
	}
	for tolerance, methods := range map[float64][]Method{
		1e-9: {Pearson, Spearman, Kendall, Quadrant, GaussianRank},
		1e-5: {GKQn, GKTau, Tyler, SEstimator},
		0.05: {MCDRaw, MCD, StahelDonoho},
	} {
		for _, m := range methods {
			checks[string(m)] = check{Options{Method: m}, tolerance}
		}
	}
	var answers map[string]map[string]json.RawMessage
	readAnswers(t, "r-packages.json", &answers)
	for input, entries := range answers {
		for name, answer := range entries {
			var want [][]*float64
			if json.Unmarshal(answer, &want) != nil {
				continue // not a matrix: see TestVectorsMatchR and package hypothesis
			}
			t.Run(name+"/"+input, func(t *testing.T) {
				c, ok := checks[name]
				if !ok {
					t.Fatal("nothing checks this answer")
				}
				for _, c.Kernel = range Kernels() {
					checkAnswer(t, correlate(t, readInput(t, input), c.Options).Correlation, want, c.tolerance)
				}
			})
		}
	}
}

func TestVectorsMatchR(t *testing.T) {
	var answers map[string]struct {
		Qn, MAD []float64
		Median  []float64 `json:"spatial median"`
	}
	readAnswers(t, "r-packages.json", &answers)
	for _, input := range []string{"normal", "cauchy", "contaminated"} {
		x, want := readInput(t, input), answers[input]
		if got, scale := MAD(mat.Col(nil, 0, x)), correlate(t, x, Options{}).Scale[0]; got != scale {
			t.Errorf("MAD of %s is %v, but the result's scale is %v", input, got, scale)
		}
		for name, c := range map[string][2][]float64{
			"Qn":             {correlate(t, x, Options{Scale: ScaleQn}).Scale, want.Qn},
			"MAD":            {correlate(t, x, Options{}).Scale, want.MAD},
			"spatial median": {SpatialMedian(nil, x), want.Median},
		} {
			if !(floats.Distance(c[0], c[1], math.Inf(1)) <= 1e-5) {
				t.Errorf("%s of %s is %v, want %v", name, input, c[0], c[1])
			}
		}
	}
}

// unexplained describes the first entry that is neither a correlation nor a NaN
// with a note, or returns "".
func unexplained(r *Result) string {
	for i := range r.Correlation.SymmetricDim() {
		for j := range i + 1 {
			rho := r.Correlation.At(j, i)
			noted := slices.ContainsFunc(r.Notes, func(n Note) bool {
				return n.Reason != ReasonTied && (n.B == -1 && (n.A == i || n.A == j) || n.A == j && n.B == i)
			})
			if i == j && rho != 1 || i != j && (math.Abs(rho) > 1 || math.IsNaN(rho) != noted) {
				return fmt.Sprintf("entry %d,%d is %v, with notes %v", j, i, rho, r.Notes)
			}
		}
	}
	return ""
}

func TestEveryMethodExplainsEveryInput(t *testing.T) {
	files, err := os.ReadDir("testdata/inputs")
	if err != nil || len(files) == 0 {
		t.Fatal(files, err)
	}
	for _, file := range files {
		input := strings.TrimSuffix(file.Name(), ".csv")
		x := readInput(t, input)
		for _, m := range comparisonMethods() {
			r := correlate(t, x, Options{Method: m, Confidence: 0.95})
			if problem := unexplained(r); problem != "" {
				t.Errorf("%s on %s: %s", m, input, problem)
			}
			if r.Lower != nil || r.Upper != nil {
				t.Errorf("%s has intervals", m)
			}
			hard := input == "constant" || input == "zero-mad" || input == "quantised"
			if !hard && math.IsNaN(mat.Sum(r.Correlation)) {
				t.Errorf("%s on %s leaves pairs undefined: %v", m, input, r.Notes)
			}
		}
	}
}

// awkwardTable generates small tables full of ties, gaps and extreme values.
func awkwardTable(t *rapid.T) *mat.Dense {
	n, p := rapid.IntRange(1, 12).Draw(t, "rows"), rapid.IntRange(1, 4).Draw(t, "variables")
	value := rapid.OneOf(
		rapid.Float64(),
		rapid.Float64Range(-3, 3),
		rapid.SampledFrom([]float64{0, 0, 1, 1, 2, -1}),
		rapid.SampledFrom([]float64{math.NaN(), math.Inf(1), math.MaxFloat64, -math.MaxFloat64, 1e300, 5e-324}),
	)
	return mat.NewDense(n, p, rapid.SliceOfN(value, n*p, n*p).Draw(t, "values"))
}

func TestEveryMethodExplainsAndRepairsAwkwardTables(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := awkwardTable(t)
		scale := rapid.SampledFrom(Scales()).Draw(t, "scale")
		for _, m := range append(comparisonMethods(), SpatialSign) {
			if problem := unexplained(correlate(t, x, Options{Method: m, Scale: scale})); problem != "" {
				t.Fatalf("%s: %s", m, problem)
			}
			if r := correlate(t, x, Options{Method: m, PSD: true}).Correlation; !factorsWhenRounded(r) {
				t.Fatalf("%s: the repaired matrix is\n%v", m, mat.Formatted(r))
			}
		}
	})
}

func TestGapsAreLeftOutPairByPair(t *testing.T) {
	x := readInput(t, "missing")
	n, p := x.Dims()
	x.Set(0, 0, 1e300) // in a row that some pairs lose
	x.Set(0, 1, math.NaN())
	for _, m := range pairwiseMethods() {
		got := correlate(t, x, Options{Method: m}).Correlation
		for j := 1; j < p; j++ {
			var rows []float64
			for i := range n {
				if a, b := x.At(i, 0), x.At(i, j); present(a) && present(b) {
					rows = append(rows, a, b)
				}
			}
			want := correlate(t, mat.NewDense(len(rows)/2, 2, rows), Options{Method: m}).Correlation.At(0, 1)
			if got.At(0, j) != want {
				t.Errorf("%s, pair 0,%d: %v, but its complete rows give %v", m, j, got.At(0, j), want)
			}
		}
	}
}

func TestMethodsIgnoreUnitsAndOrder(t *testing.T) {
	x := ellipticalRows(1, 80, 2, 3, 0.6)
	for _, m := range comparisonMethods() {
		want := correlate(t, x, Options{Method: m}).Correlation.At(0, 1)
		for _, units := range [][4]float64{{1e-300, 0, 1e305, 0}, {1, 1e7, 3, -5}, {-2, 0, 1, 0}} {
			var y mat.Dense
			y.Apply(func(i, j int, _ float64) float64 { return x.At(i, 1-j)*units[2*j] + units[2*j+1] }, x)
			got := correlate(t, &y, Options{Method: m}).Correlation.At(0, 1) * math.Copysign(1, units[0])
			if !(math.Abs(got-want) < 1e-6) {
				t.Errorf("%s in units %v: %v, want %v", m, units, got, want)
			}
		}
	}
}

func TestMethodsOnALine(t *testing.T) {
	x := readInput(t, "collinear")
	for _, m := range comparisonMethods() {
		const tolerance = 1e-7
		r := correlate(t, x, Options{Method: m}).Correlation
		if !(r.At(0, 1) > 1-tolerance && r.At(0, 2) < tolerance-1) {
			t.Errorf("%s: %v and %v, want 1 and -1", m, r.At(0, 1), r.At(0, 2))
		}
	}
}

func TestHighBreakdownMethodsFindALineAmongOutliers(t *testing.T) {
	x := ellipticalRows(2, 100, 2, 5, 0)
	for i := range 65 {
		x.Set(i, 1, 7-3*x.At(i, 0))
	}
	x.SetRow(99, []float64{1e300, 1e300})
	for _, m := range []Method{MCDRaw, MCD, SEstimator} {
		if got := correlate(t, x, Options{Method: m}).Correlation.At(0, 1); !(got < -1+1e-7) {
			t.Errorf("%s: %v, want -1", m, got)
		}
	}
}

func TestRobustMethodsIgnoreHugeSpikes(t *testing.T) {
	clean := ellipticalRows(3, 400, 2, 5, 0.6)
	spiked := mat.DenseCopyOf(clean)
	spiked.SetRow(10, []float64{1e300, -1e300})
	spiked.SetRow(20, []float64{-math.MaxFloat64, 1})
	for _, m := range comparisonMethods() {
		if m == Pearson {
			continue
		}
		want := correlate(t, clean, Options{Method: m}).Correlation.At(0, 1)
		if got := correlate(t, spiked, Options{Method: m}).Correlation.At(0, 1); !(math.Abs(got-want) < 0.06) {
			t.Errorf("%s moves from %v to %v", m, want, got)
		}
	}
}

func TestRoundingIsNotTakenForAnExactRelation(t *testing.T) {
	x := ellipticalRows(4, 500, 2, 30, 0.85)
	x.Apply(func(_, _ int, v float64) float64 { return math.Round(v) }, x)
	for _, m := range comparisonMethods() {
		r := correlate(t, x, Options{Method: m})
		if rho := r.Correlation.At(0, 1); rho > 0.999 || rho < 0.6 || unexplained(r) != "" {
			t.Errorf("%s: %v, with notes %v", m, rho, r.Notes)
		}
	}
}

func TestMethodsDoNotDependOnWorkers(t *testing.T) {
	x := ellipticalRows(5, 310, 5, 3, 0.5)
	x.Set(3, 2, math.NaN())
	concurrent := func(n int, task func(int)) {
		var wg sync.WaitGroup
		for i := range n {
			wg.Go(func() { task(n - 1 - i) })
		}
		wg.Wait()
	}
	for _, m := range comparisonMethods() {
		want := correlate(t, x, Options{Method: m}).Correlation
		if got := correlate(t, x, Options{Method: m, Parallel: concurrent}).Correlation; !mat.Equal(got, want) {
			t.Errorf("%s differs with workers", m)
		}
	}
}

func TestMultivariateOfTwoIsThePairwiseEstimate(t *testing.T) {
	x := ellipticalRows(6, 150, 2, 2, 0.7)
	for _, location := range Locations() {
		want := correlate(t, x, Options{Location: location}).Correlation.At(0, 1)
		got := correlate(t, x, Options{Method: SpatialSignMultivariate, Location: location}).Correlation.At(0, 1)
		if !(math.Abs(got-want) < 1e-6) {
			t.Errorf("about the %s: %v, want %v", location, got, want)
		}
	}
}

func TestMultivariateWithNoCompleteRow(t *testing.T) {
	const rho, p = 0.6, 8
	x := ellipticalRows(7, 4000, p, 3, rho)
	for i := range 4000 {
		x.Set(i, i%p, math.NaN())
	}
	r := correlate(t, x, Options{Method: SpatialSignMultivariate}).Correlation
	if mean := (mat.Sum(r) - p) / (p * (p - 1)); !(math.Abs(mean-rho) < 0.03) {
		t.Errorf("the mean correlation is %v, want about %v", mean, rho)
	}
}

// BenchmarkMethods times one window from a cold start, scales included.
func BenchmarkMethods(b *testing.B) {
	x := ellipticalRows(1, 500, 20, 5, 0.5)
	for _, m := range append([]Method{SpatialSign}, comparisonMethods()...) {
		b.Run(string(m), func(b *testing.B) {
			var r Result
			for b.Loop() {
				if err := Correlate(&r, x, Options{Method: m}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

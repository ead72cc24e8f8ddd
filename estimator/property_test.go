package estimator

import (
	"bytes"
	"encoding"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

var effort = flag.Int("effort", 1, "multiplies the repetitions of the simulations")

// drawShape draws a table of one of the shapes.
func drawShape(t *rapid.T, rows, cols int) *mat.Dense {
	all := shapes()
	shape := all[rapid.IntRange(0, len(all)-1).Draw(t, "shape")]
	return shape.rows(rapid.Uint64().Draw(t, "seed"), rows, cols)
}

// hostileTable draws a small table full of ties, gaps and extreme magnitudes.
func hostileTable(t *rapid.T) *mat.Dense {
	rows, cols := rapid.IntRange(1, 70).Draw(t, "rows"), rapid.IntRange(1, 6).Draw(t, "cols")
	special := rapid.SampledFrom([]float64{
		0, 1, -1, 2, 0.1, 1e-300, 1e300, -1e300, 1e30, 1e-30, math.MaxFloat64, -math.MaxFloat64,
		math.SmallestNonzeroFloat64, math.NaN(), math.Inf(-1),
	})
	x := mat.NewDense(rows, cols, nil)
	rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	for j := range cols {
		values := rapid.SliceOfN(special, 1, 4).Draw(t, "values")
		share := rapid.SampledFrom([]float64{0, 0.05, 0.5, 0.9, 1}).Draw(t, "share")
		scale := rapid.SampledFrom([]float64{1, 1e-200, 1e200}).Draw(t, "scale")
		for i := range rows {
			if x.Set(i, j, scale*rng.NormFloat64()); rng.Float64() < share {
				x.Set(i, j, values[rng.IntN(len(values))])
			}
		}
	}
	return x
}

// inconsistency returns what is wrong with a result that has intervals, or "".
func inconsistency(r *Result) string {
	for j := range r.Correlation.SymmetricDim() {
		for i := range j {
			lower, rho, upper := r.Lower.At(i, j), r.Correlation.At(i, j), r.Upper.At(i, j)
			if !math.IsNaN(rho) && !(-1 <= lower && lower <= rho && rho <= upper && upper <= 1 && r.EffectiveRows.At(i, j) >= 1) {
				return fmt.Sprintf("pair %d,%d is %v in [%v, %v] from %v rows", i, j, rho, lower, upper, r.EffectiveRows.At(i, j))
			}
		}
	}
	return unexplained(r)
}

// bitsOf prints every digit of a result that has intervals.
func bitsOf(r *Result) []byte {
	return fmt.Append(nil, *r.Correlation, *r.Lower, *r.Upper, *r.EffectiveRows, r.Location, r.Scale, r.Notes)
}

func update(tb testing.TB, s *Sliding, x mat.Matrix, entered int) *Result {
	tb.Helper()
	var r Result
	must(tb, s.Update(&r, x, entered))
	return &r
}

func encode(tb testing.TB, marshal func() ([]byte, error)) []byte {
	tb.Helper()
	data, err := marshal()
	must(tb, err)
	return data
}

// restore loads the saved state of src into dst.
func restore(t *testing.T, dst encoding.BinaryUnmarshaler, src encoding.BinaryMarshaler) {
	t.Helper()
	must(t, dst.UnmarshalBinary(encode(t, src.MarshalBinary)))
}

func TestFloat32AgreesWithFloat64(t *testing.T) {
	const cols, steps = 7, 6
	sizes := [][2]int{{8, 1}, {50, 5}, {300, 30}, {1000, 10}, {1100, 300}}
	if testing.Short() {
		sizes = sizes[:3]
	}
	for _, shape := range shapes() {
		worst := 0.0
		for seed := range *effort * len(sizes) {
			rows, step := sizes[seed%len(sizes)][0], sizes[seed%len(sizes)][1]
			x := shape.rows(uint64(seed), rows+steps*step, cols)
			var estimators []*Sliding
			for _, k := range Kernels() {
				estimators = append(estimators, newSliding(t, Options{Kernel: k}))
			}
			for w := range steps {
				want := referenceEstimate(window(x, w*step, rows))
				for _, s := range estimators {
					worst = max(worst, largestGap(update(t, s, window(x, w*step, rows), step).Correlation, want))
				}
			}
		}
		if t.Logf("%-17s largest error %.1e", shape.name, worst); worst > accuracy {
			t.Errorf("%s: want at most %g", shape.name, accuracy)
		}
	}
}

func TestLongWindowsKeepTheirAccuracy(t *testing.T) {
	if testing.Short() {
		t.Skip("long windows")
	}
	for _, shape := range shapes() {
		x := shape.rows(1, 50_001, 3)
		if gap := largestGap(correlate(t, x, Options{}).Correlation, referenceEstimate(x)); gap > accuracy {
			t.Errorf("%s is off by %g", shape.name, gap)
		}
	}
}

func TestSlidingEqualsOneShot(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		const steps = 5
		rows, cols := rapid.IntRange(3, 400).Draw(rt, "rows"), rapid.IntRange(2, 6).Draw(rt, "cols")
		step := rapid.IntRange(1, rows).Draw(rt, "step")
		hint := rapid.OneOf(rapid.Just(step), rapid.IntRange(-1, rows+1)).Draw(rt, "hint")
		x := drawShape(rt, rows+steps*step, cols)
		if rapid.Bool().Draw(rt, "spike") { // it leaves after the second window
			x.Set(2*step-1, 0, 1e300)
		}
		o := Options{Kernel: rapid.SampledFrom(Kernels()).Draw(rt, "kernel")}
		s := newSliding(t, o)
		for w := range steps {
			rows := window(x, w*step, rows)
			got, want := update(t, s, rows, hint), correlate(t, rows, o)
			if gap := largestGap(got.Correlation, want.Correlation); gap > 2*accuracy || !slices.Equal(got.Notes, want.Notes) {
				rt.Fatalf("window %d is off by %g, with notes %v for %v", w, gap, got.Notes, want.Notes)
			}
		}
	})
}

func TestUnitsDoNotMatter(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		const cols = 4
		x := drawShape(rt, rapid.IntRange(10, 300).Draw(rt, "rows"), cols)
		shifts := rapid.SliceOfN(rapid.Float64Range(-1000, 1000), cols, cols).Draw(rt, "shifts")
		powers := rapid.SliceOfN(rapid.Float64Range(-290, 270), cols, cols).Draw(rt, "powers of ten")
		var y mat.Dense
		y.Apply(func(_, j int, v float64) float64 { return (v + shifts[j]) * math.Pow(10, powers[j]) }, x)
		o := Options{Kernel: rapid.SampledFrom(Kernels()).Draw(rt, "kernel")}
		if gap := largestGap(correlate(t, x, o).Correlation, correlate(t, &y, o).Correlation); gap > 2*accuracy {
			rt.Fatalf("off by %g", gap)
		}
	})
}

func TestEveryEntryIsValidOrExplained(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		s := newSliding(t, Options{
			Confidence: 0.95,
			Kernel:     rapid.SampledFrom(Kernels()).Draw(rt, "kernel"),
			Scale:      rapid.SampledFrom(Scales()).Draw(rt, "scale"),
			Location:   rapid.SampledFrom(Locations()).Draw(rt, "location"),
		})
		for range 4 { // unrelated windows give the worst warm starts
			if problem := inconsistency(update(t, s, hostileTable(rt), 1)); problem != "" {
				rt.Fatal(problem)
			}
		}
	})
}

func TestWorkersDoNotMatter(t *testing.T) {
	const rows, step = 1000, 10
	x := process{rho: 0.3, then: replaced(0.05, math.NaN())}.rows(1, rows+3*step, 133)
	calls, three := 0, workers(3)
	one := newSliding(t, Options{Confidence: 0.95})
	many := newSliding(t, Options{Confidence: 0.95, Parallel: func(n int, task func(int)) {
		calls++
		three(n, task)
	}})
	for w := range 3 {
		x := window(x, w*step, rows)
		if !bytes.Equal(bitsOf(update(t, one, x, step)), bitsOf(update(t, many, x, step))) {
			t.Errorf("window %d differs", w)
		}
	}
	if calls == 0 {
		t.Error("Parallel was not used")
	}
}

func TestSlidingContinuesAfterARestore(t *testing.T) {
	const rows, step = 300, 10
	o := Options{Confidence: 0.95}
	for _, shape := range shapes() {
		x, original := shape.rows(1, rows+4*step, 5), newSliding(t, o)
		for w := range 4 {
			restored, x := newSliding(t, o), window(x, w*step, rows)
			restore(t, restored, original)
			if !bytes.Equal(bitsOf(update(t, original, x, step)), bitsOf(update(t, restored, x, step))) {
				t.Errorf("%s: window %d differs after a restore", shape.name, w)
			}
		}
	}
}

func skipUnderRace(t *testing.T) {
	t.Helper()
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector makes sync.Pool drop items")
	}
}

func TestSlidingAllocatesNothing(t *testing.T) {
	skipUnderRace(t)
	for _, shape := range shapes() {
		j := job{process: shape.process, cols: 9, rows: 300, step: 10, opts: Options{Confidence: 0.95}}
		if n := testing.AllocsPerRun(20, j.sliding(t, 1)); n > 0 {
			t.Errorf("%s: %v allocations a step", shape.name, n)
		}
	}
}

package estimator

import (
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestSlidingUsesEveryOption(t *testing.T) {
	const rows, step, cols = 30, 3, 25 // so few rows that the matrix is indefinite
	x := process{rho: 0.5, freedom: 3}.rows(1, rows+step, cols)
	for _, o := range []Options{
		{PSD: true}, {Method: Kendall}, {Scale: ScaleQn}, {Location: LocationMean},
		{KnownLocation: make([]float64, cols)}, {KnownScale: slices.Repeat([]float64{1}, cols)},
	} {
		s := newSliding(t, o)
		for _, first := range []int{0, step} {
			x := window(x, first, rows)
			got, want := update(t, s, x, step).Correlation, correlate(t, x, o).Correlation
			if largestGap(want, correlate(t, x, Options{}).Correlation) < 0.01 {
				t.Fatalf("%+v makes no difference to these rows", o)
			}
			if gap := largestGap(got, want); gap > 1e-4 {
				t.Errorf("%+v: Sliding is %g from Correlate", o, gap)
			}
		}
	}
}

func TestRecursiveUsesPSD(t *testing.T) {
	x := process{rho: 0.5, freedom: 3}.rows(1, 40, 30)
	for _, psd := range []bool{false, true} {
		if r := estimateBy(t, x, Options{Method: SpatialSignRecursive, PSD: psd}); factorsWhenRounded(r.Correlation) != psd {
			t.Errorf("with PSD %v, whether the matrix has a Cholesky factor is %v", psd, !psd)
		}
	}
}

func TestOverlapBoundsTheEffectiveRows(t *testing.T) {
	// These rows are independent, so only the option can lower the effective rows.
	const rows, overlap = 600, 60
	x, o := process{}.rows(1, rows, 2), Options{Confidence: 0.95}
	sliding, recursive := newSliding(t, o), newRecursive(t, 2, rows, o)
	sliding.SetOverlap(overlap)
	recursive.SetOverlap(overlap)
	o.Overlap = overlap
	for name, r := range map[string]*Result{"Correlate": correlate(t, x, o), "Sliding": update(t, sliding, x, rows), "Recursive": feed(t, recursive, x)} {
		if got := r.EffectiveRows.At(0, 1) / (rows / overlap); !(got > 1.5 && got < 3.5) {
			t.Errorf("%s: each overlap is worth %.1f rows, want 1.5 to 3.5", name, got)
		}
	}
}

func TestIntervalsHaveTheLevelAskedFor(t *testing.T) {
	x := process{rho: 0.3}.rows(1, 2000, 2)
	for _, m := range []Method{SpatialSign, SpatialSignRecursive} {
		width := func(level float64) float64 {
			r := estimateBy(t, x, Options{Method: m, Confidence: level})
			return r.Upper.At(0, 1) - r.Lower.At(0, 1)
		}
		const want = 2.5758 / 0.6745 // the normal quantiles of the two levels
		if got := width(0.99) / width(0.5); math.Abs(got-want) > 0.02 {
			t.Errorf("%s: a 99%% interval is %.3f times as wide as a 50%% one, want %.3f", m, got, want)
		}
	}
}

func TestLocationAndScaleAreInTheVariablesUnits(t *testing.T) {
	var x mat.Dense
	x.Apply(func(_, _ int, v float64) float64 { return 100 + 7*v }, process{rho: 0.3}.rows(1, 3000, 2))
	for _, m := range []Method{SpatialSign, SpatialSignRecursive} {
		if r := estimateBy(t, &x, Options{Method: m}); math.Abs(r.Location[1]-100) > 0.7 || math.Abs(r.Scale[1]-7) > 0.7 {
			t.Errorf("%s: location %v and scale %v, want about 100 and 7", m, r.Location[1], r.Scale[1])
		}
	}
}

func TestAKernelRunsOnlyWhereItIsListed(t *testing.T) {
	for _, k := range []Kernel{KernelAVX512, KernelAVX2, KernelNEON, KernelGo} {
		err := Options{Kernel: k}.Validate()
		if set, ok := k.set(); ok && Kernel(set.String()) != k {
			t.Errorf("%s runs as %v", k, set)
		}
		if listed := slices.Contains(Kernels(), k); listed != (err == nil) || err != nil && !strings.Contains(err.Error(), "cannot run") {
			t.Errorf("%s among %v: got %v", k, Kernels(), err)
		}
	}
	if set, _ := KernelAuto.set(); Kernel(set.String()) != Kernels()[0] {
		t.Errorf("the default is %v among %v, want the first", set, Kernels())
	}
	if runtime.GOARCH != "arm64" && slices.Contains(Kernels(), KernelNEON) {
		t.Errorf("%s has the kernels %v", runtime.GOARCH, Kernels())
	}
}

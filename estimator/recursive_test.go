package estimator

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

func newRecursive(tb testing.TB, variables int, size float64, o Options) *Recursive {
	tb.Helper()
	r, err := NewRecursive(variables, size, o)
	must(tb, err)
	return r
}

// feed adds the rows of x and returns the estimate.
func feed(tb testing.TB, r *Recursive, x *mat.Dense) *Result {
	tb.Helper()
	for i := range x.RawMatrix().Rows {
		if err := r.Add(x.RawRowView(i)); err != nil {
			tb.Fatal(err)
		}
	}
	var result Result
	must(tb, r.Estimate(&result))
	return &result
}

// tally gathers the errors of estimates.
type tally struct{ n, sum, squares float64 }

func (e *tally) add(r *Result, rho float64) {
	for i := range r.Correlation.SymmetricDim() {
		for j := range i {
			d := r.Correlation.At(i, j) - rho
			e.n, e.sum, e.squares = e.n+1, e.sum+d, e.squares+d*d
		}
	}
}

func (e *tally) bias() float64 { return e.sum / e.n }
func (e *tally) mse() float64  { return e.squares / e.n }

// compareWithWindow runs the recursive and the exact estimator on streams of windows·size rows,
// after spoil has changed them, and returns their errors at the end.
func compareWithWindow(t *testing.T, p process, size, windows, runs int, spoil func(*mat.Dense)) (recursive, exact tally) {
	t.Helper()
	if testing.Short() {
		t.Skip("a long simulation")
	}
	const cols = 4
	for seed := range runs * *effort {
		x := p.rows(uint64(seed), windows*size, cols)
		if spoil != nil {
			spoil(x)
		}
		recursive.add(feed(t, newRecursive(t, cols, float64(size), Options{}), x), p.rho)
		exact.add(correlate(t, window(x, (windows-1)*size, size), Options{}), p.rho)
	}
	t.Logf("bias %+.4f against %+.4f; mean squared error %.3f times the exact estimator's",
		recursive.bias(), exact.bias(), recursive.mse()/exact.mse())
	return recursive, exact
}

func TestRecursiveIsAsPreciseAsAWindow(t *testing.T) {
	for _, c := range []struct {
		namedProcess
		size, windows int
	}{
		{namedProcess{"normal", process{rho: 0.6}}, 500, 3},
		{namedProcess{"t3", process{rho: 0.3, freedom: 3}}, 200, 4},
		{namedProcess{"close", process{rho: 0.95, freedom: 3}}, 200, 4},
		{namedProcess{"very close", process{rho: 0.99}}, 500, 3},
		{namedProcess{"short", process{rho: 0.6}}, 50, 6},
		{namedProcess{"young", process{rho: 0.6}}, 500, 2},
		{namedProcess{"ar", process{rho: 0.6, ar: 0.9}}, 300, 3},
		{namedProcess{"rounded", process{rho: 0.6, then: roundedTo(0.5, 0)}}, 300, 3},
		{namedProcess{"rounded coarsely", process{rho: 0.6, then: roundedTo(1, 0)}}, 300, 3},
		{namedProcess{"gaps", process{rho: 0.6, then: replaced(0.2, math.NaN())}}, 300, 3},
	} {
		t.Run(c.name, func(t *testing.T) {
			if recursive, exact := compareWithWindow(t, c.process, c.size, c.windows, 120, nil); !(recursive.mse() <= 1.3*exact.mse()) {
				t.Error("want at most 1.3 times")
			}
		})
	}
}

func TestRecursiveRecoversFromJumpsWithinTwoWindows(t *testing.T) {
	const size = 1000
	for _, c := range []struct{ level, scale float64 }{
		{0.7, 1}, {1.5, 1}, {10, 1}, {-1e9, 1}, {0, 2.2}, {0, 0.3}, {0, 1e6}, {0, 1e-6}, {50, 0.01},
	} {
		t.Run(fmt.Sprintf("level %v scale %v", c.level, c.scale), func(t *testing.T) {
			recursive, exact := compareWithWindow(t, process{rho: 0.6, freedom: 3}, size, 4, 40, func(x *mat.Dense) {
				for i := 2 * size; i < 4*size; i++ {
					row := x.RawRowView(i)
					row[0], row[1] = row[0]*c.scale+c.level, row[1]*c.scale-c.level
				}
			})
			if !(math.Abs(recursive.bias()-exact.bias()) <= 0.02 && recursive.mse() <= 1.5*exact.mse()) {
				t.Error("want the biases within 0.02, and at most 1.5 times")
			}
		})
	}
}

func TestRecursiveResistsOutliersAsAWindowDoes(t *testing.T) {
	const size = 300
	for name, outlier := range map[string]func(j int, rng *rand.Rand) float64{
		"scattered": func(_ int, rng *rand.Rand) float64 { return 100 * rng.NormFloat64() },
		"opposed":   func(j int, _ *rand.Rand) float64 { return float64(1-j%2*2) * 50 },
		"huge":      func(int, *rand.Rand) float64 { return 1e300 },
	} {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 2))
			recursive, exact := compareWithWindow(t, process{rho: 0.6}, size, 3, 100, func(x *mat.Dense) {
				for i := range 3 * size {
					if rng.Float64() < 0.1 {
						for j := range x.RawRowView(i) {
							x.Set(i, j, outlier(j, rng))
						}
					}
				}
			})
			if !(math.Abs(recursive.bias()) <= math.Abs(exact.bias())+0.03) {
				t.Error("want at most 0.03 more bias")
			}
		})
	}
}

func TestRecursiveKernelsAgree(t *testing.T) {
	for _, shape := range shapes() {
		x := shape.rows(1, 400, 11)
		want := feed(t, newRecursive(t, 11, 100, Options{Kernel: KernelGo}), x)
		for _, k := range Kernels() {
			got := feed(t, newRecursive(t, 11, 100, Options{Kernel: k}), x)
			if gap := largestGap(got.Correlation, want.Correlation); gap > accuracy {
				t.Errorf("%s on %s is off by %g", k, shape.name, gap)
			}
		}
	}
}

func TestRecursiveExplainsAnyStream(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		x := hostileTable(rt)
		rows, cols := x.Dims()
		r := newRecursive(t, cols, rapid.SampledFrom([]float64{0.5, 10, 1e9}).Draw(rt, "size"), Options{Confidence: 0.95})
		for i := range rows {
			if problem := inconsistency(feed(t, r, window(x, i, 1))); problem != "" {
				rt.Fatalf("after row %d: %s", i, problem)
			}
		}
	})
}

func TestRecursiveNotesComeAndGo(t *testing.T) {
	const size = 100
	r := newRecursive(t, 4, size, Options{})
	healthy := process{rho: 0.8}.rows(1, 4*size, 4)
	faulty := process{rho: 0.8}.rows(2, 25*size, 4)
	for i := range 25 * size {
		faulty.Set(i, 0, 7)
		faulty.Set(i, 1, math.NaN())
		faulty.Set(i, 2, float64(i%10/9))
	}
	feed(t, r, healthy)
	want := []Note{{ReasonConstant, 0, -1}, {ReasonTooFewRows, 1, -1}, {ReasonTied, 2, -1}}
	if got := feed(t, r, faulty).Notes; !slices.Equal(got, want) {
		t.Errorf("notes are %v, want %v", got, want)
	}
	var errors tally
	got := feed(t, r, healthy)
	if errors.add(got, 0.8); len(got.Notes) > 0 || !(errors.mse() < 0.1*0.1) {
		t.Errorf("after the repair, notes %v and\n%.2f", got.Notes, mat.Formatted(got.Correlation))
	}
}

func TestRecursiveContinuesAfterARestore(t *testing.T) {
	o := Options{Confidence: 0.95}
	for _, shape := range shapes() {
		x := shape.rows(1, 300, 6)
		original, restored := newRecursive(t, 6, 80, o), newRecursive(t, 0, 1, o)
		feed(t, original, window(x, 0, 150))
		restore(t, restored, original)
		if !bytes.Equal(bitsOf(feed(t, original, window(x, 150, 150))), bitsOf(feed(t, restored, window(x, 150, 150)))) {
			t.Errorf("%s: the restored estimator differs", shape.name)
		}
	}
}

func TestRecursiveRemapKeepsWhatStays(t *testing.T) {
	x := process{rho: 0.5, then: mapped(math.Exp)}.rows(1, 400, 4)
	from := []int{3, -1, 0, 2}
	moved := mat.NewDense(400, 4, nil)
	moved.Apply(func(i, j int, _ float64) float64 {
		return x.At(i, []int{3, 1, 0, 2}[j])
	}, moved)
	removeCells(moved, func(i, j int) bool { return from[j] < 0 && i < 200 })

	r := newRecursive(t, 4, 100, Options{})
	feed(t, r, window(x, 0, 200))
	for _, bad := range [][]int{{0, 0}, {4}, {-2}} {
		if r.Remap(bad) == nil {
			t.Errorf("Remap(%v) succeeded", bad)
		}
	}
	must(t, r.Remap(from))
	got, want := feed(t, r, window(moved, 200, 200)), feed(t, newRecursive(t, 4, 100, Options{}), moved)
	if gap := largestGap(got.Correlation, want.Correlation); gap > 1e-12 {
		t.Errorf("off by %g from an estimator that had these columns all along", gap)
	}
}

func TestRecursiveFollowsItsSize(t *testing.T) {
	x := process{rho: 0.5}.rows(1, 4000, 2)
	r := newRecursive(t, 2, 100, Options{Confidence: 0.95})
	for _, size := range []float64{100, 800, 200} {
		r.SetSize(size)
		r.SetSize(math.NaN())
		if got := feed(t, r, x).EffectiveRows.At(0, 1); math.Abs(got/size-1) > 0.1 {
			t.Errorf("size %v is worth %v rows", size, got)
		}
	}
}

func TestRecursiveAllocatesNothing(t *testing.T) {
	skipUnderRace(t)
	x := process{rho: 0.5}.rows(1, 200, 9)
	r := newRecursive(t, 9, 50, Options{Confidence: 0.95})
	result, i := feed(t, r, x), 0
	if n := testing.AllocsPerRun(100, func() { _, _, i = r.Add(x.RawRowView(i)), r.Estimate(result), i+1 }); n > 0 {
		t.Errorf("%v allocations a row", n)
	}
}

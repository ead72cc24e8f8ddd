package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// eachSet runs a test for each set on lengths around those of the vectors.
func eachSet(t *testing.T, test func(t *testing.T, s Set, n int, rng *rand.Rand)) {
	t.Helper()
	for _, s := range Usable() {
		t.Run(s.String(), func(t *testing.T) {
			for _, n := range []int{1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 63, 64, 65, 130, 1000, 2500} {
				if test(t, s, n, rand.New(rand.NewPCG(uint64(n), 0))); t.Failed() {
					t.Fatalf("with length %d", n)
				}
			}
		})
	}
}

// fenced returns a slice of n values with guard values on both sides. Reading a guard spoils the
// sums, and writing one fails the test when it ends.
func fenced[T comparable](t *testing.T, n int, fence T) []T {
	t.Helper()
	const width = 32
	all := slices.Repeat([]T{fence}, n+2*width)
	t.Cleanup(func() {
		if slices.ContainsFunc(slices.Concat(all[:width], all[width+n:]), func(v T) bool { return v != fence }) {
			t.Errorf("a write went beyond a slice of %d", n)
		}
	})
	return all[width : width+n : width+n]
}

// values returns normal values, some zero and some missing.
func values(t *testing.T, n int, rng *rand.Rand) []float64 {
	t.Helper()
	x := fenced(t, n, 0.321)
	for i := range x {
		x[i] = []float64{0, 0, math.NaN(), rng.NormFloat64()}[min(rng.IntN(12), 3)]
		x[i] = float64(float32(x[i]))
	}
	return x
}

func column(t *testing.T, s Set, x []float64) *Column {
	t.Helper()
	n := (len(x) + 63) / 64
	c := &Column{fenced[float32](t, 64*n, 0.321), fenced[uint64](t, n, 5), fenced[uint64](t, n, 5), fenced[uint64](t, n, 5)}
	s.Standardise(c, &Axis{Values: x, Factor: 1})
	return c
}

// sumsAbout is the definition of the sums, with Σ w² beside them.
func sumsAbout(x, y []float64, c Point) (e Exact) {
	for i := range x {
		r := math.Hypot(x[i]-c.X, y[i]-c.Y)
		if r == 0 {
			e.Ties++
		} else if r > 0 {
			ux, uy := (x[i]-c.X)/r, (y[i]-c.Y)/r
			e.X, e.Y, e.XX, e.XY = e.X+ux, e.Y+uy, e.XX+ux*ux/r, e.XY+ux*uy/r
			e.W, e.W2, e.Max = e.W+1/r, e.W2+1/(r*r), max(e.Max, 1/r)
			e.SXX, e.SXY, e.SYY = e.SXX+ux*ux, e.SXY+ux*uy, e.SYY+uy*uy
		}
	}
	return e
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(g, w float64) bool {
		return g == w || math.Abs(g-w) <= tolerance || math.IsNaN(g) && math.IsNaN(w)
	}) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func (p *Derivatives) list() []float64 { return []float64{p.X, p.Y, p.XX, p.XY, p.W, p.Max} }

func TestDerivatives(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		x, y, c := values(t, n, rng), values(t, n, rng), Point{0.125, -0.25}
		zx, zy := column(t, s, x).Values, column(t, s, y).Values
		var got Derivatives
		want := sumsAbout(x, y, c)
		s.Derivatives(&got, zx, zy, c)
		near(t, "sums", got.list(), want.list(), 1e-5*want.W)
		near(t, "signs", got.list()[:2], want.list()[:2], 3e-7*float64(n))
		near(t, "Σ w²", []float64{got.W2}, []float64{want.W2}, 1e-3*want.W2)
		s.DerivativesInParts(&got, zx, zy, c, 48)
		near(t, "sums in parts", got.list(), want.list(), 1e-5*want.W)
		s.RoughDerivatives(&got, zx, zy, c)
		near(t, "rough sums", got.list(), want.list(), 2e-3*want.W)
		near(t, "rough signs", got.list()[:2], want.list()[:2], 4e-4*float64(n))
		rough := got
		s.Gradient(&got, zx, zy, c)
		near(t, "the gradient", got.list()[:2], want.list()[:2], 3e-7*float64(n))
		near(t, "Σ w² with the gradient", []float64{got.W2}, []float64{want.W2}, 1e-3*want.W2)
		near(t, "the sums that the gradient leaves", got.list()[2:], rough.list()[2:], 0)

		want = sumsAbout(x, y, Point{})
		s.Derivatives(&got, zx, zy, Point{})
		near(t, "at a row", []float64{got.X, got.Y, got.W * TieRadius}, []float64{want.X, want.Y, want.Ties}, 1e-6*float64(n))
	})
}

func TestSigns(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		x, y := values(t, n, rng), values(t, n, rng)
		zx, zy := column(t, s, x).Values, column(t, s, y).Values
		for size, c := range map[int]Point{16: {}, 64: {0.125, -0.25}} {
			blocks, want := fenced(t, len(zx)/size, 9.0), sumsAbout(x, y, c)
			xy, yy := s.Signs(blocks, zx, zy, size, c)
			near(t, "totals", []float64{xy, yy}, []float64{want.SXY, want.SYY}, 2e-7*float64(n))
			for b := range blocks {
				first, end := min(b*size, n), min((b+1)*size, n)
				near(t, "block", blocks[b:b+1], []float64{sumsAbout(x[first:end], y[first:end], c).SXY}, 1e-5)
			}
		}
	})
}

func TestWithin(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		x, y, want := values(t, n, rng), values(t, n, rng), rng.IntN(n)
		x[want], y[want] = 20, 30
		zx, zy := column(t, s, x).Values, column(t, s, y).Values
		if got := s.Within(zx, zy, Point{23, 34}, 5.01); got != want {
			t.Errorf("got row %d, want %d", got, want)
		}
		if got := s.Within(zx, zy, Point{23, 34}, 4.99); got != -1 {
			t.Errorf("got row %d, want none", got)
		}
	})
}

func TestExact(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		x, y := Axis{values(t, n, rng), 1, 2}, Axis{values(t, n, rng), -3, 0.5}
		zx, zy := make([]float64, n), make([]float64, n)
		for i := range n {
			zx[i], zy[i] = (x.Values[i]-1)*2, (y.Values[i]+3)/2
		}
		for _, c := range []Point{{-2, 1.5}, {-1.9, 1.3}} {
			got, want := s.Exact(&x, &y, nil, c), sumsAbout(zx, zy, c)
			near(t, "sums", append(got.list(), got.SXX, got.SXY, got.SYY, got.Ties),
				append(want.list(), want.SXX, want.SXY, want.SYY, want.Ties), 1e-9)
		}
	})
}

func TestTranspose(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		for cols := 1; cols <= 9; cols++ {
			stride := cols + rng.IntN(3)
			src, got, want := values(t, (n-1)*stride+cols, rng), fenced(t, n*cols, 9.0), make([]float64, n*cols)
			src[0] = math.Inf(-1)
			for k := range want {
				want[k] = src[k%n*stride+k/n]
			}
			want[0] = math.NaN()
			s.Transpose(got, src, stride, cols)
			near(t, "columns", got, want, 0)
		}
	})
}

func TestBetween(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		x, dst := values(t, n, rng), fenced(t, n, 9.0)
		for _, deviation := range []Deviation{{Centre: -0.25}, {Centre: 1, Absolute: true}} {
			var want []float64
			var counts [2]int
			for _, v := range x {
				if v -= deviation.Centre; deviation.Absolute {
					v = math.Abs(v)
				}
				switch {
				case v < 0.25:
					counts[0]++
				case v <= 1:
					want = append(want, v)
				case v > 1:
					counts[1]++
				}
			}
			below, inside, above := s.Between(dst, x, deviation, 0.25, 1)
			if near(t, "values", dst[:inside], want, 0); counts != [2]int{below, above} {
				t.Errorf("%d below and %d above, want %v", below, above, counts)
			}
		}
	})
}

func TestRanked(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		x, lo, hi := fenced(t, min(n, 70), -9.0), rng.IntN(min(n, 70)), rng.IntN(min(n, 70))
		for i := range x {
			x[i] = math.Log(float64(rng.IntN(n)))
		}
		a, b := s.Ranked(x, lo, hi)
		slices.Sort(x)
		near(t, "values", []float64{a, b}, []float64{x[lo], x[hi]}, 0)
	})
}

func TestStandardise(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		x := values(t, n, rng)
		c, want := column(t, s, values(t, n, rng)), 0.0
		largest := s.Standardise(c, &Axis{Values: x, Factor: -4})
		for i, got := range c.Values {
			z, set := math.NaN(), func(words []uint64) bool { return words[i/64]>>(i%64)&1 == 1 }
			if i < n {
				z = -4 * x[i]
			}
			present := !math.IsNaN(z)
			if set(c.Above) != (z > 0) || set(c.Below) != (z < 0) || set(c.Present) != present {
				t.Errorf("row %d has the wrong bits for %v", i, z)
			}
			if present && got != float32(z) || !present && got != Missing {
				t.Errorf("row %d is %v for %v", i, got, z)
			}
			want = Larger(want, math.Abs(z))
		}
		near(t, "largest", []float64{largest}, []float64{want}, 0)
	})
}

func TestTrackAndCorrelationsAgreeWithGo(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		n = min(n, 20)
		var states [2]Pairs
		var rho [2][]float64
		for i := range states {
			field := func() []float64 {
				x := fenced(t, n*(n-1)/2, 9.0)
				clear(x)
				return x
			}
			states[i], rho[i] = Pairs{field(), field(), field(), field(), field()}, field()
		}
		for range 8 {
			z, smoothing := values(t, n, rng), slices.Repeat([]float64{0, 0.5}, n)[:n]
			for i, set := range []Set{s, Go} {
				set.Track(&states[i], z, smoothing, 0.1, 0.9)
				set.Correlations(rho[i], &states[i], 0, 2)
			}
			near(t, "centres", slices.Concat(states[0].CX, states[0].CY), slices.Concat(states[1].CX, states[1].CY), 1e-12)
			near(t, "correlations", rho[0], rho[1], 1e-12)
		}
	})
}

package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

// optimalityGap returns by how much c fails the condition for a spatial median: the other rows'
// signs sum to a vector no longer than the number of rows at c.
func optimalityGap(x *mat.Dense, c []float64) float64 {
	signSum, ties := make([]float64, len(c)), 0.0
	for i := range x.RawMatrix().Rows {
		offset := floats.SubTo(make([]float64, len(c)), x.RawRowView(i), c)
		if r := floats.Norm(offset, 2); r < 1e-9 {
			ties++
		} else if present(r) {
			floats.AddScaled(signSum, 1/r, offset)
		}
	}
	return floats.Norm(signSum, 2) - ties
}

// drawGrid draws a few points of a small grid, where medians are often rows,
// often barely so, and often not unique.
func drawGrid(t *rapid.T, rows, cols int) *mat.Dense {
	cell := rapid.Map(rapid.IntRange(0, rapid.IntRange(1, 4).Draw(t, "width")), func(k int) float64 { return float64(k) / 10 })
	return mat.NewDense(rows, cols, rapid.SliceOfN(cell, rows*cols, rows*cols).Draw(t, "cells"))
}

func TestSpatialMedianIsOptimal(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		rows, cols := rapid.IntRange(1, 60).Draw(rt, "rows"), rapid.SampledFrom([]int{1, 2, 2, 2, 3, 6}).Draw(rt, "cols")
		draw := drawShape
		if rapid.Bool().Draw(rt, "grid") {
			draw = drawGrid
		}
		x := draw(rt, rows, cols)
		c := SpatialMedian(nil, x)
		if len(completeColumns(x)[0]) == 0 {
			if !math.IsNaN(c[0]) {
				rt.Fatalf("got %v from no complete row", c)
			}
		} else if excess := optimalityGap(x, c); !(excess < 1e-5) || floats.HasNaN(c) {
			rt.Fatalf("%v has an optimality gap of %g", c, excess)
		}
	})
}

func TestSlidingEqualsOneShotOnGrids(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		rows := rapid.IntRange(3, 60).Draw(rt, "rows")
		x, s := drawGrid(rt, rows+5, 3), newSliding(t, Options{Kernel: rapid.SampledFrom(Kernels()).Draw(rt, "kernel")})
		for w := range 6 {
			if gap := largestGap(update(t, s, window(x, w, rows), 1).Correlation, referenceEstimate(window(x, w, rows))); gap > accuracy {
				rt.Fatalf("window %d is off by %g", w, gap)
			}
		}
	})
}

// With an even number of rows on a line, every point between the middle two is
// a spatial median.
func TestRowsOnALineGiveOne(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, k := range Kernels() {
		for _, rows := range []int{3, 4, 17, 20, 501, 1000} {
			for _, grid := range []float64{1e-9, 0.5} {
				x := mat.NewDense(rows+20, 3, nil)
				for i := range rows + 20 {
					v := math.Round(rng.NormFloat64()/grid)*grid + float64(i%3)*100
					x.SetRow(i, []float64{v, 1.8*v + 32, 5 - v/3})
				}
				want := mat.NewSymDense(3, []float64{1, 1, -1, 1, 1, -1, -1, -1, 1})
				s := newSliding(t, Options{Kernel: k})
				for w := range 20 {
					if gap := largestGap(update(t, s, window(x, w, rows), 1).Correlation, want); gap > 1e-9 {
						t.Fatalf("%s, %d rows, grid %v: window %d is off by %g", k, rows, grid, w, gap)
					}
				}
			}
		}
	}
}

// Far enough out only a row's direction counts, however much farther it goes.
func TestOnlyTheDirectionOfASpikeCounts(t *testing.T) {
	spiked := func(size float64) *mat.Dense {
		x := process{rho: 0.5}.rows(1, 40, 3)
		x.Scale(1e-20, x)
		x.SetRow(3, []float64{size, -size / 3, 0})
		x.Set(9, 2, -size)
		return x
	}
	for _, k := range Kernels() {
		for _, location := range []Location{LocationSpatialMedian, LocationMedian, LocationJoint} {
			o := Options{Kernel: k, Location: location}
			want := correlate(t, spiked(1e-11), o).Correlation
			for _, size := range []float64{1e-7, 1e10, 1e100, 1e300, math.MaxFloat64} {
				if gap := largestGap(correlate(t, spiked(size), o).Correlation, want); gap > accuracy {
					t.Errorf("%s, %s: a spike of %g is off by %g", k, location, size, gap)
				}
			}
		}
	}
}

func TestValuesNearTheEndsOfTheRange(t *testing.T) {
	x := process{rho: 0.5, then: func(v float64, _ *rand.Rand) float64 { return math.Round(64 * math.Tanh(2*v)) }}.rows(1, 99, 3)
	want := correlate(t, x, Options{})
	for _, factor := range []float64{math.SmallestNonzeroFloat64, 0x1p-1040, math.MaxFloat64 / 64} {
		var y mat.Dense
		y.Scale(factor, x)
		got := correlate(t, &y, Options{})
		if gap := largestGap(got.Correlation, want.Correlation); gap > accuracy || got.Location[0] != want.Location[0]*factor {
			t.Errorf("times %g: off by %g, with location %g", factor, gap, got.Location[0])
		}
	}
}

func TestSign(t *testing.T) {
	for _, c := range [][2][]float64{
		{{3, -4}, {0.6, -0.8}},
		{{3e300, -4e300}, {0.6, -0.8}},
		{{3e-310, 0, 4e-310}, {0.6, 0, 0.8}},
		{{0, 0}, {0, 0}},
	} {
		if got := Sign(slices.Repeat([]float64{9}, 3), c[0]); !floats.EqualApprox(got, c[1], 1e-12) {
			t.Errorf("Sign(%v) is %v, want %v", c[0], got, c[1])
		}
	}
}

func TestSignCovarianceSkipsGapsAndCountsTheCentre(t *testing.T) {
	var got mat.SymDense
	SignCovariance(&got, mat.NewDense(5, 2, []float64{4, 5, 1, 1, 1, -7, math.NaN(), 0, 2, math.Inf(1)}), []float64{1, 1})
	if want := mat.NewSymDense(2, []float64{0.36 / 3, 0.48 / 3, 0.48 / 3, 1.64 / 3}); !mat.EqualApprox(&got, want, 1e-15) {
		t.Errorf("got\n%v", mat.Formatted(&got))
	}
}

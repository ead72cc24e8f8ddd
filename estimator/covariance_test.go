package estimator

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"
)

// bothWays runs a test on the covariance of a window, and on that of the recursive method.
func bothWays(t *testing.T, test func(t *testing.T, covariance func(x *mat.Dense) *mat.SymDense)) {
	for _, m := range []Method{SpatialSign, SpatialSignRecursive} {
		t.Run(string(m), func(t *testing.T) {
			test(t, func(x *mat.Dense) *mat.SymDense {
				return estimateBy(t, x, Options{Method: m, Covariance: true}).Covariance
			})
		})
	}
}

// returns draws a year of daily returns with Student's t₄, a variance of 1 and a correlation of rho.
func returns(seed uint64, cols int, rho float64) *mat.Dense {
	x := process{rho: rho, freedom: 4}.rows(seed, 252, cols)
	x.Scale(math.Sqrt(0.5), x)
	return x
}

func correlationIn(c *mat.SymDense, i, j int) float64 {
	return c.At(i, j) / math.Sqrt(c.At(i, i)*c.At(j, j))
}

// factorsAsPublished reports whether c has a Cholesky factor when it is cut to nine digits.
func factorsAsPublished(c *mat.SymDense) bool {
	return factorsAfter(func(_, _ int, v float64) float64 {
		v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'e', 8, 64), 64)
		return v
	}, c)
}

func TestCovarianceIsPositiveDefiniteWhateverTheValues(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		x := hostileTable(rt)
		if rapid.Bool().Draw(rt, "wide") {
			x = drawShape(rt, rapid.IntRange(1, 60).Draw(rt, "rows"), rapid.IntRange(1, 40).Draw(rt, "cols"))
		}
		r := estimateBy(t, x, Options{
			Covariance: true,
			Method:     rapid.SampledFrom([]Method{SpatialSign, SpatialSignRecursive, Spearman}).Draw(rt, "method"),
			Kernel:     rapid.SampledFrom(Kernels()).Draw(rt, "kernel"),
			Overlap:    rapid.SampledFrom([]float64{0, 2.5, 100}).Draw(rt, "overlap"),
		})
		if math.IsNaN(r.Covariance.At(0, 0)) { // nothing varies
			if !math.IsNaN(r.AbsorptionRatio) {
				rt.Fatalf("no matrix, but an absorption ratio of %v", r.AbsorptionRatio)
			}
		} else if !factorsAsPublished(r.Covariance) || !(r.AbsorptionRatio > 0 && r.AbsorptionRatio <= 1) {
			rt.Fatalf("absorption ratio %v of\n%v", r.AbsorptionRatio, mat.Formatted(r.Covariance))
		}
	})
}

func TestCovarianceEstimatesTheTruthOfFatTails(t *testing.T) {
	if testing.Short() {
		t.Skip("a long simulation")
	}
	const years = 300
	bothWays(t, func(t *testing.T, covariance func(*mat.Dense) *mat.SymDense) {
		for _, cols := range []int{2, 3, 20} {
			for _, rho := range []float64{0, 0.5, 0.99} {
				var variance, correlation float64
				for seed := range uint64(years) {
					c := covariance(returns(seed, cols, rho))
					variance, correlation = variance+c.At(0, 0)/years, correlation+correlationIn(c, 0, 1)/years
				}
				if math.Abs(variance-1) > 0.1 || math.Abs(correlation-rho) > 0.04 {
					t.Errorf("%d assets: mean variance %.3f and correlation %.3f, want 1 and %v", cols, variance, correlation, rho)
				}
			}
		}
	})
}

func TestCovarianceFollowsTheUnits(t *testing.T) {
	bothWays(t, func(t *testing.T, covariance func(*mat.Dense) *mat.SymDense) {
		x := returns(1, 4, 0.5)
		want := covariance(x)
		// Assets in different units are not drawn together, which makes a little difference.
		for tolerance, units := range map[float64][]float64{1e-9: {1e-9, 1e-9, 1e-9, 1e-9}, 0.1: {1e-9, 1, -3, 1e12}} {
			var y mat.Dense
			y.Apply(func(_, j int, v float64) float64 { return (v + 50) * units[j] }, x)
			got := covariance(&y)
			for i, a := range units {
				for j, b := range units {
					if got := got.At(i, j) / (a * b); !(math.Abs(got-want.At(i, j)) < tolerance) {
						t.Errorf("in the units %v, entry %d,%d is %v, want %v", units, i, j, got, want.At(i, j))
					}
				}
			}
		}
	})
}

func TestShrinkingKeepsTheHedgeOfALeveragedTwin(t *testing.T) {
	bothWays(t, func(t *testing.T, covariance func(*mat.Dense) *mat.SymDense) {
		x := returns(1, 100, 0.3)
		x.SetCol(1, floats.ScaleTo(make([]float64, 252), 2, mat.Col(nil, 0, x)))
		c := covariance(x)
		if hedge := c.At(0, 1) / c.At(0, 0); math.Abs(hedge-2) > 0.01 || correlationIn(c, 0, 1) < 0.999 || !factorsAsPublished(c) {
			t.Errorf("hedge ratio %v and correlation %v, want 2 and nearly 1", hedge, correlationIn(c, 0, 1))
		}
	})
}

func TestCovarianceTellsBadPricesFromRealMoves(t *testing.T) {
	const doubled = 50 // a doubled price, in daily standard deviations
	bothWays(t, func(t *testing.T, covariance func(*mat.Dense) *mat.SymDense) {
		clean := covariance(returns(1, 10, 0.3)).At(0, 0)
		for _, c := range []struct {
			name        string
			row, assets int       // where the moves start, and how many assets make them
			moves       []float64 // on the days from there
			least, most float64   // the first asset's variance, over the clean one
		}{
			{"a bad price", 200, 1, []float64{doubled, -doubled}, 0.9, 1.1},
			{"a split on the last day", 251, 1, []float64{-doubled}, 0.9, 1.1},
			{"a row in other units", 200, 10, []float64{300, -300}, 0.9, 1.1},
			{"a crash", 240, 10, []float64{-18}, 2.5, 9},
			{"a peg that breaks", 236, 1, slices.Repeat([]float64{100, -100}, 8), 500, 5000},
			{"a jump that two days confirm", 249, 1, []float64{-200, 20, 15}, 500, 5000},
			{"aftershocks that cancel", 247, 1, []float64{-200, 0, 40, -20, -20}, 500, 5000},
			{"a split and a bad price", 240, 1, []float64{-doubled, 0, doubled, -doubled}, 0.9, 1.1},
		} {
			x := returns(1, 10, 0.3)
			for day, move := range c.moves {
				floats.AddConst(move, x.RawRowView(c.row + day)[:c.assets])
			}
			if got := covariance(x).At(0, 0) / clean; got < c.least || got > c.most {
				t.Errorf("%s multiplies the variance by %.2f, want %v to %v", c.name, got, c.least, c.most)
			}
		}
	})
}

func TestCovarianceOfAPegThatRarelyMoves(t *testing.T) {
	x := process{}.rows(1, 3000, 3)
	x.Apply(func(i, j int, v float64) float64 {
		if j == 0 && i%200 != 150 {
			return 0
		}
		return math.Copysign(1, v)
	}, x)
	x.Set(2900, 0, 100) // a bad price, far larger than the real moves
	x.Set(2901, 0, -100)
	o := Options{Covariance: true}
	for name, r := range map[string]*Result{
		"window":    correlate(t, window(x, 2000, 1000), o),
		"recursive": feed(t, newRecursive(t, 3, 252, o), x),
	} {
		if got := r.Covariance.At(0, 0) * 200; got < 0.3 || got > 3 {
			t.Errorf("%s: the variance is %.2g times the true one", name, got)
		}
	}
}

const marketRho = 0.3

// leastRisk returns the true and the forecast volatility of the minimum-variance
// portfolio of c, among assets with a variance of 1 and a correlation of marketRho.
func leastRisk(c *mat.SymDense) (volatility, forecast float64) {
	p := c.SymmetricDim()
	var w mat.VecDense
	if err := w.SolveVec(c, mat.NewVecDense(p, slices.Repeat([]float64{1}, p))); err != nil {
		return math.NaN(), math.NaN()
	}
	w.ScaleVec(1/mat.Sum(&w), &w)
	return math.Sqrt(marketRho + (1-marketRho)*mat.Dot(&w, &w)), math.Sqrt(mat.Inner(&w, c, &w))
}

func TestGapsDoNotMisleadAnOptimiser(t *testing.T) {
	const cols, rho, years = 40, marketRho, 10
	rng := rand.New(rand.NewPCG(1, 1))
	bothWays(t, func(t *testing.T, covariance func(*mat.Dense) *mat.SymDense) {
		for name, missing := range map[string]func(row, col int) bool{
			"listings":           func(row, col int) bool { return col < 10 && row < 248-20*col },
			"delistings":         func(row, col int) bool { return col < 10 && row > 4+20*col },
			"no rows in common":  func(row, col int) bool { return col < 10 && row < 126 == (col < 5) },
			"holidays by market": func(row, col int) bool { return (row+5*(col%3))%20 < 2 },
			"a fifth at random":  func(int, int) bool { return rng.IntN(5) == 0 },
		} {
			var cost, bias float64
			for seed := range uint64(years) {
				x := returns(seed, cols, rho)
				whole, _ := leastRisk(covariance(x))
				removeCells(x, missing)
				volatility, forecast := leastRisk(covariance(x))
				cost, bias = cost+volatility/whole/years, bias+volatility/forecast/years
			}
			t.Logf("%-18s volatility %.2f times that without gaps, bias %.2f", name, cost, bias)
			if !(cost < 1.05 && bias < 1.3) {
				t.Errorf("%s: want under 1.05 and 1.3", name)
			}
		}
	})
}

func TestAssetsWithNoSharedRowsHaveTheMarketInCommon(t *testing.T) {
	const rho, years = 0.7, 30
	bothWays(t, func(t *testing.T, covariance func(*mat.Dense) *mat.SymDense) {
		var whole, apart float64
		for seed := range uint64(years) {
			x := returns(seed, 20, rho)
			whole += correlationIn(covariance(x), 2, 3) / years
			removeCells(x, func(i, j int) bool { return j < 6 && i < 126 == (j < 3) })
			apart += correlationIn(covariance(x), 2, 3) / years
		}
		t.Logf("they correlate at %.3f, and at %.3f without gaps", apart, whole)
		if math.Abs(whole-rho) > 0.04 || math.Abs(apart-whole) > 0.04 {
			t.Errorf("want %v", rho)
		}
	})
}

func TestGapsMakeNoHedgeOfTwins(t *testing.T) {
	const cols, twins, tracking, years = 12, 2, 0.03, 20
	// The first assets are the last one, and a tracking error.
	mix := mat.NewDense(cols, cols, nil)
	for j := range cols {
		mix.Set(j, j, 1)
	}
	for j := range twins {
		mix.Set(j, j, tracking)
		mix.Set(cols-1, j, 1)
	}
	truth := mat.NewDense(cols, cols, slices.Repeat([]float64{marketRho}, cols*cols))
	for j := range cols {
		truth.Set(j, j, 1)
	}
	truth.Product(mix.T(), mat.DenseCopyOf(truth), mix)
	spread := mat.NewVecDense(cols, nil)
	spread.SetVec(0, 1)
	spread.SetVec(cols-1, -1)

	bothWays(t, func(t *testing.T, covariance func(*mat.Dense) *mat.SymDense) {
		rng := rand.New(rand.NewPCG(1, 1))
		for name, missing := range map[string]func(row, col int) bool{
			"none":                func(int, int) bool { return false },
			"a bad price":         func(row, col int) bool { return col == 0 && row/2 == 120 },
			"holidays in common":  func(row, col int) bool { return col < twins && row%20 < 2 },
			"a twelfth at random": func(int, int) bool { return rng.IntN(12) == 0 },
			"a listing":           func(row, col int) bool { return col == 0 && row < 150 },
			"a late listing":      func(row, col int) bool { return col == 0 && row < 222 },
			"a delisting":         func(row, col int) bool { return col == 0 && row > 150 },
		} {
			var surprise, spreadSurprise float64
			for seed := range uint64(years) {
				var x mat.Dense
				x.Mul(returns(seed, cols, marketRho), mix)
				removeCells(&x, missing)
				c := covariance(&x)
				var w mat.VecDense
				must(t, w.SolveVec(c, mat.NewVecDense(cols, slices.Repeat([]float64{1}, cols))))
				surprise += mat.Inner(&w, truth, &w) / mat.Inner(&w, c, &w) / years
				spreadSurprise += mat.Inner(spread, truth, spread) / mat.Inner(spread, c, spread) / years
			}
			bias, spreadBias := math.Sqrt(surprise), math.Sqrt(spreadSurprise)
			t.Logf("%-19s bias %.2f, and %.2f for the spread", name, bias, spreadBias)
			if !(bias < 1.3 && spreadBias < 1.3) {
				t.Errorf("%s: want both under 1.3", name)
			}
		}
	})
}

func TestCovarianceAllowsForOverlap(t *testing.T) {
	const cols, rho, rows, runs = 40, marketRho, 1200, 5
	for _, m := range []Method{SpatialSign, SpatialSignRecursive} {
		for _, overlap := range []int{20, 60} {
			var variance, bias float64
			for seed := range uint64(runs) {
				steps, x := process{rho: rho}.rows(seed, rows+overlap, cols), mat.NewDense(rows, cols, nil)
				for k := range overlap {
					x.Add(x, window(steps, k, rows))
				}
				x.Scale(1/math.Sqrt(float64(overlap)), x)
				c := estimateBy(t, x, Options{Method: m, Covariance: true, Overlap: float64(overlap)}).Covariance
				volatility, forecast := leastRisk(c)
				variance, bias = variance+mat.Trace(c)/cols/runs, bias+volatility/forecast/runs
			}
			t.Logf("%s, overlap %d: variance %.2f, bias %.2f", m, overlap, variance, bias)
			if !(math.Abs(variance-1) < 0.15 && bias < 1.5) {
				t.Error("want a variance near 1, and a bias under 1.5")
			}
		}
	}
}

func TestEmptyRowsAreNotCountedAsEvidence(t *testing.T) {
	bothWays(t, func(t *testing.T, covariance func(*mat.Dense) *mat.SymDense) {
		x := returns(1, 40, marketRho)
		empty := window(x, 0, 232) // which leaves fewer rows than assets
		empty.Scale(math.NaN(), empty)
		if volatility, forecast := leastRisk(covariance(x)); !(volatility < 2*forecast) {
			t.Errorf("a portfolio's volatility is %.3f, and its forecast %.3f", volatility, forecast)
		}
	})
}

func TestCovarianceFillsInUnknownVariances(t *testing.T) {
	bothWays(t, func(t *testing.T, covariance func(*mat.Dense) *mat.SymDense) {
		x := returns(1, 5, 0.5)
		x.SetCol(0, make([]float64, 252))
		x.SetCol(1, slices.Repeat([]float64{math.NaN()}, 252))
		c := covariance(x)
		others := []float64{c.At(2, 2), c.At(3, 3), c.At(4, 4)}
		if c.At(0, 0) != 1e-6*Median(others) || c.At(1, 1) != slices.Max(others) || c.At(0, 2) != 0 || c.At(1, 2) != 0 {
			t.Errorf("want a tiny variance, then the largest, both uncorrelated:\n%.3g", mat.Formatted(c))
		}
	})
}

func TestPearsonGivesTheSampleCovariance(t *testing.T) {
	x, o := readInput(t, "missing"), Options{Method: Pearson, Covariance: true}
	for _, x := range []*mat.Dense{x, readInput(t, "unequal-scales"), readInput(t, "constant")} {
		got := correlate(t, x, o).Covariance
		for i := range got.SymmetricDim() {
			for j := range i + 1 {
				a, b := new(scratch).complete(mat.Col(nil, i, x), mat.Col(nil, j, x))
				want, size := stat.Covariance(a, b, nil), stat.StdDev(a, nil)*stat.StdDev(b, nil)
				if len(a) < minRows {
					want = math.NaN()
				}
				if math.IsNaN(want) != math.IsNaN(got.At(i, j)) || math.Abs(got.At(i, j)-want) > 1e-12*size+1e-25 {
					t.Errorf("entry %d,%d is %v, want %v", i, j, got.At(i, j), want)
				}
			}
		}
	}
}

func TestAbsorptionIsTheShareOfTheLargestFifth(t *testing.T) {
	for cols, fifth := range map[int]int{1: 1, 4: 1, 10: 2, 11: 3} {
		for _, m := range []Method{SpatialSign, SpatialSignRecursive, Pearson} {
			// A further variable has no rows, and must not count.
			x := returns(1, cols+1, 0.4)
			x.SetCol(cols, slices.Repeat([]float64{math.NaN()}, 252))
			r := estimateBy(t, x, Options{Method: m, Covariance: true})
			var eigen mat.EigenSym
			eigen.Factorize(r.Covariance.SliceSym(0, cols), false)
			values := eigen.Values(nil)
			if want := floats.Sum(values[cols-fifth:]) / floats.Sum(values); !(math.Abs(r.AbsorptionRatio-want) < 1e-12) {
				t.Errorf("%s, %d assets: got %v, want %v", m, cols, r.AbsorptionRatio, want)
			}
		}
	}
}

func TestRecursiveCovarianceSurvivesARestoreAndARemap(t *testing.T) {
	x, o := process{rho: 0.4, freedom: 4, then: replaced(0.05, math.NaN())}.rows(1, 300, 3), Options{Covariance: true}
	uninterrupted := newRecursive(t, 3, 100, o)
	feed(t, uninterrupted, window(x, 0, 200))
	restored := newRecursive(t, 0, 1, o)
	restore(t, restored, uninterrupted)
	must(t, errors.Join(restored.Remap([]int{2, -1, 0, 1}), restored.Remap([]int{2, 3, 0})))
	rest := window(x, 200, 100)
	if got, want := feed(t, restored, rest).Covariance, feed(t, uninterrupted, rest).Covariance; !mat.Equal(got, want) {
		t.Errorf("got\n%v\nwant\n%v", mat.Formatted(got), mat.Formatted(want))
	}
}

func TestRecursiveCovarianceForgetsAnAssetThatIsLongGone(t *testing.T) {
	const size, before, after = 50, 100, 100
	x := process{rho: 0.4}.rows(1, before+forgottenAfter*size+10+after, 3)
	rows, _ := x.Dims()
	for i := range before {
		x.Set(i, 0, 1000*x.At(i, 0))
	}
	removeCells(x, func(i, j int) bool { return j == 0 && i >= before && i < rows-after })
	never := mat.DenseCopyOf(x) // in which the asset is new when it comes back
	removeCells(never, func(i, j int) bool { return j == 0 && i < before })
	variance := func(x *mat.Dense) float64 {
		return feed(t, newRecursive(t, 3, size, Options{Covariance: true}), x).Covariance.At(0, 0)
	}
	// The asset's first rows had a part in the weights of the other assets' rows, which leaves a trace.
	if got, want := variance(x), variance(never); !(math.Abs(got/want-1) < 1e-3) {
		t.Errorf("its variance is %v, and as a new listing %v", got, want)
	}
}

func TestCovarianceAllocatesNothing(t *testing.T) {
	skipUnderRace(t)
	j := job{process: process{rho: 0.3, freedom: 3}, cols: 9, rows: 300, step: 10, opts: Options{Covariance: true}}
	if n := testing.AllocsPerRun(20, j.sliding(t, 1)); n > 0 {
		t.Errorf("%v allocations a step", n)
	}
}

// BenchmarkRatioCovariance compares a result of 100 assets that has a covariance with
// the default one, which has intervals and moves by a tenth of its rows.
func BenchmarkRatioCovariance(b *testing.B) {
	for _, rows := range []int{252, 500, 1000} {
		b.Run("rows="+strconv.Itoa(rows), func(b *testing.B) {
			plain := defaultJob(100)
			plain.rows, plain.step = rows, rows/10
			with := plain
			with.opts.Covariance = true
			ratio(b, "x-default", 1, with.sliding(b, 1), plain.sliding(b, 1))
		})
	}
}

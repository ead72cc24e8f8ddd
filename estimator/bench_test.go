package estimator

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// ratio times two functions in turn. It reports the median time of the first as
// ns/op, and the median of its ratio to the second, times scale, in that unit.
func ratio(b *testing.B, unit string, scale float64, first, second func()) {
	b.Helper()
	timed := func(f func()) float64 {
		start := time.Now()
		f()
		return float64(time.Since(start))
	}
	first()
	second()
	var times, ratios []float64
	for b.Loop() {
		t := timed(first)
		times, ratios = append(times, t), append(ratios, scale*t/timed(second))
	}
	b.ReportMetric(Median(times), "ns/op")
	b.ReportMetric(Median(ratios), unit)
}

// job is a sliding window over a simulated stream.
type job struct {
	process
	cols, rows, step int
	opts             Options
}

// standardJob is 100 variables, 1,000 rows and step 10, on Student's t.
func standardJob() job {
	return job{process: process{rho: 0.3, freedom: 3}, cols: 100, rows: 1000, step: 10}
}

// windows returns a function that gives each window in turn. The stream is a
// ring, so that the step from the last window to the first is like any other.
func (j job) windows(seed uint64) func() *mat.Dense {
	steps := 2 * j.rows / j.step
	ring := j.process.rows(seed, steps*j.step, j.cols)
	var x mat.Dense
	x.Stack(ring, window(ring, 0, j.rows))
	all := make([]*mat.Dense, steps)
	for i := range all {
		all[i] = window(&x, i*j.step, j.rows)
	}
	next := -1
	return func() *mat.Dense {
		next++
		return all[next%steps]
	}
}

// sliding returns a function that takes one step on each of that many streams.
func (j job) sliding(tb testing.TB, streams int) func() {
	tb.Helper()
	var r Result
	estimators, windows := make([]*Sliding, streams), make([]func() *mat.Dense, streams)
	for i := range streams {
		estimators[i], windows[i] = newSliding(tb, j.opts), j.windows(uint64(i))
	}
	return func() {
		for i, s := range estimators {
			if err := s.Update(&r, windows[i](), j.step); err != nil {
				tb.Fatal(err)
			}
		}
	}
}

// pearson is like sliding, for gonum's correlation matrix.
func (j job) pearson(streams int) func() {
	var r mat.SymDense
	windows := make([]func() *mat.Dense, streams)
	for i := range windows {
		windows[i] = j.windows(uint64(i))
	}
	return func() {
		for _, next := range windows {
			stat.CorrelationMatrix(&r, next(), nil)
		}
	}
}

func newSliding(tb testing.TB, o Options) *Sliding {
	tb.Helper()
	s, err := NewSliding(o)
	must(tb, err)
	return s
}

func BenchmarkRatioStep(b *testing.B) {
	for _, k := range Kernels() {
		b.Run(string(k), func(b *testing.B) {
			j := standardJob()
			j.opts.Kernel = k
			step := j.sliding(b, 1)
			ratio(b, "x-pearson", 1, step, j.pearson(1))
			b.ReportMetric(testing.AllocsPerRun(10, step), "allocs/step")
		})
	}
}

// BenchmarkRatioDefaultStep has the stage's default settings: 500 rows that move by
// 50, with intervals.
func BenchmarkRatioDefaultStep(b *testing.B) {
	for _, cols := range []int{8, 20, 100, 500} {
		for _, k := range Kernels() {
			b.Run(fmt.Sprintf("%d/%s", cols, k), func(b *testing.B) {
				j := defaultJob(cols)
				j.opts.Kernel = k
				ratio(b, "x-pearson", 1, j.sliding(b, 1), j.pearson(1))
			})
		}
	}
}

// BenchmarkRatioData compares the step on other data, or with intervals, with
// the standard one.
func BenchmarkRatioData(b *testing.B) {
	for _, c := range []struct {
		name   string
		change func(*job)
	}{
		{"intervals", func(j *job) { j.opts.Confidence = 0.95 }},
		{"missing=10%", func(j *job) { j.then = replaced(0.1, math.NaN()) }},
		{"rounded=0.1", func(j *job) { j.then = roundedTo(0.1, 0) }},
		{"rounded=0.5", func(j *job) { j.then = roundedTo(0.5, 0) }},
		{"rounded=1", func(j *job) { j.then = roundedTo(1, 0) }},
		{"rounded=1,offset", func(j *job) { j.then = roundedTo(1, 0.3) }},
		{"rounded=2,offset", func(j *job) { j.then = roundedTo(2, 0.7) }},
		{"two-valued", func(j *job) { j.then = mapped(onOrOff) }},
		{"two-valued,uneven", func(j *job) { j.then = mapped(func(v float64) float64 { return onOrOff(v - 0.5) }) }},
		{"tied=80%", func(j *job) { j.then = replaced(0.8, 0) }},
		{"skewed", func(j *job) { j.freedom, j.then = 0, mapped(math.Exp) }},
		{"ar=0.9", func(j *job) { j.ar = 0.9 }},
		{"rho=0.99", func(j *job) { j.rho = 0.99 }},
		{"rho=0.9999", func(j *job) { j.rho = 0.9999 }},
		{"rho=1-1e-8", func(j *job) { j.rho = 1 - 1e-8 }},
		{"rho=1-1e-12", func(j *job) { j.rho = 1 - 1e-12 }},
		{"rho=1", func(j *job) { j.rho = 1 }},
		{"rho=0.999999", func(j *job) { j.rho = 0.999999 }},
		{"spikes=1e300", func(j *job) { j.then = replaced(0.002, 1e300) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			j := standardJob()
			c.change(&j)
			ratio(b, "x-clean", 1, j.sliding(b, 1), standardJob().sliding(b, 1))
		})
	}
}

func BenchmarkRatioCold(b *testing.B) {
	j := standardJob()
	next := j.windows(0)
	var r Result
	ratio(b, "x-pearson", 1, func() {
		if err := Correlate(&r, next(), j.opts); err != nil {
			b.Fatal(err)
		}
	}, j.pearson(1))
}

// BenchmarkRatioStreams has 100 streams take turns, with intervals, stepping by
// a tenth of the window. An operation is one step of them all.
func BenchmarkRatioStreams(b *testing.B) {
	const streams = 100
	for _, size := range [][2]int{{2, 50}, {2, 500}, {8, 50}, {8, 500}, {20, 1000}} {
		j := standardJob()
		j.cols, j.rows, j.step, j.opts.Confidence = size[0], size[1], size[1]/10, 0.95
		b.Run(fmt.Sprintf("%dx%d", j.cols, j.rows), func(b *testing.B) {
			ratio(b, "x-pearson", 1, j.sliding(b, streams), j.pearson(streams))
		})
	}
}

// BenchmarkRatioGrowth reports a larger step's time over the standard one's,
// divided by the growth in rows × variables². Up to 1, the time grows no faster than that.
func BenchmarkRatioGrowth(b *testing.B) {
	for _, size := range [][2]int{{1000, 1000}, {100, 10000}} {
		small, large := standardJob(), standardJob()
		large.cols, large.rows = size[0], size[1]
		growth := float64(large.rows*large.cols*large.cols) / float64(small.rows*small.cols*small.cols)
		b.Run(fmt.Sprintf("%dx%d", large.cols, large.rows), func(b *testing.B) {
			const repeats = 10 // so that the small step finds its own data in the cache
			step := small.sliding(b, 1)
			ratio(b, "x-proportional", repeats/growth, large.sliding(b, 1), func() {
				for range repeats {
					step()
				}
			})
		})
	}
}

// workers returns a Parallel that shares tasks among that many goroutines.
func workers(count int) func(int, func(int)) {
	return func(n int, task func(int)) {
		var next atomic.Int64
		var wg sync.WaitGroup
		work := func() {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				task(i)
			}
		}
		for range count - 1 {
			wg.Go(work)
		}
		work()
		wg.Wait()
	}
}

func BenchmarkRatioWorkers(b *testing.B) {
	for _, cols := range []int{100, 300} {
		b.Run(fmt.Sprintf("%dx1000", cols), func(b *testing.B) {
			one := standardJob()
			one.cols, one.opts.Confidence = cols, 0.95
			two := one
			two.opts.Parallel = workers(2)
			ratio(b, "x-two-workers", 1, one.sliding(b, 1), two.sliding(b, 1))
		})
	}
}

// BenchmarkRatioRecursive reports how many recursive updates take as long as
// the exact step, without and with a matrix after each.
func BenchmarkRatioRecursive(b *testing.B) {
	const updates = 100
	for _, name := range []string{"add", "add+estimate"} {
		b.Run(name, func(b *testing.B) {
			j := standardJob()
			x, r, row := j.process.rows(1, 5000, j.cols), newRecursive(b, j.cols, float64(j.rows), j.opts), 0
			feed(b, r, x)
			var result Result
			ratio(b, "updates/step", updates, j.sliding(b, 1), func() {
				for range updates {
					row = (row + 1) % 5000
					_ = r.Add(x.RawRowView(row))
					if name != "add" {
						_ = r.Estimate(&result)
					}
				}
			})
		})
	}
}

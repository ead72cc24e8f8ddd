package estimator

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestWholeMatrixStepsDependOnTheKernelAlone(t *testing.T) {
	const rows, cols = 150, 135 // enough for the work to be shared
	for name, x := range map[string]*mat.Dense{
		"complete":     process{rho: 0.5, freedom: 50}.rows(1, rows, cols),
		"with gaps":    process{rho: 0.5, freedom: 50, then: replaced(0.001, math.NaN())}.rows(2, rows, cols),
		"full of gaps": process{rho: 0.5, freedom: 50, then: replaced(0.2, math.NaN())}.rows(3, rows, cols),
	} {
		// Unlike the default method, quadrant gives the repair the same digits on every kernel.
		for _, o := range []Options{{Method: Quadrant, PSD: true}, {Method: SpatialSignMultivariate}} {
			best := correlate(t, x, o).Correlation
			for _, o.Kernel = range Kernels() {
				shared := o
				shared.Parallel = workers(3)
				alone := correlate(t, x, o).Correlation
				if !mat.Equal(alone, correlate(t, x, shared).Correlation) {
					t.Errorf("%s, %s, %s: workers change the result", name, o.Method, o.Kernel)
				}
				if !mat.EqualApprox(alone, best, 1e-9) {
					t.Errorf("%s, %s: the kernel %s changes the result", name, o.Method, o.Kernel)
				}
			}
		}
	}
}

// defaultJob has the stage's default window, step and intervals.
func defaultJob(cols int) job {
	j := standardJob()
	j.cols, j.rows, j.step, j.opts.Confidence = cols, 500, 50, 0.95
	return j
}

// BenchmarkRatioPSD compares the default step with and without the repair.
func BenchmarkRatioPSD(b *testing.B) {
	for _, cols := range []int{100, 500} {
		b.Run(fmt.Sprint(cols), func(b *testing.B) {
			with := defaultJob(cols)
			with.opts.PSD = true
			ratio(b, "x-without", 1, with.sliding(b, 1), defaultJob(cols).sliding(b, 1))
		})
	}
}

func BenchmarkRatioMultivariate(b *testing.B) {
	for _, cols := range []int{8, 20, 100, 500} {
		b.Run(fmt.Sprint(cols), func(b *testing.B) {
			j := defaultJob(cols)
			j.opts.Method = SpatialSignMultivariate
			ratio(b, "x-default", 1, j.sliding(b, 1), defaultJob(cols).sliding(b, 1))
		})
	}
}

package estimator

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// frame is a window laid out by column, with each variable described. It is
// what a method works on. Frames are pooled, so a stream keeps none.
type frame struct {
	rows, cols int
	opts       Options
	vars       []variable

	kernel kernel.Set
	warm   *warmStart // nil for a single estimate
	values []float64
}

var frames = sync.Pool{New: func() any { return new(frame) }}

func newFrame(x mat.Matrix, o Options, warm *warmStart) *frame {
	f := frames.Get().(*frame)
	f.rows, f.cols = x.Dims()
	f.opts, f.warm = o, warm
	f.kernel, _ = o.Kernel.set()
	f.vars = resize(f.vars, f.cols)
	f.values = resize(f.values, f.rows*f.cols)
	for j := range f.cols {
		column := f.column(j)
		for i := range column {
			if column[i] = x.At(i, j); !present(column[i]) {
				column[i] = math.NaN()
			}
		}
		f.describe(j)
	}
	return f
}

func (f *frame) release() {
	f.opts, f.warm = Options{}, nil
	frames.Put(f)
}

// column returns variable j in its own units and in the order of the rows,
// with NaN where it is missing. The caller must not change it.
func (f *frame) column(j int) []float64 { return f.values[j*f.rows:][:f.rows] }

// parallelWork is the least work, in visits to a row, that repays waking
// another core.
const parallelWork = 1 << 20

// each runs task(0) to task(n-1), which together take about as long as that
// many visits to a row by the spatial sign kernel. Tasks may run concurrently.
func (f *frame) each(n, visits int, task func(i int)) {
	if f.opts.Parallel != nil && n > 1 && visits >= parallelWork {
		f.opts.Parallel(n, task)
		return
	}
	for i := range n {
		task(i)
	}
}

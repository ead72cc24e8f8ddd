package estimator

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// frame is a window stored by column, with the statistics of each variable. It is the input of
// every method. Frames are pooled, so a stream keeps none between windows.
type frame struct {
	rows, cols int
	opts       Options
	vars       []variable
	kernel     kernel.Set

	warm *warmStart // nil for a single estimate

	source  mat.Matrix
	values  []float64
	present []uint64 // a bit for each value, in the columns that have gaps
	signs   signMatrix

	// loadTask is f.load, stored once because making a method value allocates.
	loadTask func(int)
}

var frames = sync.Pool{New: func() any {
	f := new(frame)
	f.loadTask = f.load
	f.signs.bind(f)
	return f
}}

const (
	// strip is how many columns are loaded together: a cache line of each row.
	strip = 8
	// columnCost is the approximate cost of a pass over a column, in units of work for each row.
	columnCost = 4
)

func newFrame(x mat.Matrix, o Options, warm *warmStart) *frame {
	f := frames.Get().(*frame)
	f.rows, f.cols = x.Dims()
	f.source, f.opts, f.warm = x, o, warm
	f.kernel, _ = o.Kernel.set()
	f.vars = resize(f.vars, f.cols)
	f.values = resize(f.values, f.rows*f.cols)
	if _, dense := x.(mat.RawMatrixer); !dense {
		f.copyElements()
	}
	f.each((f.cols+strip-1)/strip, f.cols*f.rows*columnCost, f.loadTask)
	return f
}

func (f *frame) release() {
	f.source, f.opts, f.warm = nil, Options{}, nil
	frames.Put(f)
}

// copyElements reads a matrix of any type, which may not allow concurrent use.
func (f *frame) copyElements() {
	for j := range f.cols {
		column := f.column(j)
		for i := range column {
			if column[i] = f.source.At(i, j); !present(column[i]) {
				column[i] = math.NaN()
			}
		}
	}
}

// load copies a strip of columns, and computes their statistics while they are in the cache.
func (f *frame) load(task int) {
	first := task * strip
	end := min(first+strip, f.cols)
	if dense, ok := f.source.(mat.RawMatrixer); ok && f.rows > 0 {
		raw := dense.RawMatrix()
		f.kernel.Transpose(f.values[first*f.rows:end*f.rows], raw.Data[first:], raw.Stride, end-first)
	}
	s := newScratch()
	defer s.release()
	for j := first; j < end; j++ {
		f.describe(j, s)
	}
}

// column returns variable j in the order of the rows, with NaN where it is
// missing, in the units of f.vars[j]. The caller must not change it.
func (f *frame) column(j int) []float64 { return f.values[j*f.rows:][:f.rows] }

// parallelWork is the least work for which waking another core pays off: about a tenth of a
// millisecond. A unit of work is the time that the spatial sign kernel spends on one row of one
// pair.
const parallelWork = 1 << 18

// isParallel reports whether that much work is divided among workers.
func (f *frame) isParallel(work int) bool { return f.opts.Parallel != nil && work >= parallelWork }

// each runs task(0) to task(n-1), perhaps concurrently. work is their total cost.
func (f *frame) each(n, work int, task func(i int)) {
	if n > 1 && f.isParallel(work) {
		f.opts.Parallel(n, task)
		return
	}
	for i := range n {
		task(i)
	}
}

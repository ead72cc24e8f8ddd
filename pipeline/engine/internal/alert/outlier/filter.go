package outlier

import (
	"math"
	"slices"
	"sync"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

// smoothing is the weight of the newest row in the moving averages. It is the
// usual choice for a shift of one or two standard deviations.
const smoothing = 0.1

// An observation is one row as the statistics see it, and the memory to work on it.
type observation struct {
	views [views]vector
	// residual is the squared residual, in standard deviations, of the variable
	// that the others explain worst.
	residual float64
	gradient []float64 // the precision times the level

	solver     symmetric.Solver
	batches    [views]symmetric.Batch
	before     [views]symmetric.Matrix // for metric.before
	given      []int                   // for metric.complete
	row, spare []float64
	centre     []float64 // moved along the routines
	reach      float64   // how far it was moved along the last, in offsets
	rival      vector    // the level in another mode, or a fault's offset
	undo       undo
}

var observations = sync.Pool{New: func() any { return new(observation) }}

// A filter turns a series of levels into the other two views.
type filter struct {
	previous []float64 // NaN where the last row had no reading
	average  []float64
}

// clipFactor returns the factor that brings a level at this distance within LevelClip.
func (t *Tuning) clipFactor(distance float64) float64 {
	if distance <= t.LevelClip {
		return 1
	}
	return math.Sqrt(t.LevelClip / distance)
}

// next derives o's step and average from its level.
func (f *filter) next(o *observation, m *model, clipFactor float64) {
	now, change, mean := &o.views[level], &o.views[step], &o.views[average]
	p := len(now.values)
	change.values, mean.values = symmetric.Vector(change.values, p), symmetric.Vector(mean.values, p)
	change.absent, mean.absent = change.absent[:0], append(mean.absent[:0], now.absent...)
	steps, previous, weights := change.values, f.previous, m.metrics[step].inverseVariance
	symmetric.Smooth(mean.values, f.average, now.values, clipFactor, smoothing)
	change.largest = symmetric.Difference(steps, previous, now.values, weights) // +Inf if the last row had a gap
	if len(now.absent) == 0 && change.largest <= math.MaxFloat64 {
		return
	}
	for _, j := range now.absent {
		steps[j], previous[j] = math.NaN(), math.NaN()
	}
	for j, x := range steps {
		if math.IsNaN(x) {
			change.absent = append(change.absent, j)
		}
	}
	m.metrics[step].complete(o, change)
	m.metrics[average].complete(o, mean)
	change.largest = symmetric.LargestSquare(steps, weights)
}

// restart forgets the rows so far, which had p variables.
func (f *filter) restart(p int) {
	f.previous, f.average = f.previous[:0], f.average[:0]
	f.grow(p)
}

func (f *filter) copyFrom(other *filter) {
	f.previous, f.average = append(f.previous[:0], other.previous...), append(f.average[:0], other.average...)
}

func (f *filter) grow(p int) {
	f.previous, f.average = extend(f.previous, p, math.NaN()), extend(f.average, p, 0)
}

func (f *filter) remove(j int) {
	f.previous, f.average = slices.Delete(f.previous, j, j+1), slices.Delete(f.average, j, j+1)
}

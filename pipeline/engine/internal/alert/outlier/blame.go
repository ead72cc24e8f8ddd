package outlier

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

const (
	// minShare is the share of the statistic that a further variable must have to be named.
	minShare = 0.1
	// enoughShare is the share of the statistic that some variables must have to explain it.
	enoughShare = 0.7
	// movedSquare is the squared step, in standard deviations, from which a variable has just moved.
	movedSquare = 3.5 * 3.5
)

// blame names the variables whose removal most shortens the vectors, which are completed, conditioned
// and of one view. It never names a driver, or a variable that the newest row lacks.
//
// When two groups of variables part, removing either group does as well. The one to blame is then
// the one that has been blamed so far, or has left its drivers, or has just moved. Otherwise a
// sensor is blamed for the failure of two others that agree with each other.
func (e *explainer) blame(view int, vectors ...vector) []Cause {
	var moved []int
	if len(e.model.drivers) > 0 {
		moved = e.outOfLine(0)
	} else {
		moved = e.standOut(step, e.step(0), movedSquare)
	}
	causes := e.eliminate(view, vectors).greedy()
	for _, group := range [][]int{e.suspects, moved, slices.Concat(e.suspects, moved)} {
		if len(group) == 0 {
			continue
		} else if len(causes) > 0 && len(e.model.drivers) == 0 && slices.Contains(group, causes[0].Column) {
			break
		}
		if named := e.eliminate(view, vectors).group(group); named != nil {
			return named
		}
	}
	return causes
}

// An elimination holds P and each Pv, for the elements that are not yet gone.
type elimination struct {
	precision symmetric.Matrix
	vectors   []vector
	gradients [][]float64
	total     float64   // of the vectors' squared lengths
	gone      []bool    // or never to be blamed
	squares   []float64 // each element's mean square by itself, in standard deviations
}

func (e *explainer) eliminate(view int, vectors []vector) *elimination {
	metric := &e.model.metrics[view]
	x := &elimination{
		precision: slices.Clone(metric.precision), vectors: vectors, total: tiny,
		gone: make([]bool, len(e.o.row)), squares: make([]float64, len(e.o.row)),
	}
	for _, v := range vectors {
		gradient := symmetric.Vector(nil, len(v.values))
		x.total += max(metric.precision.Multiply(gradient, v.residuals), 0)
		x.gradients = append(x.gradients, gradient)
		for j, z := range v.residuals {
			x.squares[j] += z * z * metric.inverseResidual[j] / float64(len(vectors))
		}
	}
	e.read(e.o, 0)
	for j, reading := range e.o.row {
		if v := &e.model.variables[j]; v.role.Driver {
			x.gone[j] = true
		} else if math.IsNaN(reading) || !v.joined() {
			x.remove(j)
		}
	}
	return x
}

// greedy removes, one after another, the element that gains most.
//
// The gain is weighed by how far out the element is by itself, once that is significant. Of two
// variables that have parted, the one that has left its usual range is then named first.
func (e *elimination) greedy() (causes []Cause) {
	for len(causes) < maxCauses {
		best, most := -1, math.Inf(-1)
		for j, gone := range e.gone {
			if weighted := e.gain(j) * (significant + e.squares[j]); !gone && weighted > most {
				best, most = j, weighted
			}
		}
		// By chance an element gains 1 for each vector.
		if best < 0 || len(causes) > 0 && e.gain(best) < max(minShare*e.total, significant+2*float64(len(e.vectors))) {
			break
		}
		causes = append(causes, Cause{Column: best, Share: min(e.gain(best)/e.total, 1)})
		e.remove(best)
	}
	// Of two faulty sensors that agree, the second to go takes the larger share.
	slices.SortStableFunc(causes, func(a, b Cause) int { return cmp.Compare(b.Share, a.Share) })
	return causes
}

// group removes the elements in order, until they explain the vectors and the next adds little.
// They share their gain evenly. It returns nil if they never explain the vectors.
func (e *elimination) group(columns []int) (causes []Cause) {
	share := 0.0
	for _, j := range columns {
		if gain := e.gain(j) / e.total; !e.gone[j] && (share < enoughShare || gain >= minShare) {
			causes, share = append(causes, Cause{Column: j}), share+gain
			e.remove(j)
		}
	}
	if share < enoughShare {
		return nil
	}
	for i := range causes {
		causes[i].Share = min(share, 1) / float64(len(causes))
	}
	return causes
}

// gain is how much shorter the vectors get, squared, without element j.
func (e *elimination) gain(j int) (sum float64) {
	if pivot := e.precision.At(j, j); pivot > 0 {
		for _, g := range e.gradients {
			sum += g[j] * g[j] / pivot
		}
	}
	return sum
}

// remove marginalises element j, by a step of Gaussian elimination.
func (e *elimination) remove(j int) {
	e.gone[j] = true
	column := make([]float64, len(e.gone))
	for k := range column {
		column[k] = e.precision.At(j, k)
	}
	if !(column[j] > 0) {
		return
	}
	for _, g := range e.gradients {
		floats.AddScaled(g, -g[j]/column[j], column)
	}
	for k, c := range column { // only the lower triangle is kept up to date
		floats.AddScaled(e.precision.Row(k)[:k+1], -c/column[j], column[:k+1])
	}
}

package estimator

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/estimator/internal/dense"
	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// cloud is a set of points in any number of dimensions, with a spread of about 1 around the origin.
// It also holds the working memory for finding their spatial median.
type cloud struct {
	ops    dense.Ops
	points dense.Matrix // one column for each point

	current, candidate           evaluation
	next, direction, lastSignSum []float64
	along, across                []float64
}

var clouds = sync.Pool{New: func() any { return new(cloud) }}

// cloudMedian returns the spatial median of the rows of the axes.
func cloudMedian(k kernel.Set, axes []kernel.Axis) []float64 {
	if len(axes) == 0 {
		return nil
	}
	c := clouds.Get().(*cloud)
	defer clouds.Put(c)
	c.ops.Kernel = k
	c.load(axes)
	return slices.Clone(c.median())
}

// load copies the rows of the axes into c.points. A missing value becomes zero, a row with no
// values is dropped, and a row beyond maxDistance is clipped.
func (c *cloud) load(axes []kernel.Axis) {
	rows := len(axes[0].Values)
	c.points.Reset(len(axes), rows)
	var missing []int
	for j, axis := range axes {
		coordinates := c.points.Row(j)[:len(axis.Values)]
		for i, v := range axis.Values {
			if z := (v - axis.Centre) * axis.Factor; !math.IsNaN(z) {
				coordinates[i] = z
				continue
			}
			if missing == nil {
				missing = make([]int, rows)
			}
			missing[i]++
		}
	}
	c.next, c.along = dense.Zeros(c.next, len(axes)), dense.Zeros(c.along, rows)
	c.ops.Squares(c.along, &c.points, c.next)
	for i, squares := range c.along {
		if !(squares < maxDistance*maxDistance) {
			c.clipPoint(axes, i)
		}
	}
	if slices.Contains(missing, len(axes)) {
		empty := make([]bool, rows)
		for i, n := range missing {
			empty[i] = n == len(axes)
		}
		c.points.DeleteColumns(empty)
	}
}

// clipPoint moves point i to maxDistance from the origin, and keeps its direction.
func (c *cloud) clipPoint(axes []kernel.Axis, i int) {
	point := c.next
	for j := range axes {
		if point[j] = scaledDown(&axes[j], i); math.IsNaN(point[j]) {
			point[j] = 0
		}
	}
	for j, v := range Sign(point, point) {
		c.points.Row(j)[i] = v * maxDistance
	}
}

// evaluation holds the distances from one centre to the points, and the sums over them.
type evaluation struct {
	centre, signSum []float64 // signSum is the sum of the spatial signs: the negative gradient
	distances       []float64
	weights         []float64 // 1/distance, or 0 for a tie
	ties            float64   // points at the centre
	nearest         int
}

// evaluate sets v to the evaluation at centre.
func (c *cloud) evaluate(v *evaluation, centre []float64) {
	dims, n := c.points.Rows, c.points.Cols
	*v = evaluation{
		centre: dense.Zeros(v.centre, dims), signSum: dense.Zeros(v.signSum, dims),
		distances: dense.Zeros(v.distances, n), weights: dense.Zeros(v.weights, n),
	}
	copy(v.centre, centre)
	distances, weights, least := v.distances, v.weights[:len(v.distances)], math.Inf(1)
	c.ops.Squares(distances, &c.points, v.centre)
	for i, squares := range distances {
		r := math.Sqrt(squares)
		if distances[i] = r; r < least {
			v.nearest, least = i, r
		}
		if r <= kernel.TieRadius {
			v.ties++
		} else {
			weights[i] = 1 / r
		}
	}
	c.ops.Sum(v.signSum, &c.points, v.centre, weights)
}

func addScaled(dst []float64, t float64, x []float64) {
	for j, v := range x {
		dst[j] += t * v
	}
}

func (v *evaluation) optimal() bool {
	return math.Sqrt(dense.Dot(v.signSum, v.signSum)) <= v.ties+1e-12*float64(len(v.distances))
}

// median returns the spatial median, by conjugate gradients with exact line
// searches. Unlike Weiszfeld's iteration, that is not slowed by rows near a line
// or by a median near a row. Like solver, it tests whether the nearest row is the median.
func (c *cloud) median() []float64 {
	v, row, dims := &c.current, &c.candidate, c.points.Rows
	c.next, c.direction, c.lastSignSum = dense.Zeros(c.next, dims), dense.Zeros(c.direction, dims), c.lastSignSum[:0]
	next := c.next
	c.evaluate(v, next)
	for step := 0; step < maxSteps && !v.optimal(); step++ {
		c.nextDirection(v)
		t := c.lineSearch(v)
		moved := t * math.Sqrt(dense.Dot(c.direction, c.direction))
		copy(next, v.centre)
		addScaled(next, t, c.direction)
		if slices.Equal(next, v.centre) {
			break
		}
		if c.evaluate(v, next); v.ties > 0 || v.distances[v.nearest] > 4*moved {
			continue
		}
		for j := range next {
			next[j] = c.points.Row(j)[v.nearest]
		}
		c.evaluate(row, next)
		if row.optimal() || dense.Dot(row.signSum, v.centre)-dense.Dot(row.signSum, row.centre) <= row.ties*v.distances[v.nearest] {
			v, row = row, v
		}
	}
	return v.centre
}

// nextDirection sets c.direction by the Polak–Ribière rule.
func (c *cloud) nextDirection(v *evaluation) {
	beta := 0.0
	if len(c.lastSignSum) > 0 && v.ties == 0 {
		beta = max((dense.Dot(v.signSum, v.signSum)-dense.Dot(v.signSum, c.lastSignSum))/dense.Dot(c.lastSignSum, c.lastSignSum), 0)
	}
	floats.Scale(beta, c.direction)
	if addScaled(c.direction, 1, v.signSum); !(dense.Dot(c.direction, v.signSum) > 0) {
		copy(c.direction, v.signSum)
	}
	c.lastSignSum = append(c.lastSignSum[:0], v.signSum...)
}

// lineSearch returns the t that minimises the sum of distances from v.centre + t·c.direction.
func (c *cloud) lineSearch(v *evaluation) float64 {
	// Point i projects to along[i] on the line, and across[i] is its squared distance from the
	// line.
	c.along, c.across = dense.Zeros(c.along, c.points.Cols), resize(c.across, c.points.Cols)
	along, across, length := c.along, c.across, math.Sqrt(dense.Dot(c.direction, c.direction))
	c.ops.Along(along, &c.points, v.centre, c.direction)
	slope, weight, curvature, unit := dense.Dot(v.signSum, c.direction)/length, 0.0, 0.0, 1/length
	for i, w := range v.weights {
		along[i] *= unit
		cos := along[i] * w
		weight, curvature = weight+w, curvature+w*(1-cos*cos)
	}
	// Within a fifth of the distance to the nearest point, no point's curvature can double. There
	// Newton's step descends and is nearly exact. That is the usual case in many dimensions.
	if 5*slope < curvature*v.distances[v.nearest] && v.ties == 0 {
		return slope / curvature / length
	}
	for i, r := range v.distances {
		across[i] = max((r-along[i])*(r+along[i]), 0) + 1e-40
	}
	// Weiszfeld's step never overshoots, so it is a lower bound.
	return lineMinimum(along, across, max((slope-v.ties)/weight, 0)) / length
}

// lineMinimum returns, to about a millionth of itself, the t beyond lo that minimises the sum
// of √((t − along)² + across). It takes Newton's steps while they shrink and stay in the
// bracket, and otherwise halves the bracket, or doubles t if that has no end yet.
func lineMinimum(along, across []float64, lo float64) float64 {
	const tolerance, rounds = 1e-6, 300 // enough to double from 1e-18 to maxDistance
	t, hi, lastStep := lo, math.Inf(1), math.Inf(1)
	for range rounds {
		var slope, curvature float64
		for i, a := range along {
			w := 1 / math.Sqrt((t-a)*(t-a)+across[i])
			slope, curvature = slope+(t-a)*w, curvature+across[i]*w*w*w
		}
		if slope < 0 {
			lo = t
		} else {
			hi = t
		}
		if hi-lo <= tolerance*lo || lo >= maxDistance {
			break
		}
		step := -slope / curvature
		if math.Abs(step) <= tolerance*t && math.Abs(slope) <= tolerance*float64(len(along)) {
			return t + step
		}
		if next := t + step; !(next > lo && next < min(hi, 4*lo) && math.Abs(step) < lastStep/2) {
			step = min((lo+hi)/2, 2*lo+1e-18) - t
		}
		t, lastStep = t+step, math.Abs(step)
	}
	return lo
}

package estimator

import (
	"math"
	"slices"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// cloud is a set of points in any number of dimensions, with a spread of about 1
// around the origin.
type cloud struct {
	points [][]float64
	dims   int
}

// newCloud gathers the rows of the axes. A missing value becomes zero, a row of
// nothing else is dropped, and one beyond the horizon is drawn in.
func newCloud(axes []kernel.Axis) cloud {
	c := cloud{dims: len(axes)}
	if c.dims == 0 {
		return c
	}
	data := make([]float64, len(axes[0].Values)*c.dims)
	for i := range axes[0].Values {
		point := data[i*c.dims:][:c.dims]
		if !gather(point, axes, i, (*kernel.Axis).At) {
			continue
		}
		if !(dot(point, point) < horizon*horizon) {
			gather(point, axes, i, shrunk)
			Sign(point, point)
			for j := range point {
				point[j] *= horizon
			}
		}
		c.points = append(c.points, point)
	}
	return c
}

// gather sets point to row i of the axes, and reports whether any is present.
func gather(point []float64, axes []kernel.Axis, i int, at func(*kernel.Axis, int) float64) (some bool) {
	for j := range axes {
		if point[j] = at(&axes[j], i); math.IsNaN(point[j]) {
			point[j] = 0
		} else {
			some = true
		}
	}
	return some
}

// dot adds in a fixed order. The last digit of gonum's depends on alignment.
func dot(a, b []float64) float64 {
	sum := 0.0
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

// view is a cloud as seen from a centre.
type view struct {
	centre, pull []float64 // pull is the sum of the signs
	distances    []float64
	ties         float64 // points at the centre
	nearest      int
}

func (c cloud) from(centre []float64) view {
	v := view{centre: centre, pull: make([]float64, c.dims), distances: make([]float64, len(c.points))}
	offset := make([]float64, c.dims)
	for i, point := range c.points {
		for j := range offset {
			offset[j] = point[j] - centre[j]
		}
		r := math.Sqrt(dot(offset, offset))
		if v.distances[i] = r; r < v.distances[v.nearest] {
			v.nearest = i
		}
		if r <= kernel.TieRadius {
			v.ties++
			continue
		}
		addScaled(v.pull, 1/r, offset)
	}
	return v
}

func addScaled(dst []float64, t float64, x []float64) {
	for j, v := range x {
		dst[j] += t * v
	}
}

func (v *view) optimal() bool {
	return math.Sqrt(dot(v.pull, v.pull)) <= v.ties+1e-12*float64(len(v.distances))
}

// median returns the spatial median, by conjugate gradients with exact line
// searches. Unlike Weiszfeld's iteration, that is not slowed by rows near a line
// or by a median near a row. It tries the nearest row as the solver for pairs does.
func (c cloud) median() []float64 {
	v := c.from(make([]float64, c.dims))
	var direction, lastPull []float64
	for step := 0; step < maxSteps && !v.optimal(); step++ {
		direction, lastPull = conjugate(&v, direction, lastPull), v.pull
		t := c.minimise(&v, direction)
		moved := t * math.Sqrt(dot(direction, direction))
		next := slices.Clone(v.centre)
		addScaled(next, t, direction)
		if slices.Equal(next, v.centre) {
			break
		}
		if v = c.from(next); v.ties > 0 || v.distances[v.nearest] > 4*moved {
			continue
		}
		row := c.from(slices.Clone(c.points[v.nearest]))
		if row.optimal() || dot(row.pull, next)-dot(row.pull, row.centre) <= row.ties*v.distances[v.nearest] {
			v = row
		}
	}
	return v.centre
}

// conjugate returns the next direction, by Polak and Ribière's rule.
func conjugate(v *view, last, lastPull []float64) []float64 {
	direction := slices.Clone(v.pull)
	if last == nil || v.ties > 0 {
		return direction
	}
	beta := (dot(v.pull, v.pull) - dot(v.pull, lastPull)) / dot(lastPull, lastPull)
	if addScaled(direction, max(beta, 0), last); dot(direction, v.pull) <= 0 {
		copy(direction, v.pull)
	}
	return direction
}

// minimise returns the t that minimises the sum of distances from
// v.centre + t·direction, by bisection on the slope.
func (c cloud) minimise(v *view, direction []float64) float64 {
	// A point lies along[i] down the line, and across[i] squared off it.
	length := math.Sqrt(dot(direction, direction))
	along, across := make([]float64, len(c.points)), make([]float64, len(c.points))
	weight := 0.0
	for i, point := range c.points {
		for j, d := range direction {
			along[i] += (point[j] - v.centre[j]) * d
		}
		r := v.distances[i]
		along[i] /= length
		across[i] = max((r-along[i])*(r+along[i]), 0) + 1e-40
		if r > kernel.TieRadius {
			weight += 1 / r
		}
	}
	downhill := func(t float64) bool {
		slope := 0.0
		for i, a := range along {
			slope += (t - a) / math.Sqrt((t-a)*(t-a)+across[i])
		}
		return slope < 0
	}
	// Weiszfeld's step is always short.
	lo := max((dot(v.pull, direction)/length-v.ties)/weight, 0)
	hi := 2*lo + 1e-18
	for hi < horizon && downhill(hi) {
		lo, hi = hi, 2*hi
	}
	for range 20 {
		if mid := (lo + hi) / 2; downhill(mid) {
			lo = mid
		} else {
			hi = mid
		}
	}
	return lo / length
}

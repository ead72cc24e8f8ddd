package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// locate gives each variable one centre for all its pairs, and writes it to dst.Location. The
// centre is the known location, the median or the mean if the options say so, and otherwise the
// joint spatial median.
func (f *frame) locate(dst *Result) {
	switch {
	case f.opts.KnownLocation != nil:
		for j := range f.vars {
			f.vars[j].centre = f.vars[j].local(f.opts.KnownLocation[j])
		}
	case f.opts.Location == LocationMedian:
	case f.opts.Location == LocationMean:
		for j := range f.vars {
			f.vars[j].centre = f.mean(j)
		}
	default:
		f.locateJointly()
	}
	for j := range f.vars {
		dst.Location[j] = f.vars[j].original(f.vars[j].centre)
	}
}

// mean sums deviations from the median, so that a large offset loses no digits.
func (f *frame) mean(j int) float64 {
	v := &f.vars[j]
	sum, share := 0.0, 1/float64(v.count)
	for _, x := range f.column(j) {
		if !math.IsNaN(x) {
			sum += (x - v.median) * share
		}
	}
	return v.median + sum
}

// usable lists the variables that can have correlations.
func (f *frame) usable() []int {
	usable := make([]int, 0, f.cols)
	for j := range f.vars {
		if f.vars[j].usable() {
			usable = append(usable, j)
		}
	}
	return usable
}

// locateJointly finds the spatial median of the usable variables in standard
// units. A missing value is taken to be its variable's median, since among many
// variables few rows may be complete.
func (f *frame) locateJointly() {
	usable, largest := f.usable(), 0.0
	for _, j := range usable {
		largest = max(largest, f.vars[j].size())
	}
	axes := make([]kernel.Axis, len(usable))
	for k, j := range usable {
		axes[k] = f.vars[j].axis(f.column(j), largest)
	}
	centre := cloudMedian(f.kernel, axes)
	for k, j := range usable {
		if centre[k] != 0 {
			f.vars[j].centre += centre[k] / axes[k].Factor
		}
	}
}

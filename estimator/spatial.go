package estimator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/internal/dense"
	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// Sign returns the spatial sign of x, which is x/‖x‖, or zero if x is zero. It
// uses dst's memory if there is enough, and dst may be x itself.
func Sign(dst, x []float64) []float64 {
	dst = resize(dst, len(x))
	largest := 0.0
	for _, v := range x {
		largest = max(largest, math.Abs(v))
	}
	if largest == 0 {
		clear(dst)
		return dst
	}
	for i, v := range x {
		dst[i] = v / largest // so that squares neither overflow nor vanish
	}
	norm := math.Sqrt(dense.Dot(dst, dst))
	for i := range dst {
		dst[i] /= norm
	}
	return dst
}

// SpatialMedian returns the point with the least sum of Euclidean distances to
// the complete rows of x, or NaNs if there are none. If the rows lie on a line
// there may be several such points, and it returns one of them. It uses dst's
// memory if there is enough.
func SpatialMedian(dst []float64, x mat.Matrix) []float64 {
	columns := completeColumns(x)
	dst = resize(dst, len(columns))
	if len(columns) == 0 || len(columns[0]) == 0 {
		fill(dst, math.NaN())
		return dst
	}
	axes := commonAxes(columns)
	var centre []float64
	if len(axes) == 2 {
		s := newScratch()
		defer s.release()
		pair := solver{kernel: kernel.Best(), x: axes[0], y: axes[1]}
		pair.clipFarRows(s)
		c, _ := pair.median(kernel.Point{})
		centre = []float64{c.X, c.Y}
	} else {
		centre = cloudMedian(kernel.Best(), axes)
	}
	for j, a := range axes {
		dst[j] = a.Centre + centre[j]/a.Factor
	}
	return dst
}

// completeColumns returns the columns of x, without the rows that have a gap.
func completeColumns(x mat.Matrix) [][]float64 {
	n, p := x.Dims()
	columns, row := make([][]float64, p), make([]float64, p)
	for j := range columns {
		columns[j] = make([]float64, 0, n)
	}
	for i := range n {
		if !slices.ContainsFunc(mat.Row(row, i, x), func(v float64) bool { return !present(v) }) {
			for j, v := range row {
				columns[j] = append(columns[j], v)
			}
		}
	}
	return columns
}

// commonAxes centres columns on their medians, and scales them all alike so that
// the rows not at the centre are typically 1 away.
func commonAxes(columns [][]float64) []kernel.Axis {
	axes, extents := make([]kernel.Axis, len(columns)), make([]float64, len(columns[0]))
	for j, column := range columns {
		axes[j] = kernel.Axis{Values: column, Centre: Median(column), Factor: 1}
		for i, v := range column {
			extents[i] = max(extents[i], math.Abs(v-axes[j].Centre))
		}
	}
	if factor := 1 / Median(slices.DeleteFunc(extents, func(e float64) bool { return e == 0 })); present(factor) {
		for j := range axes {
			axes[j].Factor = factor
		}
	}
	return axes
}

// SignCovariance sets dst to the mean outer product of the spatial signs of the
// complete rows of x about centre, or to NaN if there are none. An empty dst is
// resized. As in gonum, it panics if the shapes do not match.
func SignCovariance(dst *mat.SymDense, x mat.Matrix, centre []float64) {
	n, p := x.Dims()
	if dst.IsEmpty() {
		dst.ReuseAsSym(p)
	}
	if len(centre) != p || dst.SymmetricDim() != p {
		panic(mat.ErrShape)
	}
	dst.Zero()
	sign, count := make([]float64, p), 0.0
	vector := mat.NewVecDense(p, sign)
	for i := range n {
		for j := range sign {
			sign[j] = x.At(i, j)/2 - centre[j]/2 // halves cannot overflow
		}
		if !math.IsNaN(dense.Dot(Sign(sign, sign), sign)) {
			dst.SymRankOne(dst, 1, vector)
			count++
		}
	}
	dst.ScaleSym(1/count, dst)
}

package estimator

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Sign sets dst to the spatial sign of x, which is x/‖x‖, or zero if x is zero.
// It returns dst, which is allocated if nil and may be x itself. It panics if
// their lengths differ.
func Sign(dst, x []float64) []float64 {
	if dst == nil {
		dst = make([]float64, len(x))
	}
	norm := floats.Norm(x, 2)
	if norm == 0 {
		norm = 1
	}
	return floats.ScaleTo(dst, 1/norm, x)
}

// SpatialMedian returns the point with the least sum of Euclidean distances to
// the complete rows of x, in dst if that is not nil.
func SpatialMedian(dst []float64, x mat.Matrix) []float64 {
	n, p := x.Dims()
	dst = resize(dst, p)
	for j := range dst {
		dst[j] = Median(mat.Col(nil, j, x))
	}
	d, g := make([]float64, p), make([]float64, p)
	// pull sums the signs about c into g, and finds the nearest row.
	pull := func(c []float64) (weight, ties float64, nearest int) {
		clear(g)
		least := math.Inf(1)
		for i := range n {
			floats.Sub(mat.Row(d, i, x), c)
			r := floats.Norm(d, 2)
			if r < least {
				least, nearest = r, i
			}
			if r == 0 {
				ties++
			} else if present(r) {
				weight += 1 / r
				floats.AddScaled(g, 1/r, d)
			}
		}
		return weight, ties, nearest
	}
	for k := range 5000 {
		weight, ties, nearest := pull(dst)
		norm := floats.Norm(g, 2)
		if norm <= ties+1e-11*float64(n) {
			break
		}
		floats.AddScaled(dst, (1-ties/norm)/weight, g)
		if k%8 == 7 {
			row := mat.Row(nil, nearest, x)
			if _, ties, _ := pull(row); floats.Norm(g, 2) <= ties {
				copy(dst, row)
				break
			}
		}
	}
	return dst
}

// SignCovariance sets dst to the mean outer product of the spatial signs of the
// complete rows of x about centre. An empty dst is resized.
func SignCovariance(dst *mat.SymDense, x mat.Matrix, centre []float64) {
	n, p := x.Dims()
	if dst.IsEmpty() {
		dst.ReuseAsSym(p)
	}
	dst.Zero()
	d, count := make([]float64, p), 0.0
	for i := range n {
		floats.Sub(mat.Row(d, i, x), centre)
		if present(floats.Norm(d, 2)) {
			dst.SymRankOne(dst, 1, mat.NewVecDense(p, Sign(d, d)))
			count++
		}
	}
	dst.ScaleSym(1/count, dst)
}

package bivariate

import "math"

// ellipse is a centre (x, y) and a scatter matrix.
type ellipse struct{ x, y, xx, xy, yy float64 }

// Data are standardised, so these thresholds can be absolute.
const (
	ridge    = 1e-14 // share of the trace that is added to a singular matrix
	minTrace = 1e-24 // an ellipse with a smaller trace counts as a point
	flatness = 1e-12 // a variance below this share of the trace is zero

	// cancellation bounds the relative error of a sum of a million equal terms.
	cancellation = 1e-10
)

// regularised returns e with just enough added to its diagonal to be inverted. Rows on a line then
// give a very thin ellipse and need no special case.
func (e ellipse) regularised() ellipse {
	e.xx, e.yy = max(e.xx, 0), max(e.yy, 0)
	if limit := math.Sqrt(e.xx * e.yy); math.Abs(e.xy) > limit {
		e.xy = math.Copysign(limit, e.xy)
	}
	r := ridge*(e.xx+e.yy) + minTrace/4
	e.xx += r
	e.yy += r
	return e
}

func (e ellipse) det() float64 { return e.xx*e.yy - e.xy*e.xy }

// scaled returns e with its scatter matrix multiplied by f.
func (e ellipse) scaled(f float64) ellipse {
	return ellipse{e.x, e.y, f * e.xx, f * e.xy, f * e.yy}
}

// near reports whether two ellipses agree to a relative tolerance.
func (e ellipse) near(f ellipse, tolerance float64) bool {
	change := math.Abs(e.xx-f.xx) + math.Abs(e.xy-f.xy) + math.Abs(e.yy-f.yy)
	return change <= tolerance*(e.xx+e.yy)
}

// correlation is NaN for a point and for a line along either axis.
func (e ellipse) correlation() float64 {
	if trace := e.xx + e.yy; trace < minTrace || min(e.xx, e.yy) < flatness*trace {
		return math.NaN()
	}
	return e.xy / math.Sqrt(e.xx*e.yy)
}

// distances stores each row's squared Mahalanobis distance in dst.
func (e ellipse) distances(dst, x, y []float64) {
	// As a sum of two squares, a distance cannot round to less than zero.
	slope, along, across := e.xy/e.xx, 1/e.xx, e.xx/e.det()
	dst, y = dst[:len(x)], y[:len(x)]
	for i := range x {
		u := x[i] - e.x
		v := y[i] - e.y - slope*u
		dst[i] = along*u*u + across*v*v
	}
}

// moments are weighted sums about the origin, which lies among the
// standardised rows.
type moments struct{ w, x, y, xx, xy, yy float64 }

// plus returns m with one more row. A weight of -1 takes a row out.
func (m moments) plus(w, x, y float64) moments {
	return moments{m.w + w, m.x + w*x, m.y + w*y, m.xx + w*x*x, m.xy + w*x*y, m.yy + w*y*y}
}

// ellipse returns the weighted mean and covariance, regularised.
func (m moments) ellipse() ellipse {
	f := 1 / m.w
	x, y := f*m.x, f*m.y
	return ellipse{x, y, variance(f*m.xx, x), f*m.xy - x*y, variance(f*m.yy, y)}.regularised()
}

// variance returns the mean square minus the squared mean. For equal values that difference is
// rounding error, so it is set to zero.
func variance(meanSquare, mean float64) float64 {
	if v := meanSquare - mean*mean; v > cancellation*meanSquare {
		return v
	}
	return 0
}

// weighted sums all rows. Here and in subset, separate variables let the
// compiler keep the sums in registers, which it does not do for a struct.
func weighted(weights, x, y []float64) moments {
	var sw, sx, sy, xx, xy, yy float64
	x, y = x[:len(weights)], y[:len(weights)]
	for i, w := range weights {
		u, v := w*x[i], w*y[i]
		sw, sx, sy = sw+w, sx+u, sy+v
		xx, xy, yy = xx+u*x[i], xy+u*y[i], yy+v*y[i]
	}
	return moments{sw, sx, sy, xx, xy, yy}
}

// subset sums the listed rows.
func subset(rows []int32, x, y []float64) moments {
	var sx, sy, xx, xy, yy float64
	y = y[:len(x)]
	for _, i := range rows {
		u, v := x[i], y[i]
		sx, sy = sx+u, sy+v
		xx, xy, yy = xx+u*u, xy+u*v, yy+v*v
	}
	return moments{float64(len(rows)), sx, sy, xx, xy, yy}
}

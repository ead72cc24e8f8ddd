package kernel

import "math"

// Pairs is the state of a recursive estimator, with one element for each pair, in the
// order (0,1), (0,2), ... (1,2), ...
type Pairs struct {
	CX, CY     []float64 // the spatial median
	XX, XY, YY []float64 // the sum of the signs' outer products, with forgetting
}

// Track takes in a row z, in standard units and NaN where missing. Each pair's
// median moves by gain along its sign, and its sums are scaled by keep and
// added to. For variables i and j the sign shrinks towards zero within
// √(smoothing[i]·smoothing[j]) of the median.
func (s Set) Track(p *Pairs, z, smoothing []float64, gain, keep float64) {
	k := 0
	for i, x := range z {
		y, smoothingY := z[i+1:], smoothing[i+1:len(z)]
		end := k + len(y)
		cx, cy, xx, xy, yy := p.CX[k:end], p.CY[k:end], p.XX[k:end], p.XY[k:end], p.YY[k:end]
		n := s.vectorised(len(y), 4)
		if n > 0 {
			trackVector(&cx[0], &cy[0], &xx[0], &xy[0], &yy[0], &y[0], &smoothingY[0], n, x, smoothing[i], gain, keep)
		}
		for j := n; j < len(y); j++ {
			var ux, uy float64
			dx, dy := x-cx[j], y[j]-cy[j]
			if r2 := dx*dx + dy*dy + softening; !math.IsNaN(r2) {
				w := 1 / math.Sqrt(Larger(r2, smoothing[i]*smoothingY[j]))
				ux, uy = dx*w, dy*w
			}
			cx[j], cy[j] = cx[j]+gain*ux, cy[j]+gain*uy
			xx[j], xy[j], yy[j] = keep*xx[j]+ux*ux, keep*xy[j]+ux*uy, keep*yy[j]+uy*uy
		}
		k = end
	}
}

// Correlations sets dst to the Correlation of the pairs from first on, or to
// NaN where XX+YY is below least.
func (s Set) Correlations(dst []float64, p *Pairs, first int, least float64) {
	end := first + len(dst)
	xx, xy, yy := p.XX[first:end], p.XY[first:end], p.YY[first:end]
	n := s.vectorised(len(dst), 4)
	if n > 0 {
		correlationsVector(&dst[0], &xx[0], &xy[0], &yy[0], n, least)
	}
	for j := n; j < len(dst); j++ {
		if dst[j] = Correlation(xx[j], xy[j], yy[j]); xx[j]+yy[j] < least {
			dst[j] = math.NaN()
		}
	}
}

// Correlation maps a 2×2 sign covariance matrix S, or any multiple of it, to
// the correlation of the shape matrix, which is proportional to S². It is NaN
// if every sign lies along one axis.
func Correlation(xx, xy, yy float64) float64 {
	return ClampUnit(xy * (xx + yy) / math.Sqrt((xx*xx+xy*xy)*(yy*yy+xy*xy)))
}

package estimator

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

func spatialSign(dst *Result, f *frame) {
	columns := f.prepare(f.standardise)
	f.eachPair(dst, func(i, j int, s *scratch) float64 {
		x, y := s.complete(columns[i], columns[j])
		if unfit(x, y) != "" {
			return math.NaN()
		}
		rows := mat.NewDense(len(x), 2, nil)
		rows.SetCol(0, x)
		rows.SetCol(1, y)
		c := SpatialMedian(nil, rows)
		var xx, xy, yy float64
		for k := range x {
			dx, dy := x[k]-c[0], y[k]-c[1]
			if r2 := dx*dx + dy*dy; r2 > 0 {
				xx, xy, yy = xx+dx*dx/r2, xy+dx*dy/r2, yy+dy*dy/r2
			}
		}
		if dst.EffectiveRows != nil {
			inflation := 1.0
			for lag := 1; lag < len(x)/4; lag++ {
				a, b := signLag(x, lag), signLag(y, lag)
				if inflation += math.Pi * math.Pi / 4 * a * b; min(a, b) < 1/math.Sqrt(float64(len(x))) {
					break
				}
			}
			dst.EffectiveRows.SetSym(i, j, float64(len(x))/max(inflation, 1))
		}
		return signCorrelation(xx, xy, yy)
	})
}

func signLag(x []float64, lag int) float64 {
	sum := 0.0
	for k := lag; k < len(x); k++ {
		if v := x[k] * x[k-lag]; v != 0 {
			sum += math.Copysign(1, v)
		}
	}
	return sum / float64(len(x))
}

// signCorrelation maps a 2×2 sign covariance matrix S to the correlation of the
// shape matrix, which is proportional to S².
func signCorrelation(xx, xy, yy float64) float64 {
	return xy * (xx + yy) / math.Sqrt((xx*xx+xy*xy)*(yy*yy+xy*xy))
}

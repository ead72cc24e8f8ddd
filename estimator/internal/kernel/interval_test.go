package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestSquaredDeviations(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		sums, sizes, want := fenced(t, n, 0.321), fenced(t, n, 0.321), 0.0
		for k := range sums {
			sums[k], sizes[k] = rng.NormFloat64(), rng.Float64()
			deviation := sums[k] - 0.3*sizes[k]
			want += deviation * deviation
		}
		near(t, "the sum", []float64{s.SquaredDeviations(sums, sizes, 0.3)}, []float64{want}, 1e-13*want)
	})
}

func TestBounds(t *testing.T) {
	eachSet(t, func(t *testing.T, s Set, n int, rng *rand.Rand) {
		rho, rows, lower, upper := fenced(t, n, 0.321), fenced(t, n, 0.321), fenced(t, n, 0.321), fenced(t, n, 0.321)
		for k := range rho {
			rho[k] = []float64{0, 1, -1, math.NaN(), 2*rng.Float64() - 1}[min(rng.IntN(12), 4)]
			rows[k] = []float64{1, math.NaN(), math.Exp(12 * rng.Float64())}[min(rng.IntN(12), 2)]
		}
		for _, quantile := range []float64{0.1, 1.4, 4} {
			s.Bounds(lower, upper, rho, rows, quantile)
			for k, r := range rho {
				bound := func(sign float64) float64 {
					angle := math.Asin(r/(1+math.Sqrt(1-r*r))) + sign*quantile/math.Sqrt(rows[k])
					kappa := math.Sin(max(-math.Pi/2, min(angle, math.Pi/2)))
					return 2 * kappa / (1 + kappa*kappa)
				}
				near(t, "the bounds", []float64{lower[k], upper[k]}, []float64{bound(-1), bound(1)}, 1e-12)
			}
		}
	})
}

package shape

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// bruteForce computes the integral by small, even steps in log x.
func bruteForce(lambda []float64) []float64 {
	delta := make([]float64, len(lambda))
	for t := -40.0; t < 130; t += 0.125 {
		x, logWeight := math.Exp(t), 0.0
		for _, l := range lambda {
			logWeight -= math.Log1p(l*x) / 2
		}
		for i, l := range lambda {
			delta[i] += math.Exp(logWeight) * l * x / (1 + l*x) / 2 * 0.125
		}
	}
	return delta
}

func TestBothMapsMatchTheIntegral(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, p := range []int{1, 2, 3, 8, 300} {
		for _, spread := range []float64{0, 0.1, 1, 3, 10} {
			lambda := make([]float64, p+1) // the last stays 0
			for i := range p {
				lambda[i] = math.Exp(spread * rng.NormFloat64())
			}
			delta := bruteForce(normalise(lambda))
			if got := ToSign(lambda); !floats.EqualApprox(got, delta, 1e-12) {
				t.Errorf("%d values, spread %v: δ is off by %g", p, spread, floats.Distance(got, delta, math.Inf(1)))
			}
			if got := FromSign(delta); !floats.EqualApprox(got, lambda, 1e-10) {
				t.Errorf("%d values, spread %v: λ is off by %g", p, spread, floats.Distance(got, lambda, math.Inf(1)))
			}
		}
	}
}

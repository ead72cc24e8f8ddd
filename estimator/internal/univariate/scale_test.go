package univariate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestQnMatchesItsDefinition(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	draws := map[string]func() float64{
		"cauchy":  func() float64 { return r.NormFloat64() / r.NormFloat64() },
		"rounded": func() float64 { return math.Round(5 * r.NormFloat64()) },
		"binary":  func() float64 { return float64(r.IntN(2)) },
		"huge":    func() float64 { return (2*r.Float64() - 1) * math.MaxFloat64 },
	}
	var s Scratch
	for name, draw := range draws {
		for n := 2; n < 400; n += 1 + n/8 {
			x, distances := make([]float64, n), []float64(nil)
			for i := range x {
				x[i] = draw()
				for _, v := range x[:i] {
					distances = append(distances, math.Abs(v-x[i]))
				}
			}
			slices.Sort(distances)
			h := n/2 + 1
			if got, want := s.Qn(x), qnFactor*distances[h*(h-1)/2-1]; got != want {
				t.Errorf("%s, n = %d: got %v, want %v", name, n, got, want)
			}
		}
	}
}

func TestScalesEstimateTheNormalStandardDeviation(t *testing.T) {
	var s Scratch
	scales := map[string]func([]float64) float64{
		"qn": s.Qn, "tau": s.Tau, "sd": SD, "mean deviation": s.MeanDeviation,
		"mad": func(x []float64) float64 { _, mad := s.MAD(x); return mad },
	}
	const n = 20000
	for _, sigma := range []float64{1e-300, 3, 1e300} {
		x := make([]float64, n)
		for i := range x {
			x[i] = sigma * (10 + math.Sqrt2*math.Erfinv(float64(2*i+1)/n-1))
		}
		for name, scale := range scales {
			if got := scale(x); !(math.Abs(got/sigma-1) < 5e-4) {
				t.Errorf("%s is %v, want %v", name, got, sigma)
			}
		}
	}
}

func TestTauMatchesRobustbase(t *testing.T) {
	got := new(Scratch).Tau([]float64{1, 2, 4, 7, 8, 11, 19, 100})
	if want := 7.494032955408; math.Abs(got-want) > 1e-9 { // scaleTau2 in robustbase 0.95
		t.Errorf("got %v, want %v", got, want)
	}
}

package outlier

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestTheQuantileIsExceededAtJustUnderTheRate(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, draw := range []func() float64{r.Float64, r.ExpFloat64, func() float64 { return 1 / math.Sqrt(r.Float64()) }} {
		var values tail
		for range 2000 {
			values.add(draw(), math.Inf(1), false)
		}
		f := values.fit()
		for _, rate := range []float64{1e-2, 1e-3, 1e-6} {
			x := f.quantile(rate) / f.start
			if at, below := f.exceedance(x), f.exceedance(x*0.999); at > rate || below <= rate {
				t.Errorf("%v times the start is exceeded at %v and a thousandth less at %v, want %v between", x, at, below, rate)
			}
		}
	}
}

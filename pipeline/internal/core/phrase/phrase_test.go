package phrase

import (
	"math"
	"testing"
)

func TestApart(t *testing.T) {
	for want, pair := range map[string][2]float64{
		"0.9 2.13":          {0.9, 2.1345},
		"101325.4 101326.9": {101325.43, 101326.91},
		"1e+300 -0.000123":  {1e300, -0.00012345},
		"0 0":               {math.Copysign(0, -1), 0},
		"1230000 4.57e-07":  {1234567, 4.567e-7},
		"1e+307 -1e+307":    {math.MaxFloat64, math.Inf(-1)},
	} {
		if a, b := Apart(pair[0], pair[1]); a+" "+b != want {
			t.Errorf("got %s %s, want %s", a, b, want)
		}
	}
}

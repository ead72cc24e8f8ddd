package metrics_test

import (
	"math"
	"testing"

	"github.com/signcorr/signcorr/config"
)

func TestAbsorptionRatiosFollowTheCovariancesUpToTheCap(t *testing.T) {
	f := newFixture(config.Metrics{MaxSeries: 2})
	publish := func(key string, ratio float64) {
		r := result("x", "y")
		r.Covariance, r.AbsorptionRatio = r.Correlation, ratio
		f.Result(stream(key), r, nil)
	}
	f.Result(stream("no covariance"), result("x", "y"), nil)
	publish("a", 0.5)
	publish("b", 0.6)
	publish("c", 0.7)
	publish("a", 0.8)
	f.want(t, "signcorr_absorption_ratio", values{"a 2 in": 0.8, "b 2 in": 0.6})

	f.Forget(stream("a"))
	publish("b", math.NaN())
	publish("c", 0.7)
	f.want(t, "signcorr_absorption_ratio", values{"c 2 in": 0.7})
}

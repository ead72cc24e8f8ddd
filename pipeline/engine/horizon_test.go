package engine

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// A market has five prices that wander together.
type market struct {
	fatTails bool // its steps are Student's t with 4 degrees of freedom
	wait     int  // the mean seconds between an asset's trades, if above 1
	// disturb may change each second's steps.
	disturb func(second int, steps []float64)
}

// prices returns a record for each second, with each asset's price at its last trade.
func (m market) prices(seed uint64, seconds int) []Input {
	f, prices, traded := newTopic(seed), make([]float64, 5), make([]float64, 5)
	for second := range seconds {
		steps := f.draw(len(prices))
		if m.fatTails {
			floats.Scale(1/math.Sqrt(f.rng.ExpFloat64()+f.rng.ExpFloat64()), steps)
		}
		if m.disturb != nil {
			m.disturb(second, steps)
		}
		floats.Add(prices, steps)
		for j, price := range prices {
			if m.wait <= 1 || f.rng.IntN(m.wait) == 0 {
				traded[j] = price
			}
		}
		f.add("fund", second, slices.Clone(traded)...)
	}
	return f.take()
}

// firings returns the alerts of a kind that are firing.
func firings(t *testing.T, outputs []Output, kind string) []parsed {
	return slices.DeleteFunc(messages(t, outputs, Alert), func(m parsed) bool { return m.Kind != kind || m.State != "firing" })
}

// Changes over a horizon are strongly autocorrelated, which must not be taken for news.
// The streams are short, since a young model is the most easily misled.
func TestAlertsStayCalibratedWithAHorizon(t *testing.T) {
	const streams, rows = 12, 8000
	horizons := []string{"2m", "10s", "10m"}
	if testing.Short() {
		horizons = horizons[:1]
	}
	for _, horizon := range horizons {
		for name, m := range map[string]market{"normal": {}, "fat tails": {fatTails: true}, "trades": {fatTails: true, wait: 3}} {
			var scored, flagged, comparisons, changes float64
			count := func(_ observer.Stream, _, _ int64, v alert.Verdict) {
				if v.Scored {
					scored++
				}
				if v.Outlier {
					flagged++
				}
			}
			// With no least change and a high rate, the test of significance is all that holds changes back.
			e := newEngine(t, Options{Verdict: count}, "--input.transform=diff", "--input.horizon="+horizon,
				"--window.step=250", "--alerts.change.min=0", "--alerts.change.rate=0.02")
			for seed := range uint64(streams) {
				outputs := e.NewPartition(Source{}).Process(m.prices(seed, rows))
				comparisons += float64(len(messages(t, outputs, Result)))
				changes += float64(len(firings(t, outputs, "correlation_change")))
				if faults := firings(t, outputs, "sensor"); len(faults) > 0 {
					t.Errorf("%s, %s: %s", horizon, name, faults[0].Summary)
				}
			}
			outlierRatio, changeRatio := flagged/scored/e.cfg.Alerts.Outlier.Rate, changes/comparisons/e.cfg.Alerts.Change.Rate
			t.Logf("%s, %s: outliers at %.2f times their rate, and changes at %.2f", horizon, name, outlierRatio, changeRatio)
			if scored < 0.8*streams*rows || !(outlierRatio <= 2 && changeRatio <= 2) {
				t.Errorf("want at most 2, with most rows scored; %v were", scored)
			}
		}
	}
}

func TestAlertsStillFireWithAHorizon(t *testing.T) {
	for name, c := range map[string]struct {
		kind     string
		from, to int // seconds
		disturb  func(steps []float64)
	}{
		"a jump in a young stream": {"outlier", 600, 601, func(steps []float64) { steps[2] += 20 }},
		"a slow parting":           {"outlier", 20_000, 20_120, func(steps []float64) { steps[2] += 0.4 }},
		"a reversal":               {"correlation_change", 5000, 5500, func(steps []float64) { steps[2] *= -1 }},
	} {
		inputs := market{disturb: func(second int, steps []float64) {
			if c.from <= second && second < c.to {
				c.disturb(steps)
			}
		}}.prices(1, c.to)
		p := newPartition(t, "--input.transform=diff", "--input.horizon=2m")
		p.Process(inputs[:c.from])
		alerts := firings(t, p.Process(inputs[c.from:]), c.kind)
		if !slices.ContainsFunc(alerts, func(m parsed) bool { return m.Variables[0].(map[string]any)["name"] == "v2" }) {
			t.Errorf("%s gives %v, want an alert on v2", name, alerts)
		}
	}
}

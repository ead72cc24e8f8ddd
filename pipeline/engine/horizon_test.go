package engine

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
)

// A market has five prices that wander together.
type market struct {
	fatTails bool // its steps are Student's t with 4 degrees of freedom
	wait     int  // the mean seconds between an asset's trades, if above 1
	// disturb may change each second's steps.
	disturb func(second int, steps []float64)
}

// prices returns a record for each second, with each asset's price at its last trade.
func (m market) prices(seed uint64, seconds int) []driver.Input {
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
func firings(t *testing.T, outputs []output, kind string) []parsed {
	return slices.DeleteFunc(messages(t, outputs, "alert"), func(m parsed) bool { return m.Kind != kind || m.State != "firing" })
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
			// With no least change and a high rate, the test of significance is all that holds changes back.
			e := newEngine(t, "--input.transform=diff", "--input.horizon="+horizon,
				"--window.step=250", "--alerts.change.min=0", "--alerts.change.rate=0.02")
			for seed := range uint64(streams) {
				p := rig{e.newPartition(driver.Source{})}
				all := p.partition.Process(m.prices(seed, rows))
				for _, v := range all[len(all)-1].Progress.Verdicts {
					if scored++; v.Outlier {
						flagged++
					}
				}
				outputs := p.published(all)
				comparisons += float64(len(messages(t, outputs, "result")))
				changes += float64(len(firings(t, outputs, "correlation_change")))
				if faults := firings(t, outputs, "sensor"); len(faults) > 0 {
					t.Errorf("%s, %s: %s", horizon, name, faults[0].Summary)
				}
			}
			outlierRatio, changeRatio := flagged/scored/e.settingsFor("").alerts.OutlierRate, changes/comparisons/e.settingsFor("").alerts.ChangeRate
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

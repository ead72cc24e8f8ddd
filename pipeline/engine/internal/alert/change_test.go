package alert

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/message"
)

func TestChangeInEveryKindOfWindow(t *testing.T) {
	for name, change := range map[string]func(*config.Config){
		"default":           func(*config.Config) {},
		"frozen":            func(c *config.Config) { c.Alerts.Baseline.Mode = "frozen" },
		"small step":        func(c *config.Config) { c.Window.Step.Records = 7 },
		"step of a window":  func(c *config.Config) { c.Window.Step.Records = 500 },
		"time":              func(c *config.Config) { c.Window.Size = config.Span{Duration: 500 * time.Second} },
		"beyond a baseline": func(c *config.Config) { c.Window.Size.Records, c.Alerts.Baseline.Size = 900, 200 },
		"another method":    func(c *config.Config) { c.Estimator.Method = "pearson" },
	} {
		t.Run(name, func(t *testing.T) {
			cfg := config.Default()
			change(cfg)
			rows := source{p: 5, rho: 0.8}.rows(1, 6000)
			decouple(rows[2000:], 3, 1)
			r := newRig(t, cfg).withWindows().feed(rows)
			a := r.only(message.CorrelationChange, message.Firing, 0, 6000)
			if wantFirst(t, a, "v3", "v3 "); a.Record < 2000 || a.Record > 2000+int64(max(cfg.Window.Size.Records, 500)) {
				t.Errorf("fired at record %d", a.Record)
			}
			if pair := a.Pairs[0]; pair.A != "v3" && pair.B != "v3" || math.Abs(pair.Before-0.8) > 0.12 || pair.After > pair.Before-0.2 {
				t.Errorf("first pair %+v", pair)
			}
			if !r.opts.Frozen {
				r.wantResolved(message.CorrelationChange, message.Accepted, 2100, 3100)
			} else if len(r.find(message.CorrelationChange, message.Resolved, 0, 6000)) > 0 {
				t.Error("a frozen baseline accepted the change")
			}
		})
	}
}

func TestChangesAreSeparateEpisodes(t *testing.T) {
	rows := source{p: 6, rho: 0.7}.rows(2, 5000)
	decouple(rows[1500:3500], 0, 1)
	decouple(rows[2800:], 4, 2)
	r := newRig(t, settings("frozen", 1000, tinyRate)).withWindows().feed(rows)
	wantFirst(t, r.only(message.CorrelationChange, message.Firing, 0, 2800), "v0", "")
	wantFirst(t, r.only(message.CorrelationChange, message.Firing, 2800, 5000), "v4", "")
	wantFirst(t, r.only(message.CorrelationChange, message.Resolved, 0, 5000), "v0", "back in their usual range")
}

func TestRepairIsNoSecondChange(t *testing.T) {
	for _, onset := range []int{1200, 1500, 1900} {
		rows := source{p: 4, rho: 0.9}.rows(onset, 5000)
		decouple(rows[onset:onset+500], 2, 1)
		r := newRig(t, settings("rolling", 1000, tinyRate)).withWindows().feed(rows)
		r.only(message.CorrelationChange, message.Firing, 0, 5000)
		r.wantResolved(message.CorrelationChange, message.Recovered, onset+500, onset+800)
	}
}

func TestChangeInAllPairsIsOneEpisode(t *testing.T) {
	rows := slices.Concat(source{p: 12, rho: 0.7}.rows(3, 1500), source{p: 12}.rows(4, 1500))
	newRig(t, settings("frozen", 1000, tinyRate)).withWindows().feed(rows).only(message.CorrelationChange, message.Firing, 0, 3000)
}

func TestChangeResolvesWhenItsVariableGoes(t *testing.T) {
	rows := source{p: 3, rho: 0.8}.rows(5, 3000)
	decouple(rows[1500:], 1, 1)
	set(rows[2200:], 1, math.NaN())
	r := newRig(t, settings("frozen", 1000, tinyRate)).withWindows().feed(rows)
	wantFirst(t, r.only(message.CorrelationChange, message.Resolved, 2200, 3000), "v1", "can no longer be measured")
}

func TestChangeMin(t *testing.T) {
	rows := slices.Concat(source{p: 2, rho: 0.99}.rows(6, 1000), source{p: 2, rho: 0.88}.rows(7, 1000))
	for least, want := range map[float64]int{0.2: 0, 0.05: 1} {
		cfg := settings("frozen", 1000, tinyRate)
		cfg.Alerts.Change.Min = least
		got := newRig(t, cfg).withWindows().feed(rows).find(message.CorrelationChange, message.Firing, 0, 2000)
		if len(got) != want || want == 1 && len(got[0].Variables) != 2 {
			t.Errorf("least change %v: %+v", least, got)
		}
	}
}

// The pair's correlation swings between 0.2 and 0.8, and each swing is significant.
func TestAWanderingPairAlertsOnlyOutsideItsRange(t *testing.T) {
	var rows [][]float64
	for i := range 12 {
		rows = append(rows, source{p: 2, rho: 0.2 + 0.6*float64(i%2)}.rows(i, 800)...)
	}
	for _, row := range (source{p: 2, rho: 0.5}).rows(12, 800) {
		rows = append(rows, []float64{row[0], -row[1]})
	}
	r := newRig(t, config.Default()).withWindows().feed(rows)
	if a := r.only(message.CorrelationChange, message.Firing, 2400, len(rows)); a.Record < 9600 {
		t.Errorf("at record %d: %s", a.Record, a.Summary)
	}
}

func TestChangeInTiedValues(t *testing.T) {
	skipIfShort(t)
	for name, coarsen := range map[string]func(x, offset float64) float64{
		"fine steps":   func(x, offset float64) float64 { return math.Round(4*x + offset) },
		"coarse steps": func(x, offset float64) float64 { return math.Round(x + offset) },
		"three values": func(x, offset float64) float64 { return math.Round(x/2 + offset) },
		"often zero":   func(x, offset float64) float64 { return max(x-offset, 0) },
	} {
		rows := source{p: 5, rho: 0.9}.rows(9, 8000)
		decouple(rows[7000:], 1, 1)
		for _, row := range rows {
			for j := range row {
				row[j] = coarsen(row[j], 0.1*float64(j))
			}
		}
		t.Log(name)
		r := newRig(t, settings("frozen", 1000, tinyRate)).withWindows().feed(rows)
		if a := r.only(message.CorrelationChange, message.Firing, 0, 8000); a.Record < 7000 || a.Variables[0].Name != "v1" {
			t.Errorf("%s: at record %d, %s", name, a.Record, a.Summary)
		}
	}
}

func TestVerb(t *testing.T) {
	for want, pair := range map[string]difference{
		"no longer moves with":       {before: 0.8, after: 0.07},
		"no longer moves against":    {before: -0.8, after: 0.1},
		"now moves against":          {before: 0.6, after: -0.6},
		"now moves with":             {before: 0, after: 0.5},
		"moves less closely with":    {before: 0.9, after: 0.5},
		"moves more closely against": {before: -0.4, after: -0.9},
	} {
		if got := pair.verb(); got != want {
			t.Errorf("%v to %v: got %q, want %q", pair.before, pair.after, got, want)
		}
	}
}

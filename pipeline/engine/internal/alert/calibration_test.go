package alert

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/message"
)

// healthySources returns the simulated streams on which the false alarm rates must hold.
func healthySources() []source {
	if !*full {
		return []source{{p: 5, rho: 0.5}, {p: 5, rho: 0.5, phi: 0.9, heavy: true, shocks: true}, {p: 8, rho: 0.5, phi: 0.9, heavy: true}}
	}
	var sources []source
	for _, p := range []int{5, 20, 50} {
		for _, phi := range []float64{0, 0.5, 0.9} {
			sources = append(sources, source{p: p, rho: 0.5, phi: phi}, source{p: p, rho: 0.5, phi: phi, heavy: true})
		}
		sources = append(sources, source{p: p, rho: 0.5, phi: 0.9, heavy: true, shocks: true})
	}
	return sources
}

func TestFalseOutliers(t *testing.T) {
	skipIfShort(t)
	const rows = 6000
	configs := []*config.Config{
		settings("rolling", 1000, 0.001), settings("frozen", 1000, 0.001),
		settings("rolling", 1000, 0.01), settings("frozen", 500, 0.01),
	}
	configs = configs[:runs(2, 4)]
	t.Log("flagged, as a multiple of the rate: rolling and frozen at 0.001, then at 0.01")
	for _, s := range healthySources() {
		seeds, ratios := runs(60, 100), make([]float64, len(configs))
		for seed := range seeds {
			data := s.rows(seed, rows)
			for k, cfg := range configs {
				r := newRig(t, cfg).feed(data)
				ratios[k] += r.flagged(options(cfg).WarmupRows(), rows) / cfg.Alerts.Outlier.Rate / float64(seeds)
				if faults := r.find(message.Sensor, message.Firing, 0, rows); len(faults) > 0 {
					t.Errorf("%v: %s", s, faults[0].Summary)
				}
			}
		}
		t.Logf("%-32v %.2f", s, ratios)
		most := 2.0
		if s.shocks && s.p >= 50 { // a frozen baseline of 1,000 rows is too short to show their tail
			most = 3
		}
		if ratios[0] > 2 || slices.Max(ratios) > most || slices.Min(ratios) < 0.05 {
			t.Errorf("%v: the rate is not met", s)
		}
	}
}

func TestFalseOutliersWithFewRows(t *testing.T) {
	skipIfShort(t)
	for _, c := range []struct {
		mode           string
		p, size, seeds int
	}{{"frozen", 5, 30, 30}, {"frozen", 10, 100, 20}, {"frozen", 50, 100, 3}, {"frozen", 200, 600, 1}, {"rolling", 5, 30, 10}, {"rolling", 200, 1000, 1}} {
		ratio := 0.0
		for seed := range c.seeds {
			r := newRig(t, settings(c.mode, c.size, 0.01)).feed(source{p: c.p, rho: 0.5}.rows(seed, c.size+500))
			ratio += r.flagged(options(r.cfg).WarmupRows(), c.size+500) / 0.01 / float64(c.seeds)
		}
		atMost(t, fmt.Sprintf("%s, %d variables, %d rows, as a multiple of the rate", c.mode, c.p, c.size), ratio, 2)
	}
}

// alerts.change.min is 0 here, so the test of significance alone must keep alerts.change.rate.
func TestFalseChanges(t *testing.T) {
	const rate, windows = 0.02, 12
	sources := healthySources()
	if !*full {
		sources = []source{{p: 20, rho: 0.5, phi: 0.9, heavy: true, shocks: true}}
	}
	for _, s := range sources {
		if s.heavy && !s.shocks && s.phi > 0 {
			continue // see TestFalseChangesInBursts
		}
		episodes, seeds := 0, runs(12, 100)
		for seed := range seeds {
			cfg := settings("frozen", 500, tinyRate)
			cfg.Window.Step, cfg.Alerts.Change = cfg.Window.Size, config.AlertChange{Rate: rate}
			episodes += len(newRig(t, cfg).withWindows().feed(s.rows(seed, 500*(windows+1))).find(message.CorrelationChange, message.Firing, 0, math.MaxInt))
		}
		atMost(t, fmt.Sprint(s, ", as a multiple of the rate"), float64(episodes)/float64(seeds*windows)/rate, 2)
	}
}

// Where bursts move slow variables together, the products of their steps are dependent though the
// steps are not, so the test of significance rejects too often. alerts.change.min then keeps the
// rate.
func TestFalseChangesInBursts(t *testing.T) {
	skipIfShort(t)
	const comparisons = 2000
	for seed := range runs(1, 5) {
		r := newRig(t, config.Default()).withWindows().feed(source{p: 20, rho: 0.5, phi: 0.9, heavy: true}.rows(seed, 50*comparisons))
		episodes := len(r.find(message.CorrelationChange, message.Firing, 0, math.MaxInt))
		atMost(t, fmt.Sprint("false changes in ", comparisons, " comparisons"), float64(episodes), 2*r.cfg.Alerts.Change.Rate*comparisons)
	}
}

func TestFalseCriticals(t *testing.T) {
	skipIfShort(t)
	const rows = 100_000
	for _, s := range append(healthySources(), source{p: 8, rho: 0.5, heavy: true}, source{p: 8, rho: 0.5, heavy: true, own: true}) {
		r, most := newRig(t, config.Default()).feed(s.rows(1, rows)), 1
		if s.heavy {
			most = 10
		}
		atMost(t, fmt.Sprint(s, ", critical episodes"), r.criticals(0, rows), most)
		atMost(t, fmt.Sprint(s, ", flagged as a multiple of the rate"), 1000*r.flagged(300, rows), 2)
	}
}

func TestSpikesAndShiftsAreDetected(t *testing.T) {
	skipIfShort(t)
	var spikes, shifts, faults int
	seeds := runs(40, 1000)
	for seed := range seeds {
		at, j := 1000+seed*137%4000, seed%8
		rows := source{p: 8, rho: 0.6}.rows(seed, at+701)
		rows[at][j] += 6
		add(rows[at+300:at+400], j, 1.5)
		add(rows[at+700:], j, 50)
		r := newRig(t, config.Default()).feed(rows)
		spikes += int(r.flagged(at, at+1))
		shifts += min(len(r.find(message.Outlier, message.Firing, at+300, at+400)), 1)
		faults += r.criticals(at+700, at+701)
	}
	atLeast(t, "runs in which a 6σ spike is flagged", spikes, seeds)
	atLeast(t, "share in which a 1.5σ shift alerts", float64(shifts)/float64(seeds), 0.75)
	atLeast(t, "runs in which a 50σ shift is critical at once", faults, seeds)
}

func TestDecouplingIsNamed(t *testing.T) {
	skipIfShort(t)
	seeds, named, delays := runs(40, 1000), 0, 0
	for seed := range seeds {
		onset, culprit := 1000+seed*137%2000, seed%8
		rows := source{p: 8, rho: 0.6}.rows(seed, onset+500)
		decouple(rows[onset:], culprit, seed)
		r := newRig(t, config.Default()).withWindows().feed(rows)
		if found := r.find(message.CorrelationChange, message.Firing, onset, len(rows)); len(found) == 1 &&
			found[0].Variables[0].Name == fmt.Sprint("v", culprit) {
			named, delays = named+1, delays+int(found[0].Record)-onset
		}
	}
	atLeast(t, fmt.Sprintf("runs of %d named first within a window, after %d rows on average", seeds, delays/max(named, 1)), float64(named), 0.95*float64(seeds))
}

func TestMismatchIsNamed(t *testing.T) {
	skipIfShort(t)
	for _, p := range []int{3, 8, 20} {
		seeds, named := runs(20, 500), 0
		for seed := range seeds {
			rows := source{p: p, rho: 0.9}.rows(seed, 1101)
			rows[1100] = slices.Repeat([]float64{-2}, p)
			rows[1100][seed%p] = 2
			found := newRig(t, config.Default()).feed(rows).find(message.Outlier, message.Firing, 1100, 1101)
			if len(found) == 1 && found[0].Variables[0].Name == fmt.Sprint("v", seed%p) &&
				math.Abs(*found[0].Variables[0].Expected+2) < 0.4 {
				named++
			}
		}
		atLeast(t, fmt.Sprintf("%d variables, runs of %d named first", p, seeds), float64(named), 0.99*float64(seeds))
	}
}

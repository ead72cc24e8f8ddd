package alert

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/message"
)

// healthySources spans the streams on which the rates must hold.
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
		seeds, ratios := runs(10, 100), make([]float64, len(configs))
		for seed := range seeds {
			data := s.rows(seed, rows)
			for k, cfg := range configs {
				r := newRig(t, cfg).feed(data)
				ratios[k] += r.flagged(cfg.Alerts.Baseline.Size, rows) / cfg.Alerts.Outlier.Rate / float64(seeds)
				if faults := r.find(message.Sensor, message.Firing, 0, rows); len(faults) > 0 {
					t.Errorf("%v: %s", s, faults[0].Summary)
				}
			}
		}
		t.Logf("%-32v %.2f", s, ratios)
		if slices.Max(ratios) > 2 || slices.Min(ratios) < 0.05 {
			t.Errorf("%v: the rate is not met", s)
		}
	}
}

func TestFalseOutliersWithFewRows(t *testing.T) {
	skipIfShort(t)
	for _, c := range []struct{ p, size, seeds int }{{5, 30, 30}, {10, 100, 20}, {50, 100, 3}, {200, 600, 1}} {
		ratio := 0.0
		for seed := range c.seeds {
			r := newRig(t, settings("frozen", c.size, 0.01)).feed(source{p: c.p, rho: 0.5}.rows(seed, c.size+500))
			ratio += r.flagged(c.size, c.size+500) / 0.01 / float64(c.seeds)
		}
		if t.Logf("%d variables, %d rows: %.2f times the rate", c.p, c.size, ratio); ratio > 2 {
			t.Error("want at most 2")
		}
	}
}

// Each comparison is counted here, and not each episode, and no change is too
// small: that is the hardest reading of alerts.change.rate.
func TestFalseChanges(t *testing.T) {
	skipIfShort(t)
	rates := []float64{0.05, 0.01, 0.001}[:runs(1, 3)]
	pooled := make([]float64, len(rates))
	t.Log("significant comparisons, as a multiple of the rates", rates)
	for _, s := range healthySources() {
		ratios, comparisons := make([]float64, len(rates)), 0.0
		for seed := range runs(4, 3000/(10+s.p)) {
			cfg := config.Default()
			cfg.Window.Step = cfg.Window.Size
			r := newRig(t, cfg).withWindows()
			for rows := range slices.Chunk(s.rows(seed, 11000), 500) {
				before := r.windows
				if r.feed(rows); r.windows == before {
					continue
				}
				c := comparison{names: r.names, now: &r.result, reference: r.References[0]}
				c.places = c.reference.locate(nil, r.names)
				comparisons++
				for k, rate := range rates {
					ratios[k] += float64(min(len(c.significant(0, rate)), 1)) / rate
				}
			}
		}
		for k := range ratios {
			ratios[k] /= comparisons
		}
		t.Logf("%-32v %.2f of %v", s, ratios, comparisons)
		for k, rate := range rates {
			// A rate that should give under ten is judged on all the sources together.
			if pooled[k] += ratios[k] / float64(len(healthySources())); ratios[k] > 2 && rate*comparisons >= 10 {
				t.Errorf("%v: the rate of %v is not met", s, rate)
			}
		}
	}
	if t.Logf("%-32v %.2f", "mean", pooled); !(slices.Max(pooled) <= 2) {
		t.Error("the rate is not met")
	}
}

// decouple makes variable j independent of the others, and leaves it standard normal.
func decouple(rows [][]float64, j, seed int) {
	r := rand.New(rand.NewPCG(uint64(seed), 99))
	for _, row := range rows {
		row[j] = r.NormFloat64()
	}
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
	t.Logf("named first within a window in %d of %d runs, after %d rows on average", named, seeds, delays/max(named, 1))
	if float64(named) < 0.95*float64(seeds) {
		t.Error("want 95%")
	}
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
		t.Logf("%d variables: named first in %d of %d runs", p, named, seeds)
		if float64(named) < 0.99*float64(seeds) {
			t.Error("want 99%")
		}
	}
}

package alert

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// rowsWithFaults returns healthy rows with faults of many sizes and lengths, one at a time.
func rowsWithFaults(seed int) [][]float64 {
	rows, r := source{p: 3 + seed%6, rho: 0.5, phi: 0.5}.rows(seed, 3000), rand.New(rand.NewPCG(uint64(seed), 7))
	for at := 400; at < 2800; at += 200 {
		stretch, size := rows[at+r.IntN(40):][:1+r.IntN(4)*r.IntN(20)], math.Exp(1+3*r.Float64())
		for _, j := range r.Perm(3)[:1+r.IntN(2)] {
			add(stretch, j, size)
		}
	}
	return rows
}

// This is the rule of docs/alerts.md, applied to the published scores alone.
func TestTheSeverityFollowsFromThePublishedScores(t *testing.T) {
	severities := map[bool]int{}
	for seed := range 12 {
		cfg := config.Default()
		cfg.Alerts.Critical.Level, cfg.Alerts.Critical.After.Records = []float64{0.5, 1, 3}[seed%3], seed%2*5
		r := newRig(t, cfg).feed(rowsWithFaults(seed))
		episodes := r.backtest(nil).Episodes
		sums, want := make([]float64, len(episodes)), slices.Repeat([]int64{math.MaxInt64}, len(episodes))
		for i, v := range r.verdicts {
			newest := -1
			for k, e := range episodes {
				if e.Kind == message.Outlier && e.Opened <= int64(i) && int64(i) < e.Resolved {
					newest = k
				}
			}
			if !v.Outlier {
				continue
			} else if newest < 0 {
				t.Fatalf("seed %d: row %d is flagged outside of any episode", seed, i)
			}
			sums[newest] += math.Log(v.Score / v.Threshold)
			level, lasted := cfg.Alerts.Critical.Level, int64(i)-episodes[newest].Opened >= int64(cfg.Alerts.Critical.After.Records)
			if lasted && (v.Score >= v.Threshold+2.5*level || sums[newest] >= level) {
				want[newest] = min(want[newest], int64(i))
			}
		}
		for k, e := range episodes {
			if severities[want[k] < math.MaxInt64]++; e.Kind == message.Outlier && e.Critical != want[k] {
				t.Errorf("seed %d: the episode from row %d is critical from row %d, want %d", seed, e.Opened, e.Critical, want[k])
			}
		}
	}
	atLeast(t, "episodes of the rarer severity", min(severities[true], severities[false]), 20)
}

func TestAHigherLevelNeverPagesMore(t *testing.T) {
	skipIfShort(t)
	rapid.Check(t, func(rt *rapid.T) {
		rows := rowsWithFaults(rapid.IntRange(0, 1000).Draw(rt, "seed"))
		set(rows[1300:][:rapid.IntRange(0, 400).Draw(rt, "silence")], 2, math.NaN())
		low, high := config.Default(), config.Default()
		low.Alerts.Critical.Level = rapid.Float64Range(0.1, 5).Draw(rt, "level")
		high.Alerts.Critical.Level = low.Alerts.Critical.Level + rapid.Float64Range(0, 5).Draw(rt, "rise")
		a, b := newRig(rt, low).feed(rows), newRig(rt, high).feed(rows)
		lower, higher := a.backtest(nil).Episodes, b.backtest(nil).Episodes
		if !slices.Equal(a.verdicts, b.verdicts) || len(lower) != len(higher) {
			rt.Fatal("the level changes the scores or the episodes")
		}
		for k, e := range higher {
			if e.Opened != lower[k].Opened || e.Resolved != lower[k].Resolved || e.Critical < lower[k].Critical {
				rt.Fatalf("%+v at the higher level, and %+v at the lower", e, lower[k])
			}
		}
	})
}

func TestCriticalAfter(t *testing.T) {
	rows := source{p: 4, rho: 0.5}.rows(1, 1600)
	add(rows[1000:1001], 1, 500)
	add(rows[1100:1150], 2, 500)
	set(rows[1200:1500], 3, math.NaN())
	for after, want := range map[string][]int64{"0": {1000, 1100, 1299}, "10": {1110, 1299}, "10m": {1110, 1299}, "200": {1419}} {
		r := newRig(t, testenv.Settings(t, "--alerts.outlier.rate=1e-6", "--alerts.critical.after="+after))
		r.spacing = time.Minute
		var got []int64
		for _, e := range r.feed(rows).backtest(nil).Episodes {
			if e.Critical < math.MaxInt64 {
				got = append(got, e.Critical)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("after %s: critical at the rows %v, want %v", after, got, want)
		}
	}
}

package alert

import (
	"flag"
	"fmt"
	"math"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/outlier"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
)

var ablate = flag.Bool("ablate", false, "print what each of the detector's tuned parts is worth")

// TestAblation turns each tuned part off in turn, and prints the table of docs/backtests.md. It fails
// if a part changes none of the figures.
func TestAblation(t *testing.T) {
	if !*ablate {
		t.Skip("needs -ablate, and takes several minutes")
	}
	defer func() { tuning = nil }()
	long, water := readLongStreams(t), readRecordings(t, "../field/water", "*.gz")
	plant, skab := readRecordings(t, "tep", "fault-*.csv"), readRecordings(t, "skab", "[ov]*.csv")
	heavy := source{p: 8, rho: 0.5, phi: 0.9, heavy: true, shocks: true}.rows(1, 100_000)
	figures := func() string {
		var all []*backtest.Run
		precision := 0.0
		for _, recordings := range long {
			runs := runAll(t, config.Default(), recordings)
			all, precision = append(all, runs...), precision+*backtest.Summarise(runs).Mean.AveragePrecision/float64(len(long))
		}
		critical, t3 := pooledCriticals(all), newRig(t, config.Default()).feed(heavy)
		return fmt.Sprintf("%.3f | %d | %.2f | %d | %.1f%% | %.2f | %d, %.1f", precision, critical.Caught, *critical.False,
			pooledCriticals(runAll(t, config.Default(), water)).Caught, 100**backtestOn(t, settings("frozen", 500, 0.01), plant).Mean.Recall,
			*backtestOn(t, settings("frozen", 400, 0.01), skab).Pooled.F1, t3.criticals(0, len(heavy)), 1000*t3.flagged(300, len(heavy)))
	}
	whole := figures()
	fmt.Printf("| nothing | %s |\n", whole)
	for _, part := range []struct {
		name   string
		remove func(*outlier.Tuning)
	}{
		{"the residual statistic", func(c *outlier.Tuning) { c.ResidualShare = 0 }},
		{"the shift statistic", func(c *outlier.Tuning) { c.ShiftShare = 0 }},
		{"the noise statistic", func(c *outlier.Tuning) { c.NoiseShare = 0 }},
		{"the jump statistic", func(c *outlier.Tuning) { c.JumpShare = 0 }},
		{"the allowance for shocks", func(c *outlier.Tuning) { c.ShockAllowance = 0 }},
		{"shifting the limits with each flag", func(c *outlier.Tuning) { c.LimitGain = 0 }},
		{"the discount for one variable", func(c *outlier.Tuning) { c.SingleDiscount = 0 }},
		{"the discount for a common scale", func(c *outlier.Tuning) { c.ScaleDiscount = 0 }},
		{"steps in the surprise", func(c *outlier.Tuning) { c.StepWeight = 0 }},
		{"new extremes", func(c *outlier.Tuning) { c.ExtremeResidual = math.Inf(1) }},
		{"the episode's sum", func(c *outlier.Tuning) { c.CriticalSum = math.Inf(1) }},
		{"the long memory", func(c *outlier.Tuning) { c.MemorySizes = 1 }},
		{"the delay in learning", func(c *outlier.Tuning) { c.DelayShare = 0.01 }},
		{"clipping what is learnt", func(c *outlier.Tuning) { c.MaxInfluence = 1e12 }},
		{"holding back severe runs", func(c *outlier.Tuning) { c.HeldLength = math.Inf(1) }},
		{"learning bursts", func(c *outlier.Tuning) { c.HeldLength = 0 }},
		{"the least length of a routine", func(c *outlier.Tuning) { c.RoutineLength = 0 }},
		{"room for trends", func(c *outlier.Tuning) { c.TrendShare = 2 }},
	} {
		tuning = outlier.DefaultTuning()
		part.remove(tuning)
		without := figures()
		if fmt.Printf("| %s | %s |\n", part.name, without); without == whole {
			t.Errorf("%s changes no figure", part.name)
		}
	}
}

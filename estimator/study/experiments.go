package study

import (
	"context"
	"fmt"
	"math"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/estimator/theory"
)

// experiment is one table or figure of the paper.
type experiment struct {
	name         string
	quick, paper int // repetitions; none for pure theory
	run          func(context.Context, simulation) ([]*result, error)
}

// experiments lists Tables 1 and 2, then Figures 1 to 7. The paper takes Table
// 1 from theory and gives no count for Figure 5; they get those of their neighbours.
func experiments() []experiment {
	return []experiment{
		{"table1", 800, 100_000, table1},
		{"table2", 1500, 100_000, table2},
		{"efficiency", 0, 0, efficiencyFigure},
		{"influence", 0, 0, influenceFigure},
		{"small-samples", 1500, 100_000, smallSamples},
		{"tails", 800, 100_000, tails},
		{"outlier", 800, 50_000, outlier},
		{"contamination", 600, 50_000, contamination},
		{"skewed", 600, 50_000, skewedData},
	}
}

// Unless an experiment varies them, samples have this size and correlation.
const (
	usualRows = 100
	usualRho  = 0.5
)

func table1(ctx context.Context, sim simulation) ([]*result, error) {
	var settings []setting
	for _, rho := range []float64{0, 0.5} {
		settings = append(settings, setting{label: fmt.Sprintf("rho=%v", rho), rows: sim.largeSample, rho: rho, draw: normal(rho)})
	}
	r := &result{
		name: "table1", statistic: efficiency,
		title: fmt.Sprintf("Table 1. Efficiency against Pearson for normal data, n = %d", sim.largeSample),
		table: &tolerance{relative: 0.1},
	}
	results, err := sim.measure(ctx, settings, r)
	r.compare(func(p published) []float64 { return p.efficiency })
	return results, err
}

func table2Settings() []setting {
	var settings []setting
	for _, rho := range []float64{0, 0.5} {
		for _, freedom := range []float64{1, 2, 5, 10} {
			label := fmt.Sprintf("rho=%v nu=%v", rho, freedom)
			settings = append(settings, setting{label: label, rows: usualRows, rho: rho, draw: student(rho, freedom)})
		}
	}
	return settings
}

func table2(ctx context.Context, sim simulation) ([]*result, error) {
	r := &result{
		name: "table2", statistic: meanSquaredError,
		title: "Table 2. Mean squared error for Student's t with nu degrees of freedom, n = 100",
		table: &tolerance{relative: 0.1, absolute: 0.0015},
	}
	results, err := sim.measure(ctx, table2Settings(), r)
	r.compare(func(p published) []float64 { return p.meanSquaredError })
	return results, err
}

func efficiencyFigure(context.Context, simulation) ([]*result, error) {
	r := &result{
		name: "efficiency", title: "Figure 1. Asymptotic efficiency of the spatial sign correlation for normal data",
		xLabel: "correlation", yLabel: "efficiency against Pearson",
	}
	for _, ratio := range []float64{1, 2, 4, 8, 16} {
		r.addCurve(fmt.Sprintf("scale ratio %v", ratio), -1, 1, func(rho float64) float64 {
			return theory.RelativeEfficiency(rho, ratio, 0)
		})
	}
	return []*result{r}, nil
}

func influenceFigure(context.Context, simulation) ([]*result, error) {
	sensitivity := &result{
		name: "influence-sensitivity", title: "Figure 2, left. The most that an outlier can do, for normal data",
		xLabel: "correlation", yLabel: "gross-error sensitivity",
	}
	sensitivity.addCurve(string(estimator.SpatialSign), 0, 1, func(rho float64) float64 { return theory.GrossErrorSensitivity(rho, 1) })
	// The other three are from Croux and Dehon (2010).
	quadrant := func(rho float64) float64 { return math.Sqrt(1-rho*rho) * (math.Pi/2 + math.Asin(rho)) }
	sensitivity.addCurve(string(estimator.Quadrant), 0, 1, quadrant)
	sensitivity.addCurve(string(estimator.Kendall), 0, 1, func(rho float64) float64 { return 2 * quadrant(rho) })
	sensitivity.addCurve(string(estimator.Spearman), 0, 1, func(rho float64) float64 {
		return math.Sqrt(1-rho*rho/4) * (math.Pi + 6*math.Asin(rho/2))
	})

	influence := &result{
		name: "influence-function", title: "Figure 2, right. Influence of a row on the spatial sign correlation, at any distance",
		xLabel: "direction, in degrees", yLabel: "influence",
	}
	for _, rho := range []float64{0, 0.5, 0.9} {
		influence.addCurve(fmt.Sprintf("correlation %v", rho), 0, 360, func(degrees float64) float64 {
			y, x := math.Sincos(degrees * math.Pi / 180)
			return theory.Influence(x, y, rho, 1)
		})
	}
	return []*result{sensitivity, influence}, nil
}

func smallSamples(ctx context.Context, sim simulation) ([]*result, error) {
	var settings []setting
	for _, n := range []int{5, 7, 10, 15, 20, 30, 40, 50, 70, 100} {
		settings = append(settings, setting{x: float64(n), rows: n, rho: usualRho, draw: normal(usualRho)})
	}
	return sim.measure(ctx, settings, &result{
		name: "small-samples-bias", title: "Figure 3, left. Small normal samples, correlation 0.5",
		xLabel: "rows", yLabel: "bias", statistic: bias,
	}, &result{
		name: "small-samples-variance", title: "Figure 3, right. Small normal samples, correlation 0.5",
		xLabel: "rows", yLabel: "rows × variance", logY: true, statistic: stabilisedVariance,
	})
}

// settingsFor returns a setting of the usual size and correlation for each x.
func settingsFor(draw func(x float64) distribution, xs ...float64) []setting {
	settings := make([]setting, len(xs))
	for i, x := range xs {
		settings[i] = setting{x: x, rows: usualRows, rho: usualRho, draw: draw(x)}
	}
	return settings
}

func tails(ctx context.Context, sim simulation) ([]*result, error) {
	settings := settingsFor(func(alpha float64) distribution { return powerExponential(usualRho, alpha) },
		0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2)
	return sim.measure(ctx, settings, &result{
		name: "tails", title: "Figure 4. Power exponential tails (1 is normal, less is heavier), correlation 0.5, n = 100",
		xLabel: "power", yLabel: "mean squared error",
		logX: true, logY: true, statistic: meanSquaredError,
	})
}

func outlier(ctx context.Context, sim simulation) ([]*result, error) {
	settings := settingsFor(func(h float64) distribution { return oneOutlier(usualRho, h) },
		0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5)
	return sim.measure(ctx, settings, &result{
		name: "outlier", title: "Figure 5. One of 100 normal rows moved along x, correlation 0.5",
		xLabel: "distance moved", yLabel: "mean change of the estimate", statistic: shift,
	})
}

func contamination(ctx context.Context, sim simulation) ([]*result, error) {
	settings := settingsFor(func(percent float64) distribution { return contaminated(usualRho, int(percent)*usualRows/100) },
		0, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50)
	return sim.measure(ctx, settings, &result{
		name: "contamination", title: "Figure 6. Correlation 0.5, with outliers of twice the spread and correlation -0.5, n = 100",
		xLabel: "outliers, in percent", yLabel: "bias", statistic: bias,
	})
}

func skewedData(ctx context.Context, sim simulation) ([]*result, error) {
	settings := settingsFor(skewed, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)
	for i := range settings {
		settings[i].rho = settings[i].x
	}
	return sim.measure(ctx, settings, &result{
		name: "skewed", title: "Figure 7. Mixtures of two exponential variables, n = 100",
		xLabel: "moment correlation", yLabel: "bias", statistic: bias,
	})
}

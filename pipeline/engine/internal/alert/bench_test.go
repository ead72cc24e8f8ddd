package alert

import (
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/window"
)

// BenchmarkRecord measures all the alerts' work for one record, with its share
// of the refits and comparisons, at a window of 1,000 and a step of 100.
func BenchmarkRecord(b *testing.B) {
	for _, c := range []struct {
		mode    string
		p       int
		missing float64
	}{{"rolling", 8, 0}, {"rolling", 20, 0}, {"frozen", 20, 0}, {"rolling", 20, 0.1}, {"rolling", 100, 0}, {"rolling", 500, 0}} {
		b.Run(fmt.Sprintf("%s/variables=%d/missing=%v", c.mode, c.p, c.missing), func(b *testing.B) {
			const size, step = 1000, 100
			rows, names := source{p: c.p, rho: 0.5}.rows(1, 4*size), variableNames(c.p)
			dropValues(rows, c.missing)
			d := New(options(settings(c.mode, size, config.Default().Alerts.Outlier.Rate)))
			var result estimator.Result
			must(b, estimator.Correlate(&result, mat.NewDense(size, c.p, slices.Concat(rows[:size]...)), estimator.Options{}))
			next := func() {
				d.Observe(&window.Row{Index: d.seen, Names: names, Values: rows[int(d.seen)%len(rows)]})
				if d.seen%step == 0 {
					d.Compare(window.Window{Rows: size, Names: names}, result.Correlation)
				}
			}
			for range 2 * size {
				next()
			}
			for b.Loop() {
				for range 2 * size {
					next()
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*2*size), "ns/record")
		})
	}
}

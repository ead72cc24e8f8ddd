package metrics

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

var (
	correlation  = newGauge("signcorr_correlation", "Correlation of variables a and b in the stream's latest window.", streamLabels("a", "b")...)
	omittedPairs = newGauge("signcorr_correlation_omitted_series", "Series of signcorr_correlation left out because of metrics.max_series.")
)

// pairs holds the latest correlations of one stream's chosen pairs, in the order of firstPairs.
type pairs struct {
	names   []string // the variables that have series
	values  []float64
	omitted int
}

// matches reports whether a name matches any of the globs. An empty list matches everything.
func matches(patterns []string, name string) bool {
	return len(patterns) == 0 || glob.Any(patterns, name)
}

// firstPairs calls f with the first n of (0,1), (0,2), (1,2), (0,3), …, so that
// the series that fit under the cap form a whole matrix of the first variables.
func firstPairs(n int, f func(k, i, j int)) {
	for k, i, j := 0, 0, 1; k < n; k++ {
		f(k, i, j)
		if i++; i == j {
			i, j = 0, j+1
		}
	}
}

func (o *recorder) setPairs(s observer.Stream, r *message.Result) {
	columns := make([]int, 0, 64)
	for i, name := range r.Variables {
		if matches(o.cfg.Variables, name) {
			columns = append(columns, i)
		}
	}
	wanted := len(columns) * (len(columns) - 1) / 2

	o.mu.Lock()
	defer o.mu.Unlock()
	p := o.pairs[s]
	others := o.pairSeries - len(p.values)
	granted := min(wanted, o.cfg.MaxSeries-others)
	o.pairSeries, p.omitted = others+granted, wanted-granted

	p.names, p.values = p.names[:0], p.values[:0]
	firstPairs(granted, func(_, i, j int) {
		for len(p.names) <= j {
			p.names = append(p.names, r.Variables[columns[len(p.names)]])
		}
		p.values = append(p.values, r.Correlation[columns[i]*len(r.Variables)+columns[j]])
	})
	o.pairs[s] = p
}

func (o *recorder) collectPairs(ch chan<- prometheus.Metric) {
	streams, omitted := map[observer.Stream]pairs{}, 0
	o.mu.Lock()
	for s, p := range o.pairs {
		omitted += p.omitted
		if len(p.values) > 0 {
			streams[s] = pairs{names: slices.Clone(p.names), values: slices.Clone(p.values)}
		}
	}
	o.mu.Unlock()
	for s, p := range streams {
		firstPairs(len(p.values), func(k, i, j int) {
			// A pair keeps its labels however the columns come to be ordered.
			a, b := min(p.names[i], p.names[j]), max(p.names[i], p.names[j])
			correlation.send(ch, p.values[k], streamValues(s, observer.Label(a), observer.Label(b))...)
		})
	}
	omittedPairs.send(ch, float64(omitted))
}

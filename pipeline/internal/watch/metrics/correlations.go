package metrics

import (
	"math"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// correlations collects the latest correlation of each chosen pair. Streams get
// series in the order of their first results, and keep them until they are
// forgotten, so that a graph does not flicker when the cap is reached.
type correlations struct {
	keys, variables []string // globs; an empty list matches everything
	value, excess   *prometheus.Desc

	mu      sync.Mutex
	streams map[observer.Stream]*pairs
	free    int // series that may still be given out
	omitted int
}

// pairs holds one stream's series, in the order of firstPairs.
type pairs struct {
	names   []string // the variables that have series
	values  []float64
	omitted int
}

func newCorrelations(cfg config.Metrics) *correlations {
	return &correlations{
		keys:      cfg.Keys,
		variables: cfg.Variables,
		value: prometheus.NewDesc("signcorr_correlation",
			"Correlation of variables a and b in the stream's latest window.", streamLabels("a", "b"), nil),
		excess: prometheus.NewDesc("signcorr_correlation_omitted_series",
			"Series of signcorr_correlation left out because of metrics.max_series.", nil, nil),
		streams: map[observer.Stream]*pairs{},
		free:    cfg.MaxSeries,
	}
}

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

func (c *correlations) set(s observer.Stream, r *message.Result) {
	if !matches(c.keys, s.Key) {
		return
	}
	columns := make([]int, 0, 64)
	for i, name := range r.Variables {
		if matches(c.variables, name) {
			columns = append(columns, i)
		}
	}
	wanted := len(columns) * (len(columns) - 1) / 2

	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.streams[s]
	if p == nil {
		p = new(pairs)
		c.streams[s] = p
	}
	c.release(p)
	granted := min(wanted, c.free)
	p.omitted = wanted - granted
	c.free -= granted
	c.omitted += p.omitted

	p.names, p.values = p.names[:0], p.values[:0]
	firstPairs(granted, func(_, i, j int) {
		for len(p.names) <= j {
			p.names = append(p.names, r.Variables[columns[len(p.names)]])
		}
		p.values = append(p.values, r.Correlation[columns[i]*len(r.Variables)+columns[j]])
	})
}

func (c *correlations) release(p *pairs) {
	c.free += len(p.values)
	c.omitted -= p.omitted
}

func (c *correlations) forget(s observer.Stream) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if p := c.streams[s]; p != nil {
		c.release(p)
		delete(c.streams, s)
	}
}

// Describe implements prometheus.Collector.
func (c *correlations) Describe(ch chan<- *prometheus.Desc) {
	ch <- c.value
	ch <- c.excess
}

// Collect implements prometheus.Collector. An undefined correlation has no
// series, since one NaN would spoil every aggregate over the metric.
func (c *correlations) Collect(ch chan<- prometheus.Metric) {
	c.mu.Lock() // only while the series are copied, so that a scrape does not hold up the engine
	streams, omitted := map[observer.Stream]pairs{}, c.omitted
	for s, p := range c.streams {
		if len(p.values) > 0 {
			streams[s] = pairs{names: slices.Clone(p.names), values: slices.Clone(p.values)}
		}
	}
	c.mu.Unlock()
	for s, p := range streams {
		firstPairs(len(p.values), func(k, i, j int) {
			if math.IsNaN(p.values[k]) {
				return
			}
			// A pair keeps its labels however the columns come to be ordered.
			a, b := min(p.names[i], p.names[j]), max(p.names[i], p.names[j])
			ch <- gauge(c.value, p.values[k], streamValues(s, observer.Label(a), observer.Label(b))...)
		})
	}
	ch <- gauge(c.excess, float64(omitted))
}

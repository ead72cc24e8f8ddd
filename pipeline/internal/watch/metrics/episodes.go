package metrics

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// episodes collects the alert metrics.
type episodes struct {
	maxSeries        int
	opened           *prometheus.CounterVec
	firing, critical gauges
	excess           *prometheus.Desc

	mu   sync.Mutex
	open episode.Tracker[observer.Stream]
}

// gauges count some of the open episodes by kind: in all, and for each stream. Critical
// ones have gauges of their own, since a new label would split the released series.
type gauges struct{ all, byStream *prometheus.Desc }

// streamKind identifies one series of a gauge by stream.
type streamKind struct {
	observer.Stream
	kind message.Kind
}

func newEpisodes(maxSeries int) *episodes {
	e := &episodes{
		maxSeries: maxSeries,
		opened: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "signcorr_alerts_total", Help: "Alert episodes that this instance opened, or took over while they were open.",
		}, []string{"kind"}),
		firing: gauges{
			prometheus.NewDesc("signcorr_alerts_firing", "Alert episodes that are open.", []string{"kind"}, nil),
			prometheus.NewDesc("signcorr_stream_alerts_firing",
				"Alert episodes that are open, for each stream that has any.", streamLabels("kind"), nil),
		},
		critical: gauges{
			prometheus.NewDesc("signcorr_alerts_critical", "Alert episodes that are open and critical.", []string{"kind"}, nil),
			prometheus.NewDesc("signcorr_stream_alerts_critical",
				"Alert episodes that are open and critical, for each stream that has any.", streamLabels("kind"), nil),
		},
		excess: prometheus.NewDesc("signcorr_stream_alerts_omitted_series",
			"Series of signcorr_stream_alerts_firing and _critical left out because of metrics.max_series.", nil, nil),
		open: episode.Tracker[observer.Stream]{},
	}
	for _, kind := range episode.Kinds() {
		e.opened.WithLabelValues(string(kind)) // so that increase() sees the first alert
	}
	return e
}

func (e *episodes) add(s observer.Stream, a *message.Alert) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if _, opened := e.open.Add(s, a); opened {
		e.opened.WithLabelValues(string(a.Kind)).Inc()
	}
}

func (e *episodes) forget(s observer.Stream) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.open, s)
}

// Describe implements prometheus.Collector.
func (e *episodes) Describe(ch chan<- *prometheus.Desc) {
	e.opened.Describe(ch)
	for _, g := range []gauges{e.firing, e.critical} {
		ch <- g.all
		ch <- g.byStream
	}
	ch <- e.excess
}

// Collect implements prometheus.Collector.
func (e *episodes) Collect(ch chan<- prometheus.Metric) {
	e.opened.Collect(ch)
	omitted := e.collect(ch, e.firing, false) + e.collect(ch, e.critical, true)
	ch <- gauge(e.excess, float64(omitted))
}

// collect sends one pair of gauges, and returns how many series it left out.
func (e *episodes) collect(ch chan<- prometheus.Metric, g gauges, onlyCritical bool) (omitted int) {
	byKind, byStream := map[message.Kind]int{}, map[streamKind]int{}
	e.mu.Lock()
	for s, open := range e.open {
		for _, o := range open {
			if o.Severity == message.Critical || !onlyCritical {
				byKind[o.Kind]++
				byStream[streamKind{s, o.Kind}]++
			}
		}
	}
	e.mu.Unlock()
	for _, kind := range episode.Kinds() {
		ch <- gauge(g.all, float64(byKind[kind]), string(kind))
	}
	// Sorting makes consecutive scrapes keep the same series at the cap.
	series := slices.SortedFunc(maps.Keys(byStream), func(a, b streamKind) int {
		return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Topic, b.Topic),
			cmp.Compare(a.Partition, b.Partition), cmp.Compare(a.kind, b.kind))
	})
	kept := min(len(series), e.maxSeries)
	for _, s := range series[:kept] {
		ch <- gauge(g.byStream, float64(byStream[s]), streamValues(s.Stream, string(s.kind))...)
	}
	return len(series) - kept
}

package metrics

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/pipeline/internal/message"
	"github.com/signcorr/signcorr/pipeline/internal/monitor"
)

// episodes collects the alert metrics.
type episodes struct {
	maxSeries                int
	opened                   *prometheus.CounterVec
	firing, byStream, excess *prometheus.Desc

	mu   sync.Mutex
	open map[monitor.Stream]map[string]message.Kind // by episode
}

// alerting is one series of signcorr_stream_alerts_firing.
type alerting struct {
	monitor.Stream
	kind message.Kind
}

func kinds() []message.Kind {
	return []message.Kind{message.Outlier, message.CorrelationChange, message.Sensor}
}

func newEpisodes(maxSeries int) *episodes {
	e := &episodes{
		maxSeries: maxSeries,
		opened: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "signcorr_alerts_total", Help: "Alert episodes that this instance opened, or took over while they were open.",
		}, []string{"kind"}),
		firing: prometheus.NewDesc("signcorr_alerts_firing",
			"Alert episodes that are open.", []string{"kind"}, nil),
		byStream: prometheus.NewDesc("signcorr_stream_alerts_firing",
			"Alert episodes that are open, for each stream that has any.", streamLabels("kind"), nil),
		excess: prometheus.NewDesc("signcorr_stream_alerts_omitted_series",
			"Series of signcorr_stream_alerts_firing left out because of metrics.max_series.", nil, nil),
		open: map[monitor.Stream]map[string]message.Kind{},
	}
	for _, kind := range kinds() {
		e.opened.WithLabelValues(string(kind)) // so that increase() sees the first alert
	}
	return e
}

func (e *episodes) note(s monitor.Stream, a *message.Alert) {
	e.mu.Lock()
	defer e.mu.Unlock()
	open := e.open[s]
	if a.State == message.Resolved {
		delete(open, a.Episode)
		if len(open) == 0 {
			delete(e.open, s)
		}
		return
	}
	if open == nil {
		open = map[string]message.Kind{}
		e.open[s] = open
	}
	if _, known := open[a.Episode]; !known {
		open[a.Episode] = a.Kind
		e.opened.WithLabelValues(string(a.Kind)).Inc()
	}
}

func (e *episodes) forget(s monitor.Stream) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.open, s)
}

func (e *episodes) count() (map[message.Kind]int, map[alerting]int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	byKind, byStream := map[message.Kind]int{}, map[alerting]int{}
	for s, open := range e.open {
		for _, kind := range open {
			byKind[kind]++
			byStream[alerting{s, kind}]++
		}
	}
	return byKind, byStream
}

// Describe implements prometheus.Collector.
func (e *episodes) Describe(ch chan<- *prometheus.Desc) {
	e.opened.Describe(ch)
	ch <- e.firing
	ch <- e.byStream
	ch <- e.excess
}

// Collect implements prometheus.Collector.
func (e *episodes) Collect(ch chan<- prometheus.Metric) {
	e.opened.Collect(ch)
	byKind, byStream := e.count()
	for _, kind := range kinds() {
		ch <- gauge(e.firing, float64(byKind[kind]), string(kind))
	}
	// Sorting makes consecutive scrapes keep the same series at the cap.
	series := slices.SortedFunc(maps.Keys(byStream), func(a, b alerting) int {
		return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Topic, b.Topic),
			cmp.Compare(a.Partition, b.Partition), cmp.Compare(a.kind, b.kind))
	})
	kept := min(len(series), e.maxSeries)
	for _, s := range series[:kept] {
		ch <- gauge(e.byStream, float64(byStream[s]), streamValues(s.Stream, string(s.kind))...)
	}
	ch <- gauge(e.excess, float64(len(series)-kept))
}

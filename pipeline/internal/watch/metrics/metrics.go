// Package metrics turns what the engine finds into Prometheus metrics: alerts,
// outliers, maintenance and, on request, the correlations themselves. The number of
// series is bounded by the settings, whatever the data.
package metrics

import (
	"maps"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/maintenance"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

var (
	warmingUp       = newGauge("signcorr_streams_warming_up", "Streams whose first window or alert baseline is still filling.")
	absorptionRatio = newGauge("signcorr_absorption_ratio",
		"Share of variance in the largest fifth of the eigenvalues of the stream's latest covariance.", streamLabels()...)
)

// recorder is the Observer that keeps the latest state of the streams, and the Collector
// that works out the gauges from it at each scrape.
type recorder struct {
	observer.Observers // empty

	cfg              config.Metrics
	opened           *prometheus.CounterVec
	scores, outliers prometheus.Counter

	// A scrape holds mu only while it counts and copies, so that it does not hold up the engine.
	mu        sync.Mutex
	open      episode.Tracker[observer.Stream]
	warming   map[observer.Stream]bool
	schedules map[observer.Stream]*maintenance.Schedule
	// Streams get series of ratios and of pairs in the order of their first results, and keep
	// them until they are forgotten, so that a graph does not flicker when the cap is reached.
	ratios     map[observer.Stream]float64
	pairs      map[observer.Stream]pairs
	pairSeries int // of all streams
}

// New registers the metrics and returns the Observer that feeds them.
func New(cfg config.Metrics, reg prometheus.Registerer) observer.Observer {
	auto := promauto.With(reg)
	o := &recorder{
		cfg: cfg,
		opened: auto.NewCounterVec(prometheus.CounterOpts{
			Name: "signcorr_alerts_total", Help: "Alert episodes that this instance opened, or took over while they were open.",
		}, []string{"kind"}),
		scores:    auto.NewCounter(prometheus.CounterOpts{Name: "signcorr_scored_rows_total", Help: "Rows that were given an outlier score."}),
		outliers:  auto.NewCounter(prometheus.CounterOpts{Name: "signcorr_outlier_rows_total", Help: "Rows that were flagged as outliers."}),
		open:      episode.Tracker[observer.Stream]{},
		warming:   map[observer.Stream]bool{},
		schedules: map[observer.Stream]*maintenance.Schedule{},
		ratios:    map[observer.Stream]float64{},
		pairs:     map[observer.Stream]pairs{},
	}
	for _, kind := range episode.Kinds() {
		o.opened.WithLabelValues(string(kind)) // so that increase() sees the first alert
	}
	reg.MustRegister(o)
	return o
}

func (o *recorder) Result(s observer.Stream, r *message.Result, _ *driver.Correlations) {
	o.mu.Lock()
	o.schedule(s).Result(r, time.Now())
	o.mu.Unlock()
	if r.Covariance != nil {
		o.setRatio(s, r.AbsorptionRatio)
	}
	if o.cfg.Correlations && matches(o.cfg.Keys, s.Key) {
		o.setPairs(s, r)
	}
}

func (o *recorder) setRatio(s observer.Stream, ratio float64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if _, known := o.ratios[s]; known || len(o.ratios) < o.cfg.MaxSeries {
		o.ratios[s] = ratio
	}
}

func (o *recorder) Alert(s observer.Stream, a *message.Alert) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.schedule(s).Alert(a, time.Now())
	if _, opened := o.open.Add(s, a); opened {
		o.opened.WithLabelValues(string(a.Kind)).Inc()
	}
}

func (o *recorder) Progress(s observer.Stream, status driver.Status, scores []driver.Verdict) {
	outliers := 0
	for i := range scores {
		if scores[i].Outlier {
			outliers++
		}
	}
	o.scores.Add(float64(len(scores)))
	o.outliers.Add(float64(outliers))
	o.mu.Lock()
	defer o.mu.Unlock()
	o.schedule(s).Scores(scores, time.Now())
	if status.Window < 1 || status.Baseline < 1 {
		o.warming[s] = true
	} else {
		delete(o.warming, s)
	}
}

func (o *recorder) Forget(s observer.Stream) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.pairSeries -= len(o.pairs[s].values)
	delete(o.pairs, s)
	delete(o.ratios, s)
	delete(o.warming, s)
	delete(o.open, s)
	delete(o.schedules, s)
}

// Describe implements prometheus.Collector. A registry needs no descriptions in advance.
func (*recorder) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (o *recorder) Collect(ch chan<- prometheus.Metric) {
	o.mu.Lock()
	warming, ratios := len(o.warming), maps.Clone(o.ratios)
	o.mu.Unlock()
	warmingUp.send(ch, float64(warming))
	for s, ratio := range ratios {
		absorptionRatio.send(ch, ratio, streamValues(s)...)
	}
	o.collectEpisodes(ch)
	o.collectMaintenance(ch)
	if o.cfg.Correlations {
		o.collectPairs(ch)
	}
}

// A gauge describes a metric whose series are made anew at each scrape.
type gauge struct{ desc *prometheus.Desc }

func newGauge(name, help string, labels ...string) gauge {
	return gauge{prometheus.NewDesc(name, help, labels, nil)}
}

// send sends one series. An undefined value has none, since one NaN would spoil every
// aggregate over the metric.
func (g gauge) send(ch chan<- prometheus.Metric, value float64, labels ...string) {
	if math.IsNaN(value) {
		return
	}
	m, err := prometheus.NewConstMetric(g.desc, prometheus.GaugeValue, value, labels...)
	if err != nil {
		m = prometheus.NewInvalidMetric(g.desc, err)
	}
	ch <- m
}

// streamLabels returns the names of the labels that identify a stream, and more.
func streamLabels(more ...string) []string {
	return append([]string{"topic", "partition", "key"}, more...)
}

// streamValues returns the values for streamLabels. Prometheus takes an empty
// label as absent, as the topic and the partition of a merged stream are.
func streamValues(s observer.Stream, more ...string) []string {
	partition := ""
	if s.Topic != "" {
		partition = strconv.Itoa(s.Partition)
	}
	return append([]string{s.Topic, partition, observer.Label(s.Key)}, more...)
}

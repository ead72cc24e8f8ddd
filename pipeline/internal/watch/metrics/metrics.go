// Package metrics turns what the engine finds into Prometheus metrics: alerts,
// outliers and, on request, the correlations themselves. The number of series
// is bounded by the settings, whatever the data.
package metrics

import (
	"math"
	"strconv"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// recorder is the Observer that keeps the metrics up to date.
type recorder struct {
	observer.Observers // empty

	maxSeries        int
	episodes         *episodes
	correlations     *correlations // nil unless metrics.correlations is set
	absorption       *prometheus.GaugeVec
	warmingUp        prometheus.Gauge
	scores, outliers prometheus.Counter

	mu       sync.Mutex
	warming  map[observer.Stream]bool
	hasRatio map[observer.Stream]bool // the streams that have been given a series of absorption
}

// New registers the metrics and returns the Observer that feeds them.
func New(cfg config.Metrics, reg prometheus.Registerer) observer.Observer {
	o := &recorder{
		maxSeries: cfg.MaxSeries,
		episodes:  newEpisodes(cfg.MaxSeries),
		absorption: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "signcorr_absorption_ratio", Help: "Share of variance in the largest fifth of the eigenvalues of the stream's latest covariance.",
		}, streamLabels()),
		warmingUp: prometheus.NewGauge(prometheus.GaugeOpts{
			Name: "signcorr_streams_warming_up", Help: "Streams whose first window or alert baseline is still filling.",
		}),
		scores: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "signcorr_scored_rows_total", Help: "Rows that were given an outlier score.",
		}),
		outliers: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "signcorr_outlier_rows_total", Help: "Rows that were flagged as outliers.",
		}),
		warming:  map[observer.Stream]bool{},
		hasRatio: map[observer.Stream]bool{},
	}
	reg.MustRegister(o.episodes, o.absorption, o.warmingUp, o.scores, o.outliers)
	if cfg.Correlations {
		o.correlations = newCorrelations(cfg)
		reg.MustRegister(o.correlations)
	}
	return o
}

func (o *recorder) Result(s observer.Stream, r *message.Result, _ *driver.Correlations) {
	if r.Covariance != nil {
		o.setRatio(s, r.AbsorptionRatio)
	}
	if o.correlations != nil {
		o.correlations.set(s, r)
	}
}

// setRatio gives out series as correlations does. An undefined ratio has no series.
func (o *recorder) setRatio(s observer.Stream, ratio float64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.hasRatio[s] && len(o.hasRatio) >= o.maxSeries {
		return
	}
	o.hasRatio[s] = true
	if math.IsNaN(ratio) {
		o.absorption.DeleteLabelValues(streamValues(s)...)
	} else {
		o.absorption.WithLabelValues(streamValues(s)...).Set(ratio)
	}
}

func (o *recorder) Alert(s observer.Stream, a *message.Alert) { o.episodes.add(s, a) }

func (o *recorder) Progress(s observer.Stream, status driver.Status, scores []driver.Verdict) {
	outliers := 0
	for i := range scores {
		if scores[i].Outlier {
			outliers++
		}
	}
	o.scores.Add(float64(len(scores)))
	o.outliers.Add(float64(outliers))
	o.setWarming(s, status.Window < 1 || status.Baseline < 1)
}

func (o *recorder) Forget(s observer.Stream) {
	o.setWarming(s, false)
	o.episodes.forget(s)
	if o.correlations != nil {
		o.correlations.forget(s)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.hasRatio, s)
	o.absorption.DeleteLabelValues(streamValues(s)...)
}

func (o *recorder) setWarming(s observer.Stream, warming bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if warming {
		o.warming[s] = true
	} else {
		delete(o.warming, s)
	}
	o.warmingUp.Set(float64(len(o.warming)))
}

func gauge(desc *prometheus.Desc, value float64, labels ...string) prometheus.Metric {
	m, err := prometheus.NewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	if err != nil {
		return prometheus.NewInvalidMetric(desc, err)
	}
	return m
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

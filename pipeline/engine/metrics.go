package engine

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

type metrics struct {
	records, windows, nonPositive, expired prometheus.Counter
	rejected                               *prometheus.CounterVec
	windowSeconds                          prometheus.Histogram
	streams, bytes                         prometheus.Gauge
}

func newMetrics(reg prometheus.Registerer) *metrics {
	f := promauto.With(reg)
	counter := func(name, help string) prometheus.Counter {
		return f.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	gauge := func(name, help string) prometheus.Gauge {
		return f.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	m := &metrics{
		records:     counter("signcorr_records_total", "Input records read, rejected ones included."),
		windows:     counter("signcorr_windows_total", "Windows estimated, partial ones included."),
		nonPositive: counter("signcorr_nonpositive_values_total", "Values at or below zero, for which log-return gave no return."),
		expired:     counter("signcorr_expired_streams_total", "Streams forgotten after limits.idle without a record."),
		streams:     gauge("signcorr_streams", "Streams that this instance holds."),
		bytes:       gauge("signcorr_window_bytes", "Memory set aside for windows and baselines, as limits.memory counts it."),
		rejected: f.NewCounterVec(prometheus.CounterOpts{
			Name: "signcorr_rejected_total", Help: "Records sent to the rejected topic.",
		}, []string{"reason"}),
		windowSeconds: f.NewHistogram(prometheus.HistogramOpts{
			Name: "signcorr_window_duration_seconds", Help: "Time to estimate one window and encode its result.",
			Buckets: prometheus.ExponentialBuckets(25e-6, 4, 11),
		}),
	}
	for _, reason := range record.Reasons() {
		m.rejected.WithLabelValues(string(reason)) // so that increase() sees the first one
	}
	return m
}

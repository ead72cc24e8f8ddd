package metrics

import (
	"maps"
	"math"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// absorption collects the latest absorption ratio of each stream that has a
// covariance. Streams get and keep their series as they do for correlations.
type absorption struct {
	maxSeries int
	desc      *prometheus.Desc

	mu     sync.Mutex
	ratios map[observer.Stream]float64
}

func newAbsorption(cfg config.Metrics) *absorption {
	return &absorption{
		maxSeries: cfg.MaxSeries,
		desc: prometheus.NewDesc("signcorr_absorption_ratio",
			"Share of variance in the largest fifth of the eigenvalues of the stream's latest covariance.", streamLabels(), nil),
		ratios: map[observer.Stream]float64{},
	}
}

func (a *absorption) set(s observer.Stream, r *message.Result) {
	if r.Covariance == nil {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if _, known := a.ratios[s]; known || len(a.ratios) < a.maxSeries {
		a.ratios[s] = r.AbsorptionRatio
	}
}

func (a *absorption) forget(s observer.Stream) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.ratios, s)
}

// Describe implements prometheus.Collector.
func (a *absorption) Describe(ch chan<- *prometheus.Desc) { ch <- a.desc }

// Collect implements prometheus.Collector. An undefined ratio has no series.
func (a *absorption) Collect(ch chan<- prometheus.Metric) {
	a.mu.Lock()
	ratios := maps.Clone(a.ratios)
	a.mu.Unlock()
	for s, ratio := range ratios {
		if !math.IsNaN(ratio) {
			ch <- gauge(a.desc, ratio, streamValues(s)...)
		}
	}
}

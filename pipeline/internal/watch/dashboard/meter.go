package dashboard

import (
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	sampleEvery = time.Second
	rateOver    = 5 * time.Second
)

// traffic is the stage's throughput, lag and rejections. A figure is null while
// it is unknown.
type traffic struct {
	Records          *float64           `json:"records"`
	RecordsPerSecond *float64           `json:"records_per_second"`
	Lag              *float64           `json:"lag"`
	Rejected         map[string]float64 `json:"rejected"` // by reason

	partitions int // that the instance owns
	at         time.Time
}

// meter reads traffic off the stage's metrics: only when asked, and at most
// once a second however many browsers ask.
type meter struct {
	gatherer prometheus.Gatherer

	mu      sync.Mutex
	samples []traffic // those of the last rateOver, oldest first
}

func (m *meter) read(now time.Time) traffic {
	m.mu.Lock()
	defer m.mu.Unlock()
	for len(m.samples) > 0 && now.Sub(m.samples[0].at) > rateOver {
		m.samples = m.samples[1:]
	}
	n := len(m.samples)
	if n > 0 && now.Sub(m.samples[n-1].at) < sampleEvery {
		return m.samples[n-1]
	}
	t := m.gather(now)
	if n > 0 && t.Records != nil && m.samples[0].Records != nil {
		t.RecordsPerSecond = new((*t.Records - *m.samples[0].Records) / now.Sub(m.samples[0].at).Seconds())
	}
	m.samples = append(m.samples, t)
	return t
}

func (m *meter) gather(now time.Time) traffic {
	t := traffic{Rejected: map[string]float64{}, at: now}
	if m.gatherer == nil {
		return t
	}
	// Gather returns what it could get beside an error, which /metrics reports.
	families, _ := m.gatherer.Gather()
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			switch family.GetName() {
			case "signcorr_records_total":
				t.Records = plus(t.Records, metric.GetCounter().GetValue())
			case "signcorr_consumer_lag_records":
				t.Lag = plus(t.Lag, metric.GetGauge().GetValue())
			case "signcorr_partitions":
				t.partitions = int(metric.GetGauge().GetValue())
			case "signcorr_rejected_total":
				for _, label := range metric.GetLabel() {
					if n := metric.GetCounter().GetValue(); n > 0 && label.GetName() == "reason" {
						t.Rejected[label.GetValue()] += n
					}
				}
			}
		}
	}
	return t
}

func plus(sum *float64, x float64) *float64 {
	if sum != nil {
		x += *sum
	}
	return &x
}

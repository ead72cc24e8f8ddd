package dashboard

import (
	"sync"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

const (
	sampleEvery = time.Second
	rateOver    = 5 * time.Second // the span over which the rate is averaged
)

// traffic is the stage's throughput, lag and rejections. A figure is null while
// it is unknown.
type traffic struct {
	Records          *int64           `json:"records"`
	RecordsPerSecond *float64         `json:"records_per_second"`
	Lag              *int64           `json:"lag"`
	Rejected         map[string]int64 `json:"rejected"` // by reason

	partitions int // how many the instance owns
	at         time.Time
}

// A meter computes the traffic from the stage's counts. It reads those only when asked,
// and at most once a second however many browsers ask.
type meter struct {
	counts func() observer.Traffic // may be nil

	mu      sync.Mutex
	samples []traffic // those of the last rateOver, oldest first
}

func (m *meter) read(now time.Time) traffic {
	if m.counts == nil {
		return traffic{Rejected: map[string]int64{}}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for len(m.samples) > 0 && now.Sub(m.samples[0].at) > rateOver {
		m.samples = m.samples[1:]
	}
	n := len(m.samples)
	if n > 0 && now.Sub(m.samples[n-1].at) < sampleEvery {
		return m.samples[n-1]
	}
	c := m.counts()
	t := traffic{Records: &c.Records, Lag: c.Lag, Rejected: c.Rejected, partitions: c.Partitions, at: now}
	if n > 0 {
		t.RecordsPerSecond = new(float64(*t.Records-*m.samples[0].Records) / now.Sub(m.samples[0].at).Seconds())
	}
	m.samples = append(m.samples, t)
	return t
}

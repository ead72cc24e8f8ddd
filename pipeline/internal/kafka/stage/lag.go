package stage

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// lagInterval is how often the ends of the partitions are looked up.
const lagInterval = 2 * time.Second

// lags keeps the lag of each partition up to date, even while nothing is fetched
// because the stage is blocked or throttled, which is when the lag matters.
type lags struct {
	gauges *prometheus.GaugeVec

	mu sync.Mutex
	of map[wire.Partition]*lag
}

func (ls *lags) add(p wire.Partition, position int64) *lag {
	l := &lag{gauge: ls.gauges.WithLabelValues(p.Topic, strconv.Itoa(p.ID))}
	l.reach(position)
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.of[p] = l
	return l
}

func (ls *lags) remove(p wire.Partition) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	delete(ls.of, p)
	ls.gauges.DeleteLabelValues(p.Topic, strconv.Itoa(p.ID))
}

// total returns the sum of the lags, or nil if no partition is being read.
func (ls *lags) total() *int64 {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if len(ls.of) == 0 {
		return nil
	}
	var sum int64
	for _, l := range ls.of {
		l.mu.Lock()
		sum += max(l.end-l.position, 0)
		l.mu.Unlock()
	}
	return &sum
}

// watch runs until ctx ends.
func (ls *lags) watch(ctx context.Context, cluster *wire.Cluster) {
	for wire.Sleep(ctx, lagInterval) {
		ls.mu.Lock()
		current := maps.Clone(ls.of)
		ls.mu.Unlock()
		for p, end := range cluster.StableOffsets(ctx, slices.Collect(maps.Keys(current))) {
			if l := current[p]; l != nil {
				l.endAt(end)
			}
		}
	}
}

// lag is the distance from the processor's position to the end of a partition, which
// other goroutines set.
type lag struct {
	mu            sync.Mutex
	position, end int64
	gauge         prometheus.Gauge
}

func (l *lag) reach(position int64) { l.set(&l.position, position) }
func (l *lag) endAt(end int64)      { l.set(&l.end, end) }

func (l *lag) set(field *int64, offset int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	*field = offset
	l.gauge.Set(float64(max(l.end-l.position, 0)))
}

package metrics

import (
	"cmp"
	"maps"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Critical episodes have gauges of their own, since a new label would split the released series.
var (
	firing         = newGauge("signcorr_alerts_firing", "Alert episodes that are open.", "kind")
	firingByStream = newGauge("signcorr_stream_alerts_firing",
		"Alert episodes that are open, for each stream that has any.", streamLabels("kind")...)
	critical         = newGauge("signcorr_alerts_critical", "Alert episodes that are open and critical.", "kind")
	criticalByStream = newGauge("signcorr_stream_alerts_critical",
		"Alert episodes that are open and critical, for each stream that has any.", streamLabels("kind")...)
	omittedAlerts = newGauge("signcorr_stream_alerts_omitted_series",
		"Series of signcorr_stream_alerts_firing and _critical left out because of metrics.max_series.")
)

// streamKind identifies one series of a gauge by stream.
type streamKind struct {
	observer.Stream
	kind message.Kind
}

func (o *recorder) collectEpisodes(ch chan<- prometheus.Metric) {
	all, onlyCritical := map[streamKind]int{}, map[streamKind]int{}
	o.mu.Lock()
	for s, open := range o.open {
		for _, e := range open {
			all[streamKind{s, e.Kind}]++
			if e.Severity == message.Critical {
				onlyCritical[streamKind{s, e.Kind}]++
			}
		}
	}
	o.mu.Unlock()
	omitted := o.sendCounts(ch, firing, firingByStream, all) + o.sendCounts(ch, critical, criticalByStream, onlyCritical)
	omittedAlerts.send(ch, float64(omitted))
}

// sendCounts sends numbers of episodes, in total and by stream, and returns how many series it left out.
func (o *recorder) sendCounts(ch chan<- prometheus.Metric, total, byStream gauge, counts map[streamKind]int) (omitted int) {
	byKind := map[message.Kind]int{}
	for s, n := range counts {
		byKind[s.kind] += n
	}
	for _, kind := range episode.Kinds() {
		total.send(ch, float64(byKind[kind]), string(kind))
	}
	// Sorting makes consecutive scrapes keep the same series at the cap.
	series := slices.SortedFunc(maps.Keys(counts), func(a, b streamKind) int {
		return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Topic, b.Topic),
			cmp.Compare(a.Partition, b.Partition), cmp.Compare(a.kind, b.kind))
	})
	kept := min(len(series), o.cfg.MaxSeries)
	for _, s := range series[:kept] {
		byStream.send(ch, float64(counts[s]), streamValues(s.Stream, string(s.kind))...)
	}
	return len(series) - kept
}

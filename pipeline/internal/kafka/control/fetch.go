package control

import (
	"context"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// A run is a range of offsets in one topic.
type run struct {
	topic    wire.TopicID
	from, to int64
}

// Fetch reads on from an offset of the topic with this id, and leaves out the parts of baselines.
// It passes over those that another call has met, so that a process reads them once and not
// once for each task.
func (w *Watcher) Fetch(ctx context.Context, topic wire.TopicID, offset int64) (wire.Fetched, error) {
	const mostRuns = 64
	if err := w.fetching.Acquire(ctx, 1); err != nil {
		return wire.Fetched{}, err
	}
	defer w.fetching.Release(1)
	end := w.View().End // a run beyond it is from before a truncation
	w.chunks = slices.DeleteFunc(w.chunks, func(r run) bool { return r.topic != topic || r.to > end })
	for _, r := range w.chunks {
		if r.from <= offset && offset < r.to {
			return wire.Fetched{Next: r.to}, nil
		}
	}
	got, err := w.cluster.Fetch(ctx, w.partition, offset)
	if got.Records = slices.DeleteFunc(got.Records, isChunk); err != nil || len(got.Records) > 0 || got.Next == offset || !topic.Known() {
		return got, err
	}
	to := min(got.Next, end)
	if n := len(w.chunks); n > 0 && w.chunks[n-1].to == offset {
		w.chunks[n-1].to = to
	} else {
		w.chunks = append(w.chunks[max(n+1-mostRuns, 0):], run{topic, offset, to})
	}
	return got, nil
}

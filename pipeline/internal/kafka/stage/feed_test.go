package stage

import (
	"log/slog"
	"math"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/health"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// newTestTask returns a task with default settings, and no cluster or engine.
func newTestTask() *task {
	cfg, log := config.Default(), slog.New(slog.DiscardHandler)
	return &task{Stage: &Stage{cfg: cfg, metrics: newMetrics(cfg, nil), health: health.New(log)}, log: log}
}

// feedOf returns a feed at offset 0 that has received b, with records at the offsets.
func feedOf(b batch, offsets ...int64) *feed {
	source := &fetcher{batches: make(chan batch, 1), lag: &lag{gauge: prometheus.NewGauge(prometheus.GaugeOpts{Name: "lag"})}}
	for _, offset := range offsets {
		b.inputs = append(b.inputs, driver.Input{Raw: &record.Raw{Offset: offset}})
	}
	source.batches <- b
	from := checkpoint.Manifest{Inputs: make([]checkpoint.Input, 1)}
	f := newTestTask().newFeed([]*fetcher{source}, from, merge.Journal{})
	f.receive()
	return f
}

// Transaction markers, aborted records and compaction leave gaps between offsets.
// A replay whose end lies in one has to get there, or it would wait for ever.
func TestAReplayReachesAMarkInAGap(t *testing.T) {
	for mark := range int64(9) {
		f := feedOf(batch{next: wire.Position{Offset: 8}}, 2, 3, 6)
		taken := f.take(func(in []driver.Input) int { return len(in) }, mark)
		if got := f.reached(0).Progress; got < mark {
			t.Errorf("after %d records the replay up to %d stands at %d", len(taken), mark, got)
		}
	}
}

func TestAManifestLeavesOutWhatWasReadAhead(t *testing.T) {
	f := feedOf(batch{next: wire.Position{Offset: 3, Epoch: 5}, decoderStates: []decoderState{{0, []byte("a,b")}, {2, []byte("c,d")}}}, 0, 1, 2)
	for i, header := range []string{"a,b", "a,b", "c,d"} {
		f.take(func([]driver.Input) int { return 1 }, math.MaxInt64)
		f.advance()
		if in := f.manifest().Inputs[0]; in.Offset != int64(i+1) || in.Epoch != 5 || string(in.Decoder) != header {
			t.Errorf("after %d records the manifest is at %d with the header %q, want %q", i+1, in.Offset, in.Decoder, header)
		}
	}
}

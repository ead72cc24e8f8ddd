package stage

import (
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

func TestARoundEndsAtACheckpoint(t *testing.T) {
	o := newOutbox(newOutboxRoom(1<<20), prometheus.NewGauge(prometheus.GaugeOpts{Name: "depth"}))
	first, second := new(draft), new(draft)
	output := effect{outputs: []*wire.Message{{}}}
	for _, e := range []effect{output, output, {checkpoint: first}, output, {checkpoint: second}, output} {
		if err := o.add(t.Context(), e); err != nil {
			t.Fatal(err)
		}
	}
	for i, want := range []struct {
		messages   int
		checkpoint *draft
	}{{2, first}, {1, second}, {1, nil}} {
		if got := o.take(); len(got.outputs) != want.messages || got.checkpoint != want.checkpoint {
			t.Fatalf("round %d has %d messages and checkpoint %p, want %+v", i, len(got.outputs), got.checkpoint, want)
		}
	}
}

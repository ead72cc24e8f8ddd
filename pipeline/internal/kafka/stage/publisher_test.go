package stage

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/health"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// The clock is a fake. The messages are acknowledged already, so no broker is needed.
func TestRoundsThatNeedACommitAreSpaced(t *testing.T) {
	var cluster wire.Cluster
	for name, c := range map[string]struct {
		producer *wire.Producer
		merged   bool
		want     int // rounds in a second, after the first
	}{
		"at least once": {cluster.NewProducer(), false, 50},
		"merged":        {cluster.NewProducer(), true, 4},
		"exactly once":  {cluster.NewTransactionalProducer("id", time.Minute), false, 4},
	} {
		synctest.Test(t, func(t *testing.T) {
			tel := telemetry{metrics: newMetrics(config.Default(), nil), health: health.New(slog.New(slog.DiscardHandler))}
			o := newOutbox(newOutboxRoom(1<<20), tel.metrics.outputQueue)
			defer o.close()
			p := &publisher{telemetry: tel, outbox: o, outputs: c.producer, merged: c.merged, committer: &committer{producer: c.producer}}
			go func() { _ = p.run(t.Context()) }()
			rounds := -1
			for range 51 {
				o.mu.Lock()
				if len(o.rounds) == 0 {
					rounds++
				}
				o.mu.Unlock()
				if err := o.add(t.Context(), effect{outputs: []*wire.Message{{Acked: true}}}); err != nil {
					t.Fatal(err)
				}
				time.Sleep(19 * time.Millisecond)
			}
			if rounds != c.want {
				t.Errorf("%s: got %d rounds, want %d", name, rounds, c.want)
			}
		})
	}
}

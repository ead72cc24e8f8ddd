package stage

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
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
			task := newTestTask()
			task.cfg.Input.Merge = c.merged
			o := newOutbox(newOutboxRoom(1<<20), task.metrics.outputQueue)
			defer o.close()
			p := &publisher{task: task, outbox: o, outputs: c.producer, committer: &committer{producer: c.producer}}
			go func() { _ = p.run(t.Context()) }()
			rounds := -1
			for range 51 {
				o.mu.Lock()
				if len(o.rounds) == 0 {
					rounds++
				}
				o.mu.Unlock()
				testenv.Must(t, o.add(t.Context(), job{outputs: []*wire.Message{{Acked: true}}}))
				time.Sleep(19 * time.Millisecond)
			}
			if rounds != c.want {
				t.Errorf("%s: got %d rounds, want %d", name, rounds, c.want)
			}
		})
	}
}

func TestARoundEndsAtACheckpoint(t *testing.T) {
	o := newOutbox(newOutboxRoom(1<<20), newTestTask().metrics.outputQueue)
	first, second := new(pendingCheckpoint), new(pendingCheckpoint)
	output := job{outputs: []*wire.Message{{}}}
	for _, e := range []job{output, output, {checkpoint: first}, output, {checkpoint: second}, output} {
		testenv.Must(t, o.add(t.Context(), e))
	}
	for i, want := range []struct {
		messages   int
		checkpoint *pendingCheckpoint
	}{{2, first}, {1, second}, {1, nil}} {
		if got := o.take(); len(got.outputs) != want.messages || got.checkpoint != want.checkpoint {
			t.Fatalf("round %d has %d messages and checkpoint %p, want %+v", i, len(got.outputs), got.checkpoint, want)
		}
	}
}

func TestOnlyAnOutputThatNoSettingHelpsIsRejected(t *testing.T) {
	b, cfg := messageBuilder{Stage: newTestTask().Stage, log: slog.New(slog.DiscardHandler)}, config.Default()
	for _, c := range []struct {
		bytes   int
		refusal error
		want    string
	}{
		{800_000, kafkago.MessageSizeTooLarge, cfg.Output.Alerts},
		{2_000_000, kafkago.InvalidRecord, cfg.Output.Alerts},
		{2_000_000, kafkago.MessageSizeTooLarge, cfg.Output.Rejected},
	} {
		m := &wire.Message{Raw: record.Raw{Topic: cfg.Output.Alerts, Value: make([]byte, c.bytes)}}
		if b.rejectOversized(m, c.refusal) || m.Topic != c.want || len(m.Value) != c.bytes {
			t.Errorf("%d bytes refused with %v: %d bytes go to %s, want all to %s", c.bytes, c.refusal, len(m.Value), m.Topic, c.want)
		}
	}
}

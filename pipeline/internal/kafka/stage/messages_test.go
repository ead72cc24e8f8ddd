package stage

import (
	"log/slog"
	"testing"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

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

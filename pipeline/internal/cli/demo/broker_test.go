package demo

import (
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func fill(t *testing.T, b *Broker, topic string, bytes int) {
	t.Helper()
	batch := slices.Repeat([]record.Raw{{Value: make([]byte, 64<<10)}}, bytes/(64<<10)+1)
	kafkatest.Produce(t, []string{b.Address()}, topic, batch...)
}

func startBroker(t *testing.T, groups ...string) *Broker {
	t.Helper()
	b, err := StartBroker("input", groups...)
	testenv.Must(t, err)
	t.Cleanup(b.Close)
	return b
}

func TestBrokerFreesWhatHasBeenRead(t *testing.T) {
	b := startBroker(t) // with no group to wait for, all input counts as read
	before := testenv.HeapBytes()
	for _, topic := range []string{"input", "results"} {
		fill(t, b, topic, 6*retainedBytes)
	}
	testenv.Must(t, b.MakeRoom(t.Context()))
	kafkatest.Eventually(t, "the broker to free its memory", func() bool { return testenv.HeapBytes()-before < 3*retainedBytes })
}

func TestBrokerHoldsTheFeedBackAndKeepsUnreadInput(t *testing.T) {
	b := startBroker(t, "stalled")
	fill(t, b, "input", backlogBytes)
	b.cluster.ApplyRetention()
	ctx, cancel := context.WithTimeout(t.Context(), 3*tick)
	defer cancel()
	if err := b.MakeRoom(ctx); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("MakeRoom = %v, want it to wait", err)
	}
	if start := b.cluster.PartitionInfo("input", 0).LogStartOffset; start != 0 {
		t.Errorf("%d unread records were dropped", start)
	}
}

func TestFeedSendsItsHeadStartAndThenKeepsItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, read := time.Now(), 0
		var sentAt []time.Duration
		sent, err := Feed{
			HeadStart: 1000, Rate: 10,
			Next: func() (record.Raw, error) {
				if read++; read > 1100 {
					return record.Raw{}, io.EOF
				}
				return record.Raw{Value: make([]byte, 1000)}, nil
			},
			Send: func(_ context.Context, batch []record.Raw) error {
				sentAt = append(sentAt, slices.Repeat([]time.Duration{time.Since(start)}, len(batch))...)
				return nil
			},
		}.Run(t.Context())
		if sent != 1100 || err != nil || sentAt[999] != 0 || (sentAt[1099]-10*time.Second).Abs() > tick {
			t.Errorf("sent %d, %v; the head start took %v and the rest %v", sent, err, sentAt[999], sentAt[len(sentAt)-1])
		}
	})
}

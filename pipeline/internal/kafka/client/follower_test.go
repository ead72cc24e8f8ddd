package client_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// rangeChecker checks that what it has seen of a partition grows at one end or the other,
// with no gap and no repeat.
type rangeChecker struct {
	t               *testing.T
	from, to        int64 // offsets
	recent, longest int   // records, in all calls of Visit and in one of VisitOlder
	done            func()
}

func (s *rangeChecker) Visit(records []record.Raw) {
	for _, raw := range records {
		if s.recent == 0 {
			s.from = raw.Offset
		} else if raw.Offset != s.to {
			s.t.Errorf("offset %d follows %d", raw.Offset, s.to-1)
		}
		s.to, s.recent = raw.Offset+1, s.recent+1
	}
}

func (s *rangeChecker) VisitOlder(records []record.Raw) {
	for i, raw := range records {
		if want := s.from - int64(len(records)-i); raw.Offset != want {
			s.t.Errorf("an older record has offset %d, want %d", raw.Offset, want)
			break
		}
	}
	s.from, s.longest = s.from-int64(len(records)), max(s.longest, len(records))
}

func (s *rangeChecker) NoneOlder() { s.done() }

func TestAFollowerReadsTheRecentRecordsAndThenGoesBack(t *testing.T) {
	// The older records are far larger than the recent ones, by which the steps are planned.
	const large, small = 400, 2000
	brokers := kafkatest.Brokers(t)
	topic := kafkatest.Name("followed")
	records := make([]record.Raw, large+small)
	for i := range records {
		records[i].Value = bytes.Repeat([]byte("x"), 744)
		if i < large {
			records[i].Value = bytes.Repeat([]byte("x"), 100_000)
		}
	}
	kafkatest.Produce(t, brokers, topic, records...)

	for older, want := range map[int64]string{0: "1900 to 2400", 1 << 30: "0 to 2400"} {
		follower, err := client.NewFollower(kafkatest.Config(brokers).Kafka, slog.New(slog.DiscardHandler))
		must(t, err)
		t.Cleanup(follower.Close)
		if follower.Ready() == nil {
			t.Error("it is ready before it has read anything")
		}
		ctx, cancel := context.WithTimeout(t.Context(), kafkatest.Patience)
		s := &rangeChecker{t: t, done: cancel}
		must(t, follower.Run(ctx, map[string]client.Reach{topic: {Recent: 500_000, Older: older}}, s))
		if got := fmt.Sprint(s.from, " to ", s.to); got != want || s.recent != 500 || s.longest >= large+small-500 || follower.Ready() != nil {
			t.Errorf("read %s, want %s; %d were recent, and %d older ones came at once; ready: %v", got, want, s.recent, s.longest, follower.Ready())
		}
	}
}

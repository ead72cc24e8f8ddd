package pipeline

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func TestTheReadyRouteFailsWhileWritesAreRefused(t *testing.T) {
	cluster := kafkatest.Embedded(t)
	brokers := cluster.ListenAddrs()
	cfg := kafkatest.Config(brokers)
	cfg.Window.Size.Records = 10
	records := make([]record.Raw, 10)
	for i := range records {
		records[i].Value = fmt.Appendf(nil, `{"a":%d,"b":%d}`, i, i*i%7)
	}
	kafkatest.Produce(t, brokers, cfg.Input.Topics[0], records...)

	var mended atomic.Bool
	cluster.ControlKey(int16(kmsg.Produce), func(req kmsg.Request) (kmsg.Response, error, bool) {
		if mended.Load() {
			return nil, nil, false
		}
		cluster.KeepControl()
		return refuse(req.(*kmsg.ProduceRequest)), nil, true
	})

	s, err := newService(cfg, orDiscard(nil))
	testenv.Must(t, err)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	done := make(chan error, 1)
	go func() { done <- s.run(ctx) }()
	answers := func(route string, status int, text string) func() bool {
		return func() bool {
			resp, err := http.Get(s.server.URL() + route)
			if err != nil {
				return false
			}
			body, err := io.ReadAll(resp.Body)
			return resp.Body.Close() == nil && err == nil && resp.StatusCode == status && strings.Contains(strings.ToLower(string(body)), text)
		}
	}
	kafkatest.Eventually(t, "the broker's reason on /-/ready", answers("/-/ready", http.StatusServiceUnavailable, "replicas"))
	kafkatest.Eventually(t, "health all the same", answers("/-/healthy", http.StatusOK, ""))

	mended.Store(true)
	if got := kafkatest.Consume(t, brokers, cfg.Output.Results, 1)[0].Value; !strings.Contains(string(got), `"records":10`) {
		t.Errorf("the result is %s", got)
	}
	kafkatest.Eventually(t, "readiness", answers("/-/ready", http.StatusOK, ""))
	stop()
	if err := <-done; err != nil {
		t.Error(err)
	}
}

func refuse(req *kmsg.ProduceRequest) kmsg.Response {
	resp := req.ResponseKind().(*kmsg.ProduceResponse)
	for _, topic := range req.Topics {
		refused := kmsg.ProduceResponseTopic{Topic: topic.Topic}
		for _, p := range topic.Partitions {
			refused.Partitions = append(refused.Partitions,
				kmsg.ProduceResponseTopicPartition{Partition: p.Partition, ErrorCode: kerr.NotEnoughReplicas.Code})
		}
		resp.Topics = append(resp.Topics, refused)
	}
	return resp
}

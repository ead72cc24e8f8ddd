package stage_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// deliveryRig returns a rig with a broker of its own, and no checkpoint but the
// first and those that follow a pause in the input.
func deliveryRig(t *testing.T, delivery string) (*rig, *kfake.Cluster) {
	r, broker := faultyRig(t, 1)
	r.cfg.Kafka.Delivery, r.cfg.Checkpoint.Interval = delivery, time.Hour
	return r, broker
}

// crashAfter runs an instance until it has published so many results and
// committed a mark, and ends it with no checkpoint of those.
func (r *rig) crashAfter(broker *kfake.Cluster, results int) {
	r.Helper()
	r.crashWithoutCheckpoint(broker, func(*instance) {
		kafkatest.Consume(r, r.cfg.Kafka.Brokers, r.cfg.Output.Results, results)
		kafkatest.Eventually(r, "a mark", func() bool { return r.pointer().Published.Progress > 0 })
	})
}

func TestASuccessorSkipsWhatIsPublished(t *testing.T) {
	for _, merge := range []bool{false, true} {
		t.Run(fmt.Sprint("input.merge ", merge), func(t *testing.T) {
			r, broker := deliveryRig(t, "exactly-once")
			r.cfg.Input.Merge, r.cfg.Output.PartialAfter = merge, 20*time.Millisecond
			r.runOnce()
			r.produce(r.input, record.Raw{Value: []byte("{broken")})
			r.feed(2, 0, 305)
			r.crashAfter(broker, 2*27+2) // with a partial result of each stream
			if p := r.pointer(); r.offset().Next != 0 || p.Published.Progress != 611 {
				t.Fatalf("the commit is at %d, with %+v", r.offset().Next, p)
			}
			r.runOnce()
			r.runOn(2, 305, 400)
			r.wantNoRepeats()
		})
	}
}

func TestAnAlertDoesNotComeAgainAfterItsEnd(t *testing.T) {
	r, broker := deliveryRig(t, "at-least-once")
	r.runOnce()
	r.feed(1, 0, 400)
	r.crashAfter(broker, 37)
	before := len(r.all(r.cfg.Output.Alerts))
	r.runOnce()
	if after := len(r.all(r.cfg.Output.Alerts)); before < 2 || after != before {
		t.Errorf("%d alerts became %d", before, after)
	}
}

func TestAStopThatCannotFinishRepeatsNothing(t *testing.T) {
	r, broker := deliveryRig(t, "at-least-once")
	r.runOnce()
	r.feed(1, 0, 100)
	noChunks := broker.Fault(failAll(kmsg.Produce, r.cfg.Checkpoint.Topic, kerr.NotEnoughReplicas))
	r.cfg.Checkpoint.Timeout = time.Millisecond
	in := r.start()
	in.awaitMetric(7, "signcorr_published_total", r.cfg.Output.Results)
	if err := in.stop(); err == nil || r.offset().Next != 0 {
		t.Fatalf("the stop returned %v, and committed %d", err, r.offset().Next)
	}
	noChunks.Remove()
	r.cfg.Checkpoint.Timeout = time.Minute
	r.runOnce()
	r.wantNoRepeats()
}

func TestATransactionThatFailsIsNeverSeen(t *testing.T) {
	for name, f := range map[string]kfake.Fault{
		"fenced at the write":    {Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.InvalidProducerEpoch},
		"fenced by the group":    {Keys: []kmsg.Key{kmsg.TxnOffsetCommit}, Err: kerr.IllegalGeneration},
		"fenced at the end":      {Keys: []kmsg.Key{kmsg.EndTxn}, Err: kerr.ProducerFenced},
		"the last one is ending": {Keys: []kmsg.Key{kmsg.AddPartitionsToTxn}, Err: kerr.ConcurrentTransactions, Count: 3},
		"a coordinator moves":    {Keys: []kmsg.Key{kmsg.AddOffsetsToTxn, kmsg.EndTxn}, Err: kerr.NotCoordinator, Count: 3},
		"a write seems to fail":  {Keys: []kmsg.Key{kmsg.Produce}, Err: kerr.RequestTimedOut, Count: 2},
	} {
		t.Run(name, func(t *testing.T) {
			r, broker := deliveryRig(t, "exactly-once")
			r.runOn(2, 0, 100)
			r.feed(2, 100, 320)
			fault := broker.Fault(f)
			r.runOnce()
			if fault.Hits() == 0 {
				t.Fatal("nothing failed")
			}
			r.wantNoRepeats()
		})
	}
}

func TestAnUnansweredCommitIsFencedBeforeTheNextTransaction(t *testing.T) {
	r, broker := deliveryRig(t, "exactly-once")
	r.startAndCatchUp()
	var lost, latest atomic.Int32 // epochs
	broker.ControlKey(int16(kmsg.EndTxn), func(req kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		latest.Store(int32(req.(*kmsg.EndTxnRequest).ProducerEpoch) + 1)
		return nil, errors.New("no answer"), lost.CompareAndSwap(0, latest.Load())
	})
	r.feed(1, 0, 100)
	r.catchUp()
	if latest.Load() <= lost.Load() {
		t.Errorf("the epoch is still %d, so the lost request could end a later transaction", latest.Load()-1)
	}
	r.wantNoRepeats()
}

func TestARetryRepeatsNothing(t *testing.T) {
	for name, refusal := range map[string]*kerr.Error{
		"stored, and reported as failed": kerr.NotEnoughReplicasAfterAppend,
		"the producer is forgotten":      kerr.UnknownProducerID,
	} {
		t.Run(name, func(t *testing.T) {
			r, broker := deliveryRig(t, "at-least-once")
			r.feed(3, 0, 200)
			broker.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Topic: r.cfg.Output.Results, Err: refusal, Count: 2})
			r.runOnce().awaitMetric(2, "signcorr_publish_failures_total")
			r.wantNoRepeats()
		})
	}
}

func TestAClusterWithoutProducerIDsStillWorks(t *testing.T) {
	r, broker := deliveryRig(t, "at-least-once")
	r.feed(1, 0, 200)
	broker.Fault(failAll(kmsg.InitProducerID, "", kerr.ClusterAuthorizationFailed))
	r.runOnce().wantLog("a retry may repeat messages")
	r.wantNoRepeats()
}

func TestPartitionsAddedToAnOutputTopicAreUsed(t *testing.T) {
	r := parallelRig(t, 1)
	r.startAndCatchUp()
	r.addPartitions(r.cfg.Output.Results, 2)
	r.addPartitions(r.cfg.Checkpoint.Topic, 5)
	row := 0
	kafkatest.Eventually(t, "a result in the new partition", func() bool {
		r.feed(8, row, row+10)
		row += 10
		r.catchUp()
		return r.bounds(r.cfg.Output.Results)[wire.Partition{Topic: r.cfg.Output.Results, ID: 1}].End > 0
	})
	kafkatest.Eventually(t, "the old checkpoints to be retired", func() bool { return r.liveChunks() == r.pointer().Chunks })
}

func (r *rig) setQuota(name string, bytesPerSecond float64) {
	r.cfg.Kafka.ClientID = kafkatest.Name("limited")
	res := r.request(&kmsg.AlterClientQuotasRequest{Entries: []kmsg.AlterClientQuotasRequestEntry{{
		Entity: []kmsg.AlterClientQuotasRequestEntryEntity{{Type: "client-id", Name: new(r.cfg.Kafka.ClientID)}},
		Ops:    []kmsg.AlterClientQuotasRequestEntryOp{{Key: name, Value: bytesPerSecond}},
	}}})
	must(r, kerr.ErrorForCode(res.(*kmsg.AlterClientQuotasResponse).Entries[0].ErrorCode))
	r.create(kafkatest.Name("barrier")) // the broker applies changes in order
}

// The results are some 4 MB, for which the broker asks for pauses that are longer
// than the session.
func TestAProduceQuotaOnlySlowsTheStage(t *testing.T) {
	kafkatest.NeedApache(t)
	r := parallelRig(t, 3)
	r.feed(30, 0, 2200)
	r.cfg.Kafka.SessionTimeout, r.cfg.Checkpoint.Interval = 6*time.Second, 10*time.Second
	r.setQuota("producer_byte_rate", 100_000)
	in := r.runOnce()
	in.wantLog("throttling")
	paused := in.metric("signcorr_throttled_seconds_total", "Produce")
	t.Logf("%.0f results, and pauses of %.0f s", in.metric("signcorr_published_total", r.cfg.Output.Results), paused)
	if failures, joins := in.metric("signcorr_publish_failures_total"), in.metric("signcorr_rebalances_total"); failures > 0 || joins != 1 || paused < 10 {
		t.Errorf("%v failed writes and %v joins, in pauses of %v s", failures, joins, paused)
	}
	r.cfg.Kafka.ClientID = "unlimited"
	r.wantNoRepeats()
}

func TestTheLagIsUpToDateUnderAFetchQuota(t *testing.T) {
	kafkatest.NeedApache(t)
	r := parallelRig(t, 3)
	r.feed(30, 0, 1000)
	r.setQuota("consumer_byte_rate", 20_000)
	in := r.start()
	in.awaitLog("throttling")
	r.feed(30, 1000, 2000)
	kafkatest.Eventually(t, "the lag to show", func() bool {
		return in.metric("signcorr_consumer_lag_records")+in.metric("signcorr_records_total") == 60_000
	})
	if read := in.metric("signcorr_records_total"); read == 60_000 || in.Ready() != nil {
		t.Errorf("read %v records, and is ready: %v", read, in.Ready())
	}
}

func TestCheckAccessTriesTransactionsForANewGroup(t *testing.T) {
	t.Parallel()
	if strings.HasPrefix(os.Getenv("KAFKA_VERSION"), "2.4") {
		t.Skip("exactly-once needs Kafka 2.5")
	}
	r := newRig(t, kafkatest.Brokers(t), 1)
	r.cfg.Kafka.Delivery = "exactly-once"
	r.another().runOnce() // a cluster's first group and transaction may take longer than a check waits
	if f := r.client.CheckAccess(t.Context(), r.cfg)[2]; f.Err != nil || f.Subject != "transactional ids "+r.cfg.Kafka.Group+"/*" {
		t.Errorf("got %+v", f)
	}
}

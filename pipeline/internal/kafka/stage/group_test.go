package stage_test

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

func TestRebalancesRepeatNothingAndMoveLittle(t *testing.T) {
	r := parallelRig(t, 4)
	r.cfg.Checkpoint.Interval = time.Hour
	first := r.start()
	first.awaitMetric(4, "signcorr_partitions")
	second, row := r.start(), 0
	kafkatest.Eventually(t, "the second instance to work", func() bool {
		r.feed(8, row, row+2)
		row += 2
		return second.metric("signcorr_records_total") > 0
	})
	first.awaitMetric(2, "signcorr_partitions")
	if first.log.has("restored") {
		t.Error("the first instance restored a partition that it had kept")
	}
	r.feed(8, row, row+200)
	must(t, first.stop())
	r.feed(8, row+200, row+300)
	r.catchUp()
	if got, want := first.metric("signcorr_records_total")+second.metric("signcorr_records_total"), float64(8*(row+300)); got != want {
		t.Errorf("processed %v records, want each of %v once", got, want)
	}
	r.wantAtLeastOnce()
}

func TestInputTopicsAndPartitionsMayComeLater(t *testing.T) {
	r := parallelRig(t, 0)
	late := r.input + "-late"
	r.cfg.Input.Topics = append(r.cfg.Input.Topics, late)
	r.cfg.Kafka.Start = "latest"
	in := r.start()
	in.awaitProblem("the topic does not exist")
	r.create(r.input)
	in.awaitMetric(1, "signcorr_partitions")
	in.awaitProblem(late)
	r.create(late)
	in.awaitMetric(2, "signcorr_partitions")
	r.catchUp()
	in.awaitReady()

	r.addPartitions(r.input, 3)
	kafkatest.Produce(t, r.cfg.Kafka.Brokers, r.input, rowsOf(9, 0, 10, 3)...)
	in.awaitMetric(90, "signcorr_records_total")
	in.wantLog("reading an added partition from its start")
}

func TestAPatternFindsTopicsButNotTheStagesOwn(t *testing.T) {
	r := parallelRig(t, 1)
	r.cfg.Input.Topics, r.cfg.Input.TopicPattern, r.cfg.Kafka.Start = nil, r.cfg.Kafka.Group+`\.[a-z]+`, "latest"
	r.create(r.input + "2") // which matches only in part
	in := r.startReady()
	kafkatest.Eventually(t, "the starting point", func() bool { return r.offset().Metadata != "" })
	r.feed(1, 0, 40)
	kafkatest.Produce(t, r.cfg.Kafka.Brokers, r.cfg.Kafka.Group+".later", rowsOf(1, 0, 40, 3)...)
	in.awaitMetric(80, "signcorr_records_total")
	must(t, in.stop())
	if results := r.outputs()["pump-0"]; len(results) != 2 || len(r.offsets()) != 2 {
		t.Errorf("got %d distinct results from the partitions %v, want one from each of two", len(results), r.offsets())
	}
	if findings := r.client.CheckAccess(t.Context(), r.cfg); findings[0].Detail != "matches 2 further topic(s)" || findings[1].Input != r.input {
		t.Errorf("got %+v", findings)
	}
}

func TestATopicCreatedDuringTheJoinIsAssigned(t *testing.T) {
	r, broker := faultyRig(t, 1)
	late := r.input + "-late"
	r.cfg.Input.Topics = append(r.cfg.Input.Topics, late)
	broker.ControlKey(int16(kmsg.SyncGroup), func(kmsg.Request) (kmsg.Response, error, bool) {
		broker.DropControl()
		broker.SleepControl(func() { _ = broker.CreateTopic(late, 2, nil) })
		return nil, nil, false
	})
	in := r.start()
	in.awaitMetric(3, "signcorr_partitions")
	in.wantLog("the number of partitions has changed")
}

func TestASlowRestoreCausesNoRebalance(t *testing.T) {
	r, broker := faultyRig(t, 1)
	r.runOn(2, 0, 100)
	r.cfg.Kafka.SessionTimeout = 3 * time.Second
	slow := broker.Fault(failAll(kmsg.Fetch, r.cfg.Checkpoint.Topic, kerr.KafkaStorageError))
	beats := broker.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Heartbeat}, Observe: true, Count: -1})
	in := r.start()
	kafkatest.Eventually(t, "more than a session of heartbeats", func() bool { return beats.Hits() > 5 })
	if in.Ready() == nil {
		t.Error("ready while restoring")
	}
	slow.Remove()
	r.feed(2, 100, 200)
	r.catchUp()
	if n := in.metric("signcorr_rebalances_total"); n != 1 {
		t.Errorf("joined %v times", n)
	}
	r.wantAtLeastOnce()
}

func TestAFencedCheckpointDoesNoHarm(t *testing.T) {
	r, broker := faultyRig(t, 1)
	r.feed(2, 0, 100)
	in := r.startAndCatchUp()
	broker.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.OffsetCommit, kmsg.TxnOffsetCommit}, Err: kerr.IllegalGeneration, Count: 2})
	r.feed(2, 100, 200)
	r.catchUp()
	must(t, in.stop())
	in.wantLog("the group has moved on")
	r.wantOldChunksRetired()
	r.wantAtLeastOnce()
}

func TestACommitThatOnlySeemedToFailKeepsItsCheckpoint(t *testing.T) {
	r, broker := faultyRig(t, 1)
	r.cfg.Checkpoint.Interval, r.cfg.Kafka.Delivery = time.Hour, "at-least-once"
	in := r.startAndCatchUp()
	commits := []kmsg.Key{kmsg.OffsetCommit}
	broker.Fault(kfake.Fault{Keys: commits, Err: kerr.RequestTimedOut}) // stored all the same
	fence := broker.Fault(kfake.Fault{Keys: commits, Err: kerr.UnknownMemberID})
	r.feed(2, 0, 100)
	must(t, fence.Wait(t.Context(), 1))
	in.awaitLog("restored the checkpoint")
	must(t, in.stop())
	id := r.pointer().ID
	retires := func(raw *record.Raw) bool { return raw.Value == nil && strings.Contains(string(raw.Key), id) }
	if slices.ContainsFunc(r.all(r.cfg.Checkpoint.Topic), retires) {
		t.Error("the checkpoint that the commit points at was retired")
	}
}

func (r *rig) wantOldChunksRetired() {
	r.Helper()
	if live, want := r.liveChunks(), r.pointer().Chunks; live != want {
		r.Errorf("%d chunks are not retired, want %d", live, want)
	}
}

// liveChunks counts the chunks that compaction would keep.
func (r *rig) liveChunks() int {
	live := make(map[string]bool)
	for _, raw := range r.all(r.cfg.Checkpoint.Topic) {
		if live[string(raw.Key)] = true; raw.Value == nil {
			delete(live, string(raw.Key))
		}
	}
	return len(live)
}

func TestLeadersMoveAndAcknowledgementsGetLost(t *testing.T) {
	r, broker := faultyRig(t, 4, kfake.NumBrokers(3))
	var requests atomic.Int64
	sometimes := func(kmsg.Request) bool { return requests.Add(1)%5 == 0 }
	for _, topic := range []string{r.cfg.Output.Results, r.cfg.Checkpoint.Topic} { // stored, but reported as failed
		broker.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Topic: topic, Err: kerr.NotEnoughReplicasAfterAppend, Count: -1, When: sometimes})
	}
	for round := range 3 {
		in := r.start()
		for i := range 4 {
			row := 100*round + 25*i
			r.feed(8, row, row+25)
			broker.ShufflePartitionLeaders()
			in.awaitMetric(float64(8*25*(i+1)), "signcorr_records_total")
		}
		must(t, in.stop())
	}
	r.wantNoRepeats()
}

func TestMembersThatDisagreeOnMergeAreToldSo(t *testing.T) {
	r := parallelRig(t, 1)
	r.startReady()
	r.cfg.Input.Merge = true
	r.start().awaitProblem("differ in input.merge")
}

func TestTheBootstrapBrokerMayGoAway(t *testing.T) {
	t.Parallel()
	broker := kafkatest.Embedded(t, kfake.NumBrokers(3))
	all := broker.ListenAddrs()
	r := newRig(t, all[1:], 3)
	r.cfg.Kafka.Brokers = all[:1]
	r.feed(6, 0, 100)
	in := r.startAndCatchUp()
	broker.Control(func(kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		return nil, errors.New("gone"), broker.CurrentNode() == 0 // also on the connections that are open
	})
	must(t, broker.RemoveNode(0))
	r.retry(func() error { return r.client.Produce(t.Context(), r.input, rowsOf(6, 100, 200, 3)) })
	r.catchUp()
	added, _, err := broker.AddNode(7, 0) // which only the others can tell of
	must(t, err)
	must(t, broker.MoveTopicPartition(r.input, 0, added))
	r.retry(func() error { return r.client.Produce(t.Context(), r.input, rowsOf(6, 200, 300, 3)) })
	r.catchUp()
	must(t, in.stop())
	r.cfg.Kafka.Brokers = all[1:]
	r.wantAtLeastOnce()
}

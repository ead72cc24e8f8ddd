package stage_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

func tick(symbol int, at time.Time, price float64) record.Raw {
	return record.Raw{
		Key:   fmt.Appendf(nil, "S%02d", symbol),
		Value: fmt.Appendf(nil, `{"time":%d,"symbol":"S%02d","price":%.4f}`, at.UnixMilli(), symbol, price),
	}
}

// ticksOf returns a tick a second for each of the symbols.
func ticksOf(from, to int, symbols ...int) (ticks []record.Raw) {
	for second := from; second < to; second++ {
		for _, s := range symbols {
			ticks = append(ticks, tick(s, epoch.Add(time.Duration(second)*time.Second), 100+rand.New(rand.NewPCG(uint64(s), uint64(second))).Float64()))
		}
	}
	return ticks
}

func (r *rig) mergeTicks(idle time.Duration) {
	in := &r.cfg.Input
	in.Merge, in.Key, in.Name, in.Value, in.Align = true, []string{"none"}, []string{"symbol"}, []string{"price"}, time.Second
	r.cfg.Kafka.MergeIdle = idle
}

// mergeTwoTopics has the rig merge its input with a second topic, and returns that.
func (r *rig) mergeTwoTopics() (second string) {
	r.mergeTicks(200 * time.Millisecond)
	return r.addInput("-2")
}

// addInput creates a further input topic, and returns its name.
func (r *rig) addInput(suffix string) string {
	r.cfg.Input.Topics = append(r.cfg.Input.Topics, r.input+suffix)
	r.create(r.input + suffix)
	return r.input + suffix
}

func TestOneMemberMergesAndTheOtherStandsBy(t *testing.T) {
	r := parallelRig(t, 1)
	second := r.mergeTwoTopics()
	r.produce(r.input, ticksOf(0, 101, 0, 1)...)
	r.produce(second, ticksOf(0, 101, 2)...)
	active := r.startAndCatchUp()
	standby := r.startReady()
	if n := standby.metric("signcorr_partitions"); n != 0 {
		t.Errorf("the standby has %v partitions", n)
	}
	must(t, active.stop())
	standby.awaitMetric(2, "signcorr_partitions")
	must(t, standby.stop())

	// A third topic joins the same stream.
	third := r.addInput("-3")
	r.produce(r.input, ticksOf(101, 201, 0, 1)...)
	r.produce(second, ticksOf(101, 201, 2)...)
	r.produce(third, ticksOf(101, 201, 3)...)
	last := r.runOnce()
	last.wantLog("restored the checkpoint")
	last.awaitMetric(0, "signcorr_rejected_total")
	results := r.all(r.cfg.Output.Results)
	if o := parseOutput(t, results[len(results)-1].Value); len(results) != 17 || len(o.Variables) != 4 {
		t.Errorf("got %d results, the last being %s", len(results), o.text)
	}
}

// The second topic is idle, so windows go out without it. Its ticks arrive
// while the stage is down, with no checkpoint since. Merged by time they would
// change those windows; the successor has to find them late instead.
func TestASuccessorHonoursADecisionAboutAnIdlePartition(t *testing.T) {
	r, broker := faultyRig(t, 1)
	second := r.mergeTwoTopics()
	r.cfg.Kafka.Delivery = "at-least-once"
	r.runOnce()
	crash := broker.Fault(failAll(kmsg.Produce, r.cfg.Checkpoint.Topic, kerr.NotEnoughReplicas))
	r.cfg.Checkpoint.Interval, r.cfg.Checkpoint.Timeout = time.Hour, time.Millisecond
	r.produce(r.input, ticksOf(0, 101, 0, 1)...)
	first := r.start()
	kafkatest.Consume(t, r.cfg.Kafka.Brokers, r.cfg.Output.Results, 7)
	noCommits := broker.Fault(failAll(kmsg.OffsetCommit, "", kerr.IllegalGeneration))
	if err := first.stop(); err == nil || r.offset().Next != 0 {
		t.Fatalf("the stop did not fail: %v, offset %d", err, r.offset().Next)
	}
	crash.Remove()
	noCommits.Remove()

	r.produce(second, ticksOf(0, 100, 2)...)
	r.cfg.Checkpoint.Timeout = time.Minute
	r.runOnce()
	r.wantResults(14)
	if distinct, late := len(r.outputs()[""]), len(r.all(r.cfg.Output.Rejected)); distinct != 7 || late != 100 {
		t.Errorf("got %d distinct results and %d late ticks, want 7 and 100", distinct, late)
	}
}

func TestMergedResultsWaitForTheirJournal(t *testing.T) {
	r, broker := faultyRig(t, 1)
	r.mergeTwoTopics()
	r.cfg.Kafka.Delivery = "at-least-once"
	r.runOnce()
	commits := broker.Fault(failAll(kmsg.OffsetCommit, "", kerr.CoordinatorLoadInProgress))
	r.produce(r.input, ticksOf(0, 101, 0, 1)...)
	r.cfg.Checkpoint.Interval = time.Hour
	r.start().awaitProblem("committing")
	r.wantResults(0)
	commits.Remove()
	r.catchUp()
	r.wantResults(7)
}

func TestManyIdlePartitionsFitInACommit(t *testing.T) {
	r := parallelRig(t, 0)
	r.mergeTicks(300 * time.Millisecond)
	for _, topic := range append(r.outputTopics(), r.cfg.Checkpoint.Topic) {
		r.create(topic)
	}
	must(t, r.client.EnsureTopics(t.Context(), 40, r.input))
	r.produce(r.input, ticksOf(0, 101, 0, 1)...)
	in := r.start()
	kafkatest.Eventually(t, "all results", func() bool {
		for p, offset := range r.offsets() {
			if pointer, _ := checkpoint.ParsePointer(offset.Metadata); len(pointer.Journal.Decisions) > checkpoint.MaxDecisions {
				t.Fatalf("the commit of %v is %s", p, offset.Metadata)
			}
		}
		return in.metric("signcorr_published_total", r.cfg.Output.Results) == 7
	})
}

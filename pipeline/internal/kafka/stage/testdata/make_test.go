// This file made the version 2 checkpoints. It runs in commit d3c0232: copy it into
// pipeline/internal/kafka there, and run
//
//	FIXTURES=/path/to/a/checkout go test ./pipeline/internal/kafka -run MakeFixtures
//
// The -rewrite-checkpoints flag of commit 14d545a's tests writes single-partition
// checkpoints of version 1.
package kafka_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/record"
)

func TestMakeFixtures(t *testing.T) {
	write := func(name string, f any) {
		data, err := json.Marshal(f)
		must(t, err)
		must(t, os.WriteFile(filepath.Join(os.Getenv("FIXTURES"), "pipeline/internal/kafka/stage/testdata/checkpoint-v2-"+name+".json"), data, 0o644))
	}
	// current returns the commits and their checkpoint, moved to the start of its topic.
	current := func(r *rig) (commits []wire.Offset, chunks []record.Raw) {
		for id := range len(r.logs(r.input)) {
			commit := r.offsets()[wire.Partition{Topic: r.input, ID: id}]
			p, err := checkpoint.ParsePointer(commit.Metadata)
			must(t, err)
			p.Offset, p.SweepFrom = 0, 0
			commits = append(commits, wire.Offset{Next: commit.Next, Metadata: p.Encode()})
		}
		for _, raw := range r.all(r.cfg.Checkpoint.Topic)[r.pointer().Offset:][:r.pointer().Chunks] {
			chunks = append(chunks, record.Raw{Key: raw.Key, Value: raw.Value})
		}
		return commits, chunks
	}

	for _, c := range []struct {
		name, method string
		published    int
	}{{"spatial-sign", "spatial-sign", 0}, {"spatial-sign-recursive", "spatial-sign-recursive", 0}, {"published", "spatial-sign", 10}} {
		broker := kafkatest.Embedded(t)
		r := newRig(t, broker.ListenAddrs(), 0)
		r.cfg = fixtureRig(t, c.method).cfg
		r.input, r.cfg.Kafka.Brokers = r.cfg.Input.Topics[0], broker.ListenAddrs()
		r.create(r.input)
		r.create(r.cfg.Checkpoint.Topic)
		r.feedAt(0, fixtureRows)
		r.runOnce()
		open := episodes(r.outputs()["pump-0"], "firing")
		if c.published > 0 {
			r.cfg.Kafka.Delivery, r.cfg.Checkpoint.Interval = "exactly-once", time.Hour
			r.feedAt(fixtureRows, fixtureRows+c.published)
			r.crashAfter(broker, 2*28)
			r.cfg.Checkpoint.Interval = 50 * time.Millisecond
		}
		commits, chunks := current(r)
		r.feedAt(fixtureRows+c.published, fixtureRows+c.published+10)
		r.runOnce()
		matrices := r.matrices("pump-0")
		write(c.name, fixture{Offset: commits[0].Next, Metadata: commits[0].Metadata, Chunks: chunks, Episodes: open, Next: matrices[len(matrices)-1]})
	}

	r := mergeFixtureRig(t)
	r.produce(r.input, ticksOf(0, 105, 0, 1, 2, 3, 4, 5, 6, 7)...)
	r.runOnce()
	commits, chunks := current(r)
	before := len(r.matrices(""))
	r.produce(r.input, ticksOf(105, 200, 0, 1, 2, 3, 4, 5, 6, 7)...)
	r.runOnce()
	write("merge", mergeFixture{Commits: commits, Chunks: chunks, Next: r.matrices("")[before:]})
}

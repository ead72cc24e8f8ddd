package kafka_test

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// The checkpoints in testdata were written by the released binary, and cannot be
// made again by today's.
func readFixture(t *testing.T, name string, dst any) {
	data, err := os.ReadFile(filepath.Join("testdata", "checkpoint-v1-"+name+".json"))
	must(t, err)
	must(t, json.Unmarshal(data, dst))
}

// fixture is a checkpoint as the cluster held it, and what came next.
type fixture struct {
	Offset   int64
	Metadata string
	Chunks   []record.Raw
	// Episodes are open in the checkpoint, and Next is the first matrix after it.
	Episodes []string
	Next     [][]float64
}

// Two streams have had this many rows. The last is a spike in the first stream.
const fixtureRows = 300

func fixtureRig(t *testing.T, method string) *rig {
	r := newRig(t, kafkatest.Embedded(t).ListenAddrs(), 0)
	r.input, r.cfg.Kafka.Group, r.cfg.Checkpoint.Topic, r.cfg.Estimator.Method = "readings", "signcorr", "signcorr.checkpoints", method
	r.cfg.Input.Topics = []string{r.input}
	r.create(r.cfg.Checkpoint.Topic)
	return r
}

// feedAt is feed with the readings' own times as Kafka timestamps, so that the
// streams are not idle however old the fixture gets.
func (r *rig) feedAt(from, to int) {
	records := readings(2, from, to, 3)
	for i := range records {
		records[i].Time = epoch.Add(time.Duration(from+i/2) * time.Second)
	}
	r.produce(r.input, records...)
}

// episodes returns those that the outputs leave in a state.
func episodes(outputs []output, state string) (ids []string) {
	last := make(map[string]string)
	for _, o := range outputs {
		last[o.Episode] = o.State
	}
	for id := range last {
		if last[id] == state {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// Checkpoints outlive releases. If this fails, mend the code, not the fixture.
func TestVersion1CheckpointsAreRestored(t *testing.T) {
	t.Parallel()
	for _, method := range []string{"spatial-sign", "spatial-sign-recursive"} {
		var f fixture
		readFixture(t, method, &f)
		r := fixtureRig(t, method)
		r.create(r.input)
		r.produce(r.input, make([]record.Raw, f.Offset)...) // nothing to rebuild the state from
		r.produce(r.cfg.Checkpoint.Topic, f.Chunks...)
		r.commit(f.Offset, f.Metadata)
		r.cfg.Output.Scores = true
		r.feedAt(fixtureRows, fixtureRows+140)
		r.runOnce().wantLog("restored the checkpoint")

		outputs, counts := r.outputs()["pump-0"], make(map[string]int)
		for _, o := range outputs {
			if counts[o.Type]++; o.Type == "correlation" && counts[o.Type] == 1 && !sameMatrix(o.Correlation, f.Next) {
				t.Errorf("%s: the first matrix is %v, want %v", method, o.Correlation, f.Next)
			}
		}
		if counts["correlation"] != 14 || counts["score"] != 140 {
			t.Errorf("%s: got %v, so the window or the baseline had to fill again", method, counts)
		}
		resolved := episodes(outputs, "resolved")
		if len(f.Episodes) == 0 || slices.ContainsFunc(f.Episodes, func(id string) bool { return !slices.Contains(resolved, id) }) {
			t.Errorf("%s: resolved the episodes %v, want %v among them", method, resolved, f.Episodes)
		}
	}
}

// mergeFixture is the checkpoint of eight symbols' ticks on three partitions,
// after 105 seconds, and the matrices of the 95 seconds that came next.
type mergeFixture struct {
	Commits []wire.Offset // by partition
	Chunks  []record.Raw
	Next    [][][]float64
}

func mergeFixtureRig(t *testing.T) *rig {
	r := fixtureRig(t, "spatial-sign")
	r.mergeTicks(200 * time.Millisecond)
	r.cfg.Input.Transform, r.cfg.Limits.Idle = []string{"log-return"}, 0
	must(t, r.client.EnsureTopics(t.Context(), 3, r.input))
	return r
}

func (r *rig) matrices(key string) (matrices [][][]float64) {
	for _, o := range r.outputs()[key] {
		if o.Type == "correlation" {
			matrices = append(matrices, o.Correlation)
		}
	}
	return matrices
}

func TestAVersion1CheckpointOfMergedPartitionsIsRestored(t *testing.T) {
	t.Parallel()
	var f mergeFixture
	readFixture(t, "merge", &f)
	r := mergeFixtureRig(t)
	spoilt := ticksOf(0, 105, 0, 1, 2, 3, 4, 5, 6, 7)
	for i := range spoilt {
		spoilt[i].Value = nil // nothing to rebuild the state from
	}
	r.produce(r.input, append(spoilt, ticksOf(105, 200, 0, 1, 2, 3, 4, 5, 6, 7)...)...)
	r.produce(r.cfg.Checkpoint.Topic, f.Chunks...)
	for partition, commit := range f.Commits {
		r.commitTo(partition, commit.Next, commit.Metadata)
	}
	in := r.runOnce()
	in.awaitMetric(0, "signcorr_rejected_total")
	if got := r.matrices(""); len(got) == 0 || !slices.EqualFunc(got, f.Next, sameMatrix) {
		t.Errorf("got the matrices\n%v\nwant\n%v", got, f.Next)
	}
}

func sameMatrix(a, b [][]float64) bool {
	return slices.EqualFunc(a, b, func(a, b []float64) bool {
		return slices.EqualFunc(a, b, func(a, b float64) bool { return math.Abs(a-b) <= 2e-6 })
	})
}

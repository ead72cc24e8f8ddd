package stage_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// The checkpoints in testdata were written by the releases, and are never made again.
// testdata/make_test.go says how.
func readFixture(t *testing.T, name string, dst any) {
	data, err := os.ReadFile(filepath.Join("testdata", "checkpoint-"+name+".json"))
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

// feedAt is feed with the records' own times as Kafka timestamps, so that the
// streams are not idle however old the fixture gets.
func (r *rig) feedAt(from, to int) {
	records := rowsOf(2, from, to, 3)
	for i := range records {
		records[i].Time = epoch.Add(time.Duration(from+i/2) * time.Second)
	}
	r.produce(r.input, records...)
}

// produceChunks writes a fixture's chunks to the checkpoint topic. Since version 2, a
// checkpoint names its input topic by an id that the broker picks at random, so that id
// is replaced with the present topic's, and the chunk's checksum is computed again.
func (r *rig) produceChunks(chunks []record.Raw) {
	id, err := json.Marshal(r.bounds(r.input)[wire.Partition{Topic: r.input}].TopicID)
	must(r, err)
	for _, c := range chunks {
		if old := regexp.MustCompile(`"topic_id":(".*?")`).FindSubmatch(c.Value); old != nil {
			c.Value = bytes.ReplaceAll(c.Value, old[1], id)
			binary.BigEndian.PutUint32(c.Value[1:], crc32.Checksum(slices.Concat(c.Key, c.Value[5:]), crc32.MakeTable(crc32.Castagnoli)))
		}
		r.produce(r.cfg.Checkpoint.Topic, c)
	}
}

// episodes returns the ids of the episodes whose last message has the given state.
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

func wantAmongResolved(t *testing.T, name string, outputs []output, ids []string) {
	t.Helper()
	resolved := episodes(outputs, "resolved")
	if len(ids) == 0 || slices.ContainsFunc(ids, func(id string) bool { return !slices.Contains(resolved, id) }) {
		t.Errorf("%s: resolved the episodes %v, want %v among them", name, resolved, ids)
	}
}

// Checkpoints outlive releases. If this fails, fix the code, not the fixture.
func TestReleasedCheckpointsAreRestored(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, method string
		published    int // rows after the checkpoint whose outputs the commit marks as published
	}{
		{"v1-spatial-sign", "spatial-sign", 0},
		{"v1-spatial-sign-recursive", "spatial-sign-recursive", 0},
		{"v2-spatial-sign", "spatial-sign", 0},
		{"v2-spatial-sign-recursive", "spatial-sign-recursive", 0},
		{"v2-published", "spatial-sign", 10},
	} {
		var f fixture
		readFixture(t, c.name, &f)
		r := fixtureRig(t, c.method)
		r.create(r.input)
		r.produce(r.input, make([]record.Raw, f.Offset)...) // nothing to rebuild the state from
		r.produceChunks(f.Chunks)
		r.commit(0, f.Offset, f.Metadata)
		if r.cfg.Output.Scores = true; c.published > 0 {
			r.cfg.Kafka.Delivery = "exactly-once"
		}
		r.feedAt(fixtureRows, fixtureRows+140)
		r.runOnce().wantLog("restored the checkpoint")

		outputs, counts := r.outputs()["pump-0"], make(map[string]int)
		for _, o := range outputs {
			if counts[o.Type]++; o.Type == "correlation" && counts[o.Type] == 1 && !sameMatrix(o.Correlation, f.Next) {
				t.Errorf("%s: the first matrix is %v, want %v", c.name, o.Correlation, f.Next)
			}
		}
		if rows := 140 - c.published; counts["correlation"] != rows/10 || counts["score"] != rows {
			t.Errorf("%s: got %v, want a score for each of %d rows and a matrix for every tenth", c.name, counts, rows)
		}
		wantAmongResolved(t, c.name, outputs, f.Episodes)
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

func TestReleasedCheckpointsOfMergedPartitionsAreRestored(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"v1-merge", "v2-merge"} {
		var f mergeFixture
		readFixture(t, name, &f)
		r := mergeFixtureRig(t)
		emptied := ticksOf(0, 105, 0, 1, 2, 3, 4, 5, 6, 7)
		for i := range emptied {
			emptied[i].Value = nil // nothing to rebuild the state from
		}
		r.produce(r.input, append(emptied, ticksOf(105, 200, 0, 1, 2, 3, 4, 5, 6, 7)...)...)
		r.produceChunks(f.Chunks)
		for partition, commit := range f.Commits {
			r.commit(partition, commit.Next, commit.Metadata)
		}
		in := r.runOnce()
		in.awaitMetric(0, "signcorr_rejected_total")
		if got := r.matrices(""); len(got) == 0 || !slices.EqualFunc(got, f.Next, sameMatrix) {
			t.Errorf("%s: got the matrices\n%v\nwant\n%v", name, got, f.Next)
		}
	}
}

func sameMatrix(a, b [][]float64) bool {
	return slices.EqualFunc(a, b, func(a, b []float64) bool {
		return slices.EqualFunc(a, b, func(a, b float64) bool { return math.Abs(a-b) <= 2e-6 })
	})
}

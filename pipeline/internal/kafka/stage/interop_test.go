package stage_test

import (
	"bytes"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// wantRows runs the stage, and checks that it has read exactly the first rows
// of stream 0, by comparing its matrices with those of a plain topic.
func (r *rig) wantRows(rows int) {
	r.Helper()
	in := r.runOnce()
	in.awaitMetric(0, "signcorr_rejected_total")
	plain := newRig(r, r.cfg.Kafka.Brokers, 1)
	plain.runOn(1, 0, rows)
	matrices := func(r *rig) (text string) {
		for _, o := range r.outputs()["pump-0"] {
			text += fmt.Sprintln(o.Window, o.Correlation)
		}
		return text
	}
	if got, want := matrices(r), matrices(plain); got != want || want == "" || in.metric("signcorr_records_total") != float64(rows) {
		r.Errorf("from %v records, got\n%s\nwant\n%s", in.metric("signcorr_records_total"), got, want)
	}
}

func valueLines(records []record.Raw) (lines string) {
	for _, raw := range records {
		lines += string(raw.Value) + "\n"
	}
	return lines
}

func pipe(t *testing.T, input, name string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", name, err, out)
	}
}

func TestAbortedRecordsAndMarkersAreSkipped(t *testing.T) {
	r := parallelRig(t, 1)
	producers := []*kgo.Client{r.admin(kgo.TransactionalID(r.input + "-a")), r.admin(kgo.TransactionalID(r.input + "-b"))}
	for round := range 4 { // one commits and the other aborts, interleaved
		good, bad := producers[round%2], producers[1-round%2]
		must(t, good.BeginTransaction())
		must(t, bad.BeginTransaction())
		for row := 20 * round; row < 20*round+20; row++ {
			for stream, producer := range []*kgo.Client{good, bad} {
				send := &kgo.Record{Topic: r.input, Key: []byte("pump-0"), Value: rowOf(stream, row, 3).Value}
				must(t, producer.ProduceSync(t.Context(), send).FirstErr())
			}
		}
		must(t, good.EndTransaction(t.Context(), kgo.TryCommit))
		must(t, bad.EndTransaction(t.Context(), kgo.TryAbort))
	}
	r.awaitStable(4 * 42)
	r.wantRows(80)
}

// awaitStable waits for the markers, which brokers write after they answer.
func (r *rig) awaitStable(offset int64) {
	r.Helper()
	kafkatest.Eventually(r, "the transactions to end", func() bool {
		return r.bounds(r.input)[wire.Partition{Topic: r.input}].Stable == offset
	})
}

func TestJavasTransactionalProducer(t *testing.T) {
	classPath := kafkatest.ClassPath(t)
	r := parallelRig(t, 1)
	var script string
	for row := 0; row < 100; row += 25 {
		script += valueLines(rowsOf(1, row, row+25, 3)) + "commit\n" + valueLines(rowsOf(1, 5000, 5010, 3)) + "abort\n"
	}
	pipe(t, script, "java", "-XX:TieredStopAtLevel=1", "-cp", classPath, "testdata/Transactions.java", r.cfg.Kafka.Brokers[0], r.input, "pump-0")
	r.awaitStable(4 * 37)
	r.wantRows(100)
}

func TestKcatWithEveryCodec(t *testing.T) {
	kcat := testenv.Tool(t, "kcat")
	r := parallelRig(t, 1)
	for i, codec := range []string{"none", "gzip", "snappy", "lz4", "zstd"} {
		pipe(t, valueLines(rowsOf(1, 20*i, 20*i+20, 3)), kcat, "-P", "-b", r.cfg.Kafka.Brokers[0], "-t", r.input, "-k", "pump-0", "-z", codec)
	}
	r.wantRows(100)
}

func TestACompactedInputIsReadToItsEnd(t *testing.T) {
	t.Parallel()
	brokers, compact := kafkatest.External(), func() {}
	if len(brokers) == 0 {
		broker := kafkatest.Embedded(t)
		brokers, compact = broker.ListenAddrs(), broker.Compact
	}
	r := newRig(t, brokers, 0)
	r.cfg.Input.Key = []string{"none"}
	r.create(r.input, "cleanup.policy", "compact", "segment.ms", "100", "min.cleanable.dirty.ratio", "0")
	doomed := record.Raw{Key: []byte("doomed"), Value: []byte("{broken")}
	for row := range 50 {
		kept := rowOf(0, row, 3)
		kept.Key = fmt.Append(nil, row)
		r.produce(r.input, kept, doomed, doomed) // a batch that loses its tail
		r.produce(r.input, doomed)               // and one that loses everything
	}
	r.produce(r.input, record.Raw{Key: doomed.Key, Value: rowOf(0, 50, 3).Value})
	rows := 51
	kafkatest.Eventually(t, "compaction", func() bool {
		r.produce(r.input, record.Raw{Key: fmt.Append(nil, rows), Value: rowOf(0, rows, 3).Value}) // rolls the segment
		rows++
		compact()
		return !slices.ContainsFunc(r.all(r.input), func(raw *record.Raw) bool { return bytes.Equal(raw.Value, doomed.Value) })
	})
	in := r.runOnce()
	if got, rejected := in.metric("signcorr_records_total"), in.metric("signcorr_rejected_total"); got != float64(rows) || rejected != 0 {
		t.Errorf("read %v records and rejected %v, want %d and none", got, rejected, rows)
	}
}

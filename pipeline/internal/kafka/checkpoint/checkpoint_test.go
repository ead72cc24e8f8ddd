package checkpoint_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/checkpoint"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/merge"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

const topic = "state"

type fixture struct {
	*testing.T
	checkpoint.Store
	broker *kfake.Cluster
}

func newFixture(t *testing.T) fixture {
	t.Parallel()
	broker := kafkatest.Embedded(t)
	f := fixture{t, checkpoint.Store{Cluster: kafkatest.Cluster(t, broker.ListenAddrs()), Policy: wire.Briefly}, broker}
	must(f, broker.CreateTopic(topic, 1, map[string]string{"cleanup.policy": "compact"}))
	return f
}

var must = kafkatest.Must

// write stores size random bytes for a group, in chunks of 1000.
func (f fixture) write(group string, size int) (checkpoint.Pointer, []byte, []wire.Message) {
	var chunks []wire.Message
	w := checkpoint.NewWriter(checkpoint.Owner{Group: group, Task: "input/0"}, topic, 1000, func(m *wire.Message) error {
		chunks = append(chunks, *m)
		return f.Cluster.Produce(f.Context(), []*wire.Message{m})
	})
	data := make([]byte, size)
	_, _ = rand.Read(data)
	for piece := range slices.Chunk(data, 777) {
		_, err := w.Write(piece)
		must(f, err)
	}
	must(f, w.Flush())
	p, err := w.Pointer()
	must(f, err)
	return p, data, chunks
}

func (f fixture) resend(m wire.Message) {
	must(f, f.Cluster.Produce(f.Context(), []*wire.Message{&m}))
	f.write("filler", 1) // the cleaner leaves the last batch alone
	f.broker.Compact()
}

func (f fixture) want(p checkpoint.Pointer, data []byte, failure error) {
	f.Helper()
	got, err := io.ReadAll(f.Open(f.Context(), p))
	if !errors.Is(err, failure) || !bytes.Equal(got, data) {
		f.Errorf("read %d bytes and %v, want %d bytes and %v", len(got), err, len(data), failure)
	}
}

func TestCheckpointsReadBackAtAnySize(t *testing.T) {
	f := newFixture(t)
	for _, size := range []int{1, 999, 1000, 1001, 5000} {
		p, data, _ := f.write("g", size)
		f.write("g", size) // another instance's, which no commit points at
		f.broker.Compact()
		f.want(p, data, nil)
	}
}

func TestThereIsNoPointerUntilEveryChunkIsAcknowledgedInOrder(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(last *wire.Message)
		ok    bool
	}{
		"all is well":          {func(*wire.Message) {}, true},
		"not acknowledged":     {func(m *wire.Message) { m.Acked = false }, false},
		"at an unknown offset": {func(m *wire.Message) { m.Offset = -1 }, false},
		"in another partition": {func(m *wire.Message) { m.Partition++ }, false},
		"before the others":    {func(m *wire.Message) { m.Offset = 0 }, false},
	} {
		var chunks []*wire.Message
		w := checkpoint.NewWriter(checkpoint.Owner{}, topic, 10, func(m *wire.Message) error {
			m.Acked, m.Offset, chunks = true, int64(7+len(chunks)), append(chunks, m)
			return nil
		})
		_, err := w.Write(make([]byte, 30))
		must(t, err)
		c.spoil(chunks[2])
		if p, err := w.Pointer(); (err == nil) != c.ok || c.ok && (p.Offset != 7 || p.Chunks != 3) {
			t.Errorf("%s: got %+v, %v", name, p, err)
		}
	}
}

func TestRestoreReadsNoHistory(t *testing.T) {
	f := newFixture(t)
	f.write("g", 50_000)
	p, data, _ := f.write("g", 3000)
	f.broker.Fault(kfake.Fault{Count: -1, Err: kerr.TopicAuthorizationFailed, When: func(r kmsg.Request) bool {
		fetch, ok := r.(*kmsg.FetchRequest)
		return ok && fetch.Topics[0].Partitions[0].FetchOffset != p.Offset
	}})
	f.want(p, data, nil)
}

func TestALateCopyOfAChunkIsFound(t *testing.T) {
	f := newFixture(t)
	p, data, chunks := f.write("g", 4000)
	f.resend(chunks[1])
	f.want(p, data, nil)
}

func TestDamageAndLossAreToldApart(t *testing.T) {
	f := newFixture(t)
	p, data, chunks := f.write("g", 4000)
	chunks[3].Value[0]++ // the version, which the checksum leaves out
	f.resend(chunks[3])
	f.want(p, data[:3000], checkpoint.ErrNewerFormat)
	chunks[3].Value[500]++
	f.resend(chunks[3])
	f.want(p, data[:3000], checkpoint.ErrDamaged)
	chunks[2].Value = chunks[1].Value
	f.resend(chunks[2])
	f.want(p, data[:2000], checkpoint.ErrDamaged)
	must(f, f.broker.DeleteRecords(topic, 0, p.Offset+1))
	f.want(p, nil, checkpoint.ErrLost)
	must(f, f.broker.DeleteTopic(topic))
	f.want(p, nil, checkpoint.ErrLost)
}

func TestAnOutageIsNotALoss(t *testing.T) {
	f := newFixture(t)
	p, data, _ := f.write("g", 4000)
	f.broker.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Count: 3, Err: kerr.UnknownTopicOrPartition})
	f.want(p, data, nil)
}

func TestSweepRetiresOnlyTheOwnersAbandonedChunks(t *testing.T) {
	f := newFixture(t)
	retired, _, _ := f.write("g", 2000)
	abandoned, _, _ := f.write("g", 3000)
	other, otherData, _ := f.write("g/input", 1000)
	must(f, f.Retire(f.Context(), retired))
	current, currentData, _ := f.write("g", 2000)
	successor, successorData, _ := f.write("g", 2000)
	if n, err := f.Sweep(f.Context(), current, 0); n != 3 || err != nil {
		t.Errorf("swept %d chunks, %v; want 3", n, err)
	}
	f.write("filler", 1)
	f.broker.Compact()
	f.want(retired, nil, checkpoint.ErrLost)
	f.want(abandoned, nil, checkpoint.ErrLost)
	f.want(other, otherData, nil)
	f.want(current, currentData, nil)
	f.want(successor, successorData, nil)
}

func TestTheLargestPointerFitsInACommit(t *testing.T) {
	long := strings.Repeat("x", 249)
	p := checkpoint.Pointer{
		Owner: checkpoint.Owner{Group: long, Task: "merged"}, ID: long[:16], Topic: long, Partition: math.MaxInt32,
		Sequence: math.MaxInt64, Offset: math.MaxInt64, SweepFrom: math.MaxInt64, Chunks: math.MaxInt32, Original: math.MaxInt32,
		Journal: merge.Journal{Reached: math.MaxInt64},
	}
	for range checkpoint.MaxDecisions {
		p.Journal.Decisions = append(p.Journal.Decisions, merge.Decision{Step: math.MaxInt64, Lane: math.MaxInt32, Limit: math.MaxInt64})
	}
	if got, err := checkpoint.ParsePointer(p.Encode()); err != nil || !reflect.DeepEqual(got, p) || len(p.Encode()) > 4096 {
		t.Errorf("%d bytes were read back as %+v, %v", len(p.Encode()), got, err)
	}
}

func TestAnOrdinaryPointerFitsInWhatEventHubsAllows(t *testing.T) {
	const years = 999_999_999_999 // as many records as arrive in years
	p := checkpoint.Pointer{
		Owner: checkpoint.Owner{Group: strings.Repeat("g", 64), Task: "merged"}, ID: strings.Repeat("i", 16), Topic: strings.Repeat("t", 64), Partition: 999,
		Sequence: years, Offset: years, SweepFrom: years, Chunks: 9999, Journal: merge.Journal{Reached: years}, Published: checkpoint.Mark{Progress: years},
	}
	p.Journal.Decisions = slices.Repeat([]merge.Decision{{Step: years, Lane: 999, Limit: years}}, checkpoint.MaxDecisions)
	if n := len(p.Encode()); n > 1024 {
		t.Errorf("it has %d bytes", n)
	}
}

func TestSearchFindsTheOwnersCheckpointsThatAreNotRetired(t *testing.T) {
	f := newFixture(t)
	retired, _, _ := f.write("g", 2000)
	older, _, _ := f.write("g", 3000)
	newer, _, _ := f.write("g", 1000)
	other, _, _ := f.write("g/input", 1000)
	must(f, errors.Join(f.Retire(f.Context(), retired), f.Retire(f.Context(), other)))
	for owner, want := range map[checkpoint.Owner][]checkpoint.Pointer{newer.Owner: {newer, older}, other.Owner: nil, {Group: "new"}: nil} {
		if found, anyChunks, err := f.Search(f.Context(), owner, topic); err != nil || !reflect.DeepEqual(found, want) || anyChunks != (owner.Group != "new") {
			t.Errorf("%v: found %+v, traces %v, %v", owner, found, anyChunks, err)
		}
	}
}

func FuzzParsePointer(f *testing.F) {
	for text, want := range map[string]error{
		"": checkpoint.ErrForeign, "other": checkpoint.ErrForeign, "signcorr/3 ?": checkpoint.ErrNewerFormat,
		"signcorr/1 {": checkpoint.ErrUnreadable, "signcorr/1 {}": checkpoint.ErrUnreadable, `signcorr/1 {"topic":"t","chunks":1}`: nil,
	} {
		if _, err := checkpoint.ParsePointer(text); !errors.Is(err, want) {
			f.Errorf("%q: got %v, want %v", text, err, want)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := checkpoint.ParsePointer(text); err == nil {
			if again, err := checkpoint.ParsePointer(p.Encode()); err != nil || again.ID != p.ID || again.Offset != p.Offset {
				t.Errorf("%+v was read back as %+v, %v", p, again, err)
			}
		}
	})
}

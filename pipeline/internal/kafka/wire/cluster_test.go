package wire_test

import (
	"errors"
	"maps"
	"testing"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// The embedded broker offers only the request versions of each Kafka release.
func TestRequestsWorkOnEverySupportedRelease(t *testing.T) {
	for release, versions := range map[string]*kversion.Versions{
		"2.4": kversion.V2_4_0(), "2.5": kversion.V2_5_0(), "2.8": kversion.V2_8_0(), "3.1": kversion.V3_1_0(), "latest": kversion.Stable(),
	} {
		t.Run(release, func(t *testing.T) {
			broker := kafkatest.Embedded(t, kfake.SeedTopics(2, "t"), kfake.MaxVersions(versions))
			c := kafkatest.Cluster(t, broker.ListenAddrs())
			ctx, p := t.Context(), wire.Partition{Topic: "t", ID: 1}

			kafkatest.Must(t, c.Produce(ctx, []*wire.Message{{Raw: record.Raw{Topic: "t", Partition: 1, Value: []byte("v")}, Pinned: true}}))
			if got, err := c.Fetch(ctx, p, 0); err != nil || got.Next != 1 || string(got.Records[0].Value) != "v" {
				t.Errorf("fetched %+v, %v", got, err)
			}
			bounds, err := c.Bounds(ctx, p)
			kafkatest.Must(t, err)
			beyond := wire.Position{TopicID: bounds.TopicID, Offset: 5, Epoch: 0}
			if at, err := c.Locate(ctx, p, beyond); release < "2.8" && !errors.Is(err, wire.ErrReplaced) {
				t.Errorf("without topic ids, a shorter log gave %+v, %v", at, err)
			} else if release >= "2.8" && (err != nil || at.Offset != 1 || at.Epoch != 0) {
				t.Errorf("with topic ids, a shorter log gave %+v, %v", at, err)
			}

			want := map[wire.Partition]wire.Offset{p: {Next: 1, Metadata: "m"}}
			kafkatest.Must(t, c.Commit(ctx, wire.Identity{Group: "g", Generation: -1}, want))
			if got, err := c.Offsets(ctx, "g", []wire.Partition{{Topic: "t"}, p}, release >= "2.5"); err != nil || !maps.Equal(got, want) {
				t.Errorf("got the offsets %v, %v", got, err)
			}
			if err := c.Heartbeat(ctx, wire.Identity{Group: "g", Member: "stranger"}); !wire.Is(err, kafkago.UnknownMemberId) {
				t.Errorf("a stranger's heartbeat gave %v", err)
			}
		})
	}
}

// A coordinator that has just been elected gives an older commit, unless it is asked for stable ones.
func TestOffsetsAreNeverReadFromBeforeTheLastCommit(t *testing.T) {
	broker := kafkatest.Embedded(t, kfake.SeedTopics(1, "t"))
	c, p := kafkatest.Cluster(t, broker.ListenAddrs()), wire.Partition{Topic: "t"}
	kafkatest.Must(t, c.Commit(t.Context(), wire.Identity{Group: "g", Generation: -1}, map[wire.Partition]wire.Offset{p: {Next: 120}}))
	broker.ControlKey(int16(kmsg.OffsetFetch), func(req kmsg.Request) (kmsg.Response, error, bool) {
		res := req.ResponseKind().(*kmsg.OffsetFetchResponse)
		res.Topics = []kmsg.OffsetFetchResponseTopic{{Topic: "t", Partitions: []kmsg.OffsetFetchResponseTopicPartition{{Offset: 100}}}}
		return res, nil, !req.(*kmsg.OffsetFetchRequest).RequireStable
	})
	if got, err := c.Offsets(t.Context(), "g", []wire.Partition{p}, false); err != nil || got[p].Next != 120 {
		t.Errorf("got the offsets %v, %v; want 120", got, err)
	}
}

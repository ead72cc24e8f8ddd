package wire

import (
	"reflect"
	"testing"
	"time"

	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/segmentio/kafka-go/protocol/produce"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// metadataFrame returns a request of the given version, and a broker's response to it.
func metadataFrame(version int16) (kmsgRequest, []byte) {
	res := &kmsg.MetadataResponse{
		Version: version, ClusterID: new("c"), ControllerID: 4, Brokers: []kmsg.MetadataResponseBroker{{NodeID: 4, Host: "::1", Port: 9092}},
		Topics: []kmsg.MetadataResponseTopic{{Topic: new("t"), TopicID: TopicID{1}, AuthorizedOperations: 8, Partitions: []kmsg.MetadataResponseTopicPartition{
			{Partition: 1, Leader: 4, LeaderEpoch: 7}, {Leader: -1, LeaderEpoch: -1},
		}}},
	}
	header := make([]byte, 4)
	if res.IsFlexible() {
		header = append(header, 1, 9, 1, 0) // one unknown tag, number 9, of one byte
	}
	return metadataRequest(&kmsg.MetadataRequest{Version: version}), res.AppendTo(header)
}

func TestMetadataIsReadInEveryVersion(t *testing.T) {
	for version := int16(4); version <= 10; version++ {
		req, frame := metadataFrame(version)
		if _, err := decodeResponse(req, frame[:len(frame)-1]); err == nil {
			t.Errorf("v%d: a truncated response was accepted", version)
		}
		res, err := decodeResponse(req, frame)
		if err != nil {
			t.Fatal(err)
		}
		topic := &TopicMetadata{Name: "t", Operations: -1 << 31, Leaders: []Leader{{-1, NoEpoch}, {4, NoEpoch}}}
		if version >= 8 {
			topic.Operations = 8
		}
		if version >= 9 {
			topic.Leaders[1].Epoch = 7
		}
		if version >= 10 {
			topic.ID = TopicID{1}
		}
		got := newMetadata(res.(*kmsg.MetadataResponse))
		if !reflect.DeepEqual(got, &Metadata{"c", 4, []Broker{{4, "[::1]:9092"}}, []*TopicMetadata{topic}}) {
			t.Errorf("v%d: got %+v with %+v, want %+v", version, got, got.Topic("t"), topic)
		}
	}
}

func TestThrottleTimesAreFoundByAnySpelling(t *testing.T) {
	for _, res := range []any{&produce.Response{ThrottleTimeMs: 7}, &joingroup.Response{ThrottleTimeMS: 7}, &kmsg.FetchResponse{ThrottleMillis: 7}} {
		if got := throttleOf(res); got != 7*time.Millisecond {
			t.Errorf("%T: got %v", res, got)
		}
	}
}

func FuzzMetadataResponse(f *testing.F) {
	oldest, oldestFrame := metadataFrame(4)
	newest, newestFrame := metadataFrame(10)
	f.Add(oldestFrame)
	f.Add(newestFrame)
	f.Fuzz(func(_ *testing.T, frame []byte) {
		for _, req := range []kmsgRequest{oldest, newest} {
			if res, err := decodeResponse(req, frame); err == nil {
				newMetadata(res.(*kmsg.MetadataResponse))
			}
		}
	})
}

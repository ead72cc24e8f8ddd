package wire

import (
	"cmp"
	"context"
	"fmt"

	"github.com/segmentio/kafka-go/protocol/offsetcommit"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Offset is a group's position in a partition.
type Offset struct {
	Next     int64 // the first record that is still to be read
	Metadata string
}

// Identity identifies a member in one generation of a group. The coordinator refuses a
// commit whose identity is out of date.
type Identity struct {
	Group      string
	Generation int32
	Member     string
	Instance   string // empty unless the member is static
}

// Commit stores offsets for a group.
func (c *Cluster) Commit(ctx context.Context, by Identity, offsets map[Partition]Offset) error {
	req := &offsetcommit.Request{GroupID: by.Group, GenerationID: by.Generation, MemberID: by.Member, GroupInstanceID: by.Instance, RetentionTimeMs: -1}
	topics := make(map[string][]offsetcommit.RequestPartition)
	for p, o := range offsets {
		topics[p.Topic] = append(topics[p.Topic], offsetcommit.RequestPartition{
			PartitionIndex: int32(p.ID), CommittedOffset: o.Next, CommittedMetadata: o.Metadata, CommittedLeaderEpoch: NoEpoch,
		})
	}
	for name, partitions := range topics {
		req.Topics = append(req.Topics, offsetcommit.RequestTopic{Name: name, Partitions: partitions})
	}
	return Ask(ctx, c, OfGroup(by.Group), req, func(res *offsetcommit.Response) (err error) {
		for _, t := range res.Topics {
			for _, p := range t.Partitions {
				err = cmp.Or(err, partitionError(t.Name, p.PartitionIndex, p.ErrorCode))
			}
		}
		return err
	})
}

func partitionError(topic string, partition int32, code int16) error {
	if code == 0 {
		return nil
	}
	return fmt.Errorf("%v: %w", Partition{topic, int(partition)}, Code(code, ""))
}

// Offsets returns a group's committed offsets in the partitions, or in all if partitions
// is nil. It fails with a [Transient] error while an open transaction would change one of
// them. Kafka 2.4 cannot tell that, and is refused if the group commits in transactions.
//
// Stable offsets are requested without transactions too. Otherwise the coordinator of Kafka 4
// answers from its high watermark, which after an election may be before the last commit.
func (c *Cluster) Offsets(ctx context.Context, group string, partitions []Partition, transactions bool) (map[Partition]Offset, error) {
	body := &kmsg.OffsetFetchRequest{Group: group, RequireStable: true}
	for name, ids := range byTopic(partitions) {
		body.Topics = append(body.Topics, kmsg.OffsetFetchRequestTopic{Topic: name, Partitions: ids})
	}
	req := kmsgRequest{Request: body, oldest: 3, newest: 7}
	if transactions {
		req.oldest = 7 // the first version with RequireStable, which kafka-go lacks
	}
	offsets := make(map[Partition]Offset)
	err := Ask(ctx, c, OfGroup(group), req, func(res *kmsg.OffsetFetchResponse) error {
		err := Code(res.ErrorCode, "")
		for _, t := range res.Topics {
			for _, p := range t.Partitions {
				if err = cmp.Or(err, partitionError(t.Topic, p.Partition, p.ErrorCode)); p.Offset >= 0 {
					offsets[Partition{t.Topic, int(p.Partition)}] = Offset{p.Offset, orEmpty(p.Metadata)}
				}
			}
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the offsets of group %s: %w", group, err)
	}
	return offsets, nil
}

func byTopic(partitions []Partition) map[string][]int32 {
	topics := make(map[string][]int32)
	for _, p := range partitions {
		topics[p.Topic] = append(topics[p.Topic], int32(p.ID))
	}
	return topics
}

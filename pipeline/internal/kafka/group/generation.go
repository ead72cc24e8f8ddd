package group

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/heartbeat"
	"github.com/segmentio/kafka-go/protocol/offsetcommit"
	"github.com/segmentio/kafka-go/protocol/offsetfetch"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

var (
	// ErrRebalance says that the member should commit and join again. It may go
	// on with heartbeats and commits until it does.
	ErrRebalance = errors.New("the group is rebalancing")
	// ErrFenced says that the group has moved on without the member, so that
	// its partitions may have a new owner.
	ErrFenced = errors.New("the group has moved on without this instance")
)

// Generation is a member's share of the partitions between two rebalances. It
// is safe for concurrent use.
type Generation struct {
	ID         int32
	Partitions []wire.Partition // by topic and number

	cluster *wire.Cluster
	cfg     Config
	member  string
	assumed map[string]int // the partition counts behind the shares; only the leader has them

	coordinator atomic.Pointer[int32] // nil until looked up, and after a failure
}

// ask sends req to the coordinator, and returns what check makes of the answer.
func ask[R protocol.Message](ctx context.Context, g *Generation, req protocol.Message, check func(R) error) error {
	broker := g.coordinator.Load()
	if broker == nil {
		id, err := g.cluster.Coordinator(ctx, g.cfg.Group)
		if err != nil {
			return err
		}
		broker = &id
	}
	res, err := wire.Do[R](ctx, g.cluster, *broker, req)
	if err == nil {
		err = check(res)
	}
	if err != nil {
		broker = nil
	}
	g.coordinator.Store(broker)
	return err
}

// HeartbeatInterval is how often to call Heartbeat. It also bounds how long a
// rebalance goes unnoticed.
func (g *Generation) HeartbeatInterval() time.Duration { return min(g.cfg.Session/4, time.Second) }

// Heartbeat keeps the member's session alive.
func (g *Generation) Heartbeat(ctx context.Context) error {
	// Leave time to try a dead connection's successor within the session.
	ctx, cancel := context.WithTimeout(ctx, max(g.cfg.Session/3, time.Second))
	defer cancel()
	req := &heartbeat.Request{GroupID: g.cfg.Group, GenerationID: g.ID, MemberID: g.member}
	return ask(ctx, g, req, func(res *heartbeat.Response) error {
		if kafkago.Error(res.ErrorCode) == kafkago.RebalanceInProgress {
			return ErrRebalance
		}
		return refusal(res.ErrorCode)
	})
}

func refusal(code int16) error {
	err := wire.Code(code, "")
	if wire.Is(err, kafkago.UnknownMemberId, kafkago.IllegalGeneration, kafkago.RebalanceInProgress) {
		return ErrFenced
	}
	return err
}

// Outdated reports whether the partitions were shared out when the topic had
// another number of them. Only the group's leader knows, and by joining again
// it starts a rebalance.
func (g *Generation) Outdated(topic string, partitions int) bool {
	assumed, ok := g.assumed[topic]
	return ok && assumed != partitions
}

// Offset is a group's position in a partition.
type Offset struct {
	Next     int64 // the first record that is still to be read
	Metadata string
}

// Commit stores offsets for the group, unless the generation is over.
func (g *Generation) Commit(ctx context.Context, offsets map[wire.Partition]Offset) error {
	req := &offsetcommit.Request{GroupID: g.cfg.Group, GenerationID: g.ID, MemberID: g.member, RetentionTimeMs: -1}
	topics := make(map[string][]offsetcommit.RequestPartition)
	for p, o := range offsets {
		topics[p.Topic] = append(topics[p.Topic], offsetcommit.RequestPartition{
			PartitionIndex: int32(p.ID), CommittedOffset: o.Next, CommittedMetadata: o.Metadata, CommittedLeaderEpoch: -1,
		})
	}
	for name, partitions := range topics {
		req.Topics = append(req.Topics, offsetcommit.RequestTopic{Name: name, Partitions: partitions})
	}
	err := ask(ctx, g, req, func(res *offsetcommit.Response) error {
		for _, t := range res.Topics {
			for _, p := range t.Partitions {
				if err := refusal(p.ErrorCode); err != nil {
					return fmt.Errorf("%s/%d: %w", t.Name, p.PartitionIndex, err)
				}
			}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("committing offsets: %w", err)
	}
	return nil
}

// Offsets returns every position that a group has.
func Offsets(ctx context.Context, cluster *wire.Cluster, group string) (map[wire.Partition]Offset, error) {
	res, err := wire.Ask[*offsetfetch.Response](ctx, cluster, group, &offsetfetch.Request{GroupID: group})
	if err == nil {
		err = wire.Code(res.ErrorCode, "")
	}
	if err != nil {
		return nil, fmt.Errorf("reading the offsets of group %s: %w", group, err)
	}
	offsets := make(map[wire.Partition]Offset)
	for _, t := range res.Topics {
		for _, answer := range t.Partitions {
			p := wire.Partition{Topic: t.Name, ID: int(answer.PartitionIndex)}
			if err := wire.Code(answer.ErrorCode, ""); err != nil {
				return nil, fmt.Errorf("reading the offset of %v: %w", p, err)
			}
			if answer.CommittedOffset >= 0 {
				offsets[p] = Offset{Next: answer.CommittedOffset, Metadata: answer.Metadata}
			}
		}
	}
	return offsets, nil
}

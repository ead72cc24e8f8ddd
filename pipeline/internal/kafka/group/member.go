// Package group takes part in a Kafka consumer group: it joins, shares out
// partitions, sends heartbeats and commits offsets.
//
// kafka-go's ConsumerGroup is not used, for three reasons. It stops heartbeats
// as soon as a rebalance begins, which is when a last checkpoint needs time; its
// commits carry no metadata; and it misses a topic that appears while it joins.
package group

import (
	"context"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/consumer"
	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/segmentio/kafka-go/protocol/leavegroup"
	"github.com/segmentio/kafka-go/protocol/syncgroup"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// protocolType is that of ordinary consumers. For it, brokers keep the offsets
// of a live group from expiring, and tools show who owns a partition.
const protocolType = "consumer"

// Config describes a member.
type Config struct {
	Group  string
	Topics []string
	// Together gives every partition to one member. The others stand by.
	Together bool
	// Session is how long the group waits for a heartbeat, and Rebalance how
	// long it waits for a member to join again.
	Session, Rebalance time.Duration
}

// Member is one instance's place in a group. It is not safe for concurrent use.
type Member struct {
	cluster *wire.Cluster
	cfg     Config
	id      string
	last    *Generation
}

// NewMember returns a member that has not joined yet.
func NewMember(cluster *wire.Cluster, cfg Config) *Member {
	return &Member{cluster: cluster, cfg: cfg}
}

func (m *Member) protocol() string {
	if m.cfg.Together {
		return "signcorr-merge"
	}
	return "signcorr-sticky"
}

// Join takes part in a rebalance, and returns once the member has its share.
func (m *Member) Join(ctx context.Context) (*Generation, error) {
	for {
		g, err := m.join(ctx)
		switch {
		case err == nil:
			m.last = g
			return g, nil
		case wire.Is(err, kafkago.UnknownMemberId) && m.id != "":
			m.id, m.last = "", nil // evicted, so it has no claim to its partitions
		case !wire.Is(err, kafkago.MemberIDRequired, kafkago.RebalanceInProgress, kafkago.IllegalGeneration):
			return nil, fmt.Errorf("joining group %s: %w", m.cfg.Group, err)
		}
	}
}

func (m *Member) join(ctx context.Context) (*Generation, error) {
	subscription := consumer.Subscription{Version: 1, Topics: m.cfg.Topics}
	if m.last != nil {
		subscription.OwnedPartitions = byTopic(m.last.Partitions)
	}
	metadata, err := protocol.Marshal(subscription.Version, subscription)
	if err != nil {
		return nil, err
	}
	// The broker answers when all members have joined or timed out.
	ctx, cancel := context.WithTimeout(ctx, max(m.cfg.Rebalance, m.cfg.Session)+wire.RequestTimeout)
	defer cancel()
	res, err := wire.Ask[*joingroup.Response](ctx, m.cluster, m.cfg.Group, &joingroup.Request{
		GroupID: m.cfg.Group, MemberID: m.id, ProtocolType: protocolType,
		SessionTimeoutMS: int32(m.cfg.Session.Milliseconds()), RebalanceTimeoutMS: int32(m.cfg.Rebalance.Milliseconds()),
		Protocols: []joingroup.RequestProtocol{{Name: m.protocol(), Metadata: metadata}},
	})
	if err != nil {
		return nil, err
	}
	if err = wire.Code(res.ErrorCode, ""); err == nil || wire.Is(err, kafkago.MemberIDRequired) {
		m.id = res.MemberID
	}
	if err != nil {
		return nil, err
	}
	g := &Generation{ID: res.GenerationID, cluster: m.cluster, cfg: m.cfg, member: m.id}
	var assignments []syncgroup.RequestAssignment
	if res.LeaderID == m.id {
		if assignments, g.assumed, err = m.lead(ctx, res.Members); err != nil {
			return nil, err
		}
	}
	g.Partitions, err = m.sync(ctx, g.ID, assignments)
	return g, err
}

// lead shares out the partitions, and returns how many it found in each topic.
func (m *Member) lead(ctx context.Context, members []joingroup.ResponseMember) ([]syncgroup.RequestAssignment, map[string]int, error) {
	claims := make([]claim, len(members))
	counts := make(map[string]int)
	for i, member := range members {
		var s consumer.Subscription
		if err := protocol.Unmarshal(member.Metadata, 1, &s); err != nil {
			return nil, nil, fmt.Errorf("the subscription of member %s: %w", member.MemberID, err)
		}
		claims[i] = claim{member: member.MemberID, topics: s.Topics, owned: flatten(s.OwnedPartitions)}
		for _, topic := range s.Topics {
			counts[topic] = 0
		}
	}
	for topic := range counts {
		n, err := m.cluster.Partitions(ctx, topic)
		if counts[topic] = n; err != nil && !Absent(err) {
			return nil, nil, err
		}
	}
	assign := spread
	if m.cfg.Together {
		assign = gather
	}
	shares := assign(claims, counts)
	assignments := make([]syncgroup.RequestAssignment, len(claims))
	for i, c := range claims {
		data, err := protocol.Marshal(0, consumer.Assignment{AssignedPartitions: byTopic(shares[c.member])})
		if err != nil {
			return nil, nil, err
		}
		assignments[i] = syncgroup.RequestAssignment{MemberID: c.member, Assignment: data}
	}
	return assignments, counts, nil
}

// Absent reports whether err says that a topic has no partitions to offer.
func Absent(err error) bool {
	return wire.Is(err, kafkago.UnknownTopicOrPartition, kafkago.TopicAuthorizationFailed)
}

func (m *Member) sync(ctx context.Context, generation int32, assignments []syncgroup.RequestAssignment) ([]wire.Partition, error) {
	res, err := wire.Ask[*syncgroup.Response](ctx, m.cluster, m.cfg.Group, &syncgroup.Request{
		GroupID: m.cfg.Group, GenerationID: generation, MemberID: m.id,
		ProtocolType: protocolType, ProtocolName: m.protocol(), Assignments: assignments,
	})
	if err != nil {
		return nil, err
	}
	if err := wire.Code(res.ErrorCode, ""); err != nil || len(res.Assignments) == 0 {
		return nil, err
	}
	var share consumer.Assignment
	err = protocol.Unmarshal(res.Assignments, 0, &share)
	return flatten(share.AssignedPartitions), err
}

// Leave hands the member's partitions over at once. If it fails, the group
// takes them when the session times out.
func (m *Member) Leave(ctx context.Context) error {
	if m.id == "" {
		return nil
	}
	res, err := wire.Ask[*leavegroup.Response](ctx, m.cluster, m.cfg.Group, &leavegroup.Request{
		GroupID: m.cfg.Group, MemberID: m.id, Members: []leavegroup.RequestMember{{MemberID: m.id}},
	})
	if err != nil {
		return err
	}
	return wire.Code(res.ErrorCode, "")
}

func byTopic(partitions []wire.Partition) []consumer.TopicPartition {
	var topics []consumer.TopicPartition
	for _, p := range partitions {
		if len(topics) == 0 || topics[len(topics)-1].Topic != p.Topic {
			topics = append(topics, consumer.TopicPartition{Topic: p.Topic})
		}
		t := &topics[len(topics)-1]
		t.Partitions = append(t.Partitions, int32(p.ID))
	}
	return topics
}

func flatten(topics []consumer.TopicPartition) []wire.Partition {
	var partitions []wire.Partition
	for _, t := range topics {
		for _, id := range t.Partitions {
			partitions = append(partitions, wire.Partition{Topic: t.Topic, ID: int(id)})
		}
	}
	return partitions
}

package group

import (
	"context"
	"fmt"
	"slices"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/consumer"
	"github.com/segmentio/kafka-go/protocol/describegroups"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// A Description says how a group stands.
type Description struct {
	Members int
	// Partitions are all those of the topics that the members read, whoever has them. Brokers
	// do not give the topics during a rebalance, and there are then none.
	Partitions []wire.Partition
}

// Members returns the number of a group's members, and whether the group exists. It needs the right to describe the group.
func Members(ctx context.Context, cluster *wire.Cluster, name string) (members int, exists bool, err error) {
	g, err := describe(ctx, cluster, name)
	return len(g.Members), g.GroupState != "" && g.GroupState != "Dead", err
}

func describe(ctx context.Context, cluster *wire.Cluster, name string) (g describegroups.ResponseGroup, err error) {
	err = wire.Ask(ctx, cluster, wire.OfGroup(name), &describegroups.Request{Groups: []string{name}}, func(res *describegroups.Response) error {
		for _, g = range res.Groups {
			if err := wire.Code(g.ErrorCode, ""); err != nil && !wire.Is(err, kafkago.GroupIdNotFound) {
				return err
			}
		}
		return nil
	})
	if wire.Is(err, kafkago.GroupAuthorizationFailed) {
		return g, fmt.Errorf("permission denied on group %s; grant Describe on it", name)
	} else if err != nil {
		return g, fmt.Errorf("describing group %s: %w", name, err)
	}
	return g, nil
}

// Describe describes a group from outside. It needs the right to describe the group and its topics.
func Describe(ctx context.Context, cluster *wire.Cluster, name string) (d Description, err error) {
	g, err := describe(ctx, cluster, name)
	if err != nil {
		return d, err
	}
	d.Members = len(g.Members)
	var topics []string
	for _, member := range g.Members {
		var s consumer.Subscription
		if protocol.Unmarshal(member.MemberMetadata, 1, &s) == nil {
			topics = append(topics, s.Topics...)
		}
	}
	slices.Sort(topics)
	for _, topic := range slices.Compact(topics) {
		n, err := cluster.Partitions(ctx, topic)
		if err != nil && !wire.Is(err, kafkago.UnknownTopicOrPartition) {
			return d, fmt.Errorf("group %s reads %w", name, err)
		}
		for id := range n {
			d.Partitions = append(d.Partitions, wire.Partition{Topic: topic, ID: id})
		}
	}
	return d, nil
}

package wire

import (
	"context"
	"fmt"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/createtopics"
	"github.com/segmentio/kafka-go/protocol/listoffsets"
	"github.com/segmentio/kafka-go/protocol/metadata"
)

// Metadata asks the cluster about its brokers and the topics, and creates none.
func (c *Cluster) Metadata(ctx context.Context, topics ...string) (*metadata.Response, error) {
	return c.metadata(ctx, &metadata.Request{TopicNames: append([]string{}, topics...), IncludeTopicAuthorizedOperations: true})
}

func (c *Cluster) metadata(ctx context.Context, req *metadata.Request) (*metadata.Response, error) {
	res, err := Do[*metadata.Response](ctx, c, AnyBroker, req)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.brokers = c.brokers[:0]
	for _, b := range res.Brokers {
		c.brokers = append(c.brokers, b.NodeID)
	}
	for _, t := range res.Topics {
		leaders := make([]int32, len(t.Partitions))
		for _, p := range t.Partitions {
			if i := int(p.PartitionIndex); i >= 0 && i < len(leaders) {
				leaders[i] = p.LeaderID
			}
		}
		c.leaders[t.Name] = leaders
	}
	return res, nil
}

// topicError returns why the one topic that res describes cannot be used.
func topicError(res *metadata.Response) error {
	if len(res.Topics) != 1 {
		return Code(int16(kafkago.UnknownTopicOrPartition), "")
	}
	if t := res.Topics[0]; t.ErrorCode != 0 || len(t.Partitions) > 0 {
		return Code(t.ErrorCode, "")
	}
	return Code(int16(kafkago.LeaderNotAvailable), "")
}

// Partitions asks the cluster how many partitions a topic has.
func (c *Cluster) Partitions(ctx context.Context, topic string) (int, error) {
	res, err := c.metadata(ctx, &metadata.Request{TopicNames: []string{topic}})
	if err != nil {
		return 0, err
	}
	if err := topicError(res); err != nil {
		return 0, fmt.Errorf("topic %s: %w", topic, err)
	}
	return len(res.Topics[0].Partitions), nil
}

// route returns the leader of each of a topic's partitions, as last seen.
func (c *Cluster) route(ctx context.Context, topic string) ([]int32, error) {
	for {
		c.mu.Lock()
		leaders := c.leaders[topic]
		c.mu.Unlock()
		if len(leaders) > 0 {
			return leaders, nil
		}
		if _, err := c.Partitions(ctx, topic); err != nil {
			return nil, err
		}
	}
}

func (c *Cluster) leader(ctx context.Context, p Partition) (int32, error) {
	leaders, err := c.route(ctx, p.Topic)
	switch {
	case err != nil:
		return 0, err
	case p.ID >= len(leaders):
		return 0, Code(int16(kafkago.UnknownTopicOrPartition), "")
	case leaders[p.ID] < 0:
		return 0, Code(int16(kafkago.LeaderNotAvailable), "")
	}
	return leaders[p.ID], nil
}

// failed names the partition in err, and has its leader looked up again.
func (c *Cluster) failed(doing string, p Partition, err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.leaders, p.Topic)
	return fmt.Errorf("%s %v: %w", doing, p, err)
}

// Topic describes a topic to create, with the cluster's default replication.
type Topic struct {
	Name       string
	Partitions int // 0 is the cluster's default
	Configs    map[string]string
}

// Create creates t unless it exists. With dryRun it only finds out whether the
// cluster would.
func (c *Cluster) Create(ctx context.Context, t Topic, dryRun bool) error {
	cluster, err := c.Metadata(ctx)
	if err != nil {
		return err
	}
	topic := createtopics.RequestTopic{Name: t.Name, NumPartitions: -1, ReplicationFactor: -1}
	if t.Partitions > 0 {
		topic.NumPartitions = int32(t.Partitions)
	}
	for name, value := range t.Configs {
		topic.Configs = append(topic.Configs, createtopics.RequestConfig{Name: name, Value: value})
	}
	res, err := Do[*createtopics.Response](ctx, c, cluster.ControllerID, &createtopics.Request{
		Topics: []createtopics.RequestTopic{topic}, TimeoutMs: brokerTimeoutMillis, ValidateOnly: dryRun,
	})
	if err != nil {
		return err
	}
	for _, t := range res.Topics {
		if err := Code(t.ErrorCode, t.ErrorMessage); err != nil && !Is(err, kafkago.TopicAlreadyExists) {
			return fmt.Errorf("topic %s does not exist and cannot be created: %w; create it, or grant Create on it", t.Name, err)
		}
	}
	return nil
}

// Ensure creates t if it is missing, and reports whether it was. A new topic
// takes a moment to appear, so until then the error is [Transient].
func (c *Cluster) Ensure(ctx context.Context, t Topic) (missing bool, err error) {
	if _, err := c.Partitions(ctx, t.Name); !Is(err, kafkago.UnknownTopicOrPartition) {
		return false, err
	}
	if err := c.Create(ctx, t, false); err != nil {
		return true, err
	}
	_, err = c.Partitions(ctx, t.Name)
	return true, err
}

// Bounds are the offsets of a partition's log.
type Bounds struct {
	Start  int64 // the oldest record kept
	Stable int64 // where reading stops: the first open transaction, or End
	End    int64 // the next record to be written
}

// Bounds asks the partition's leader for its offsets.
func (c *Cluster) Bounds(ctx context.Context, p Partition) (b Bounds, err error) {
	for _, q := range []struct {
		dst       *int64
		when      int64
		isolation int8
	}{
		{&b.Start, kafkago.FirstOffset, 0}, {&b.Stable, kafkago.LastOffset, readCommitted}, {&b.End, kafkago.LastOffset, 0},
	} {
		if *q.dst, err = c.offset(ctx, p, q.when, q.isolation); err != nil {
			return b, c.failed("listing the offsets of", p, err)
		}
	}
	return b, nil
}

func (c *Cluster) offset(ctx context.Context, p Partition, when int64, isolation int8) (int64, error) {
	leader, err := c.leader(ctx, p)
	if err != nil {
		return 0, err
	}
	res, err := Do[*listoffsets.Response](ctx, c, leader, &listoffsets.Request{
		ReplicaID: -1, IsolationLevel: isolation,
		Topics: []listoffsets.RequestTopic{{
			Topic:      p.Topic,
			Partitions: []listoffsets.RequestPartition{{Partition: int32(p.ID), CurrentLeaderEpoch: -1, Timestamp: when}},
		}},
	})
	if err != nil {
		return 0, err
	}
	if len(res.Topics) != 1 || len(res.Topics[0].Partitions) != 1 {
		return 0, errNoAnswer
	}
	answer := res.Topics[0].Partitions[0]
	return answer.Offset, Code(answer.ErrorCode, "")
}

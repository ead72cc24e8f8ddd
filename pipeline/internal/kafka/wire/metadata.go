package wire

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// TopicID distinguishes a topic from a deleted one of the same name. It is zero if the
// cluster has no ids, as before Kafka 2.8.
type TopicID [16]byte

// MarshalText writes id as Kafka's tools do.
func (id TopicID) MarshalText() ([]byte, error) {
	return base64.RawURLEncoding.AppendEncode(nil, id[:]), nil
}

// UnmarshalText reads what MarshalText writes.
func (id *TopicID) UnmarshalText(text []byte) error {
	data, err := base64.RawURLEncoding.AppendDecode(nil, text)
	if err != nil || len(data) != len(id) {
		return fmt.Errorf("%.40q is not a topic id", text)
	}
	*id = TopicID(data)
	return nil
}

// Known reports whether id is not zero.
func (id TopicID) Known() bool { return id != TopicID{} }

// Differs reports whether both ids are known, and are those of different topics.
func (id TopicID) Differs(other TopicID) bool { return id.Known() && other.Known() && id != other }

// Metadata describes a cluster's brokers and some of its topics.
type Metadata struct {
	ClusterID  string
	Controller int32
	Brokers    []Broker
	Topics     []*TopicMetadata
}

// Broker is a member of the cluster.
type Broker struct {
	ID      int32
	Address string // its advertised listener
}

// TopicMetadata describes a topic. It must not be modified.
type TopicMetadata struct {
	Name       string
	ID         TopicID
	Err        error // why the topic cannot be used
	Internal   bool
	Leaders    []Leader // by partition
	Operations int32    // the bit set of what the client may do; negative if not reported
}

// Leader is the broker that serves a partition. Its epoch grows with each election.
type Leader struct {
	Broker int32 // negative while there is none
	Epoch  int32 // negative if the cluster does not say
}

// Metadata asks the cluster about its brokers and the topics, and creates none.
func (c *Cluster) Metadata(ctx context.Context, topics ...string) (*Metadata, error) {
	return c.metadata(ctx, &kmsg.MetadataRequest{Topics: topicsNamed(topics)})
}

// Permissions is Metadata, with the operations that are permitted on each topic.
func (c *Cluster) Permissions(ctx context.Context, topics ...string) (*Metadata, error) {
	return c.metadata(ctx, &kmsg.MetadataRequest{Topics: topicsNamed(topics), IncludeTopicAuthorizedOperations: true})
}

// AllTopics is Metadata for every topic that the client may see.
func (c *Cluster) AllTopics(ctx context.Context) (*Metadata, error) {
	return c.metadata(ctx, new(kmsg.MetadataRequest))
}

// Ping sends a trivial request to one broker, to check that it can be reached.
func (c *Cluster) Ping(ctx context.Context, broker int32) error {
	_, err := Do[*kmsg.MetadataResponse](ctx, c, broker, metadataRequest(&kmsg.MetadataRequest{Topics: topicsNamed(nil)}))
	return err
}

func (c *Cluster) metadata(ctx context.Context, req *kmsg.MetadataRequest) (*Metadata, error) {
	res, err := Do[*kmsg.MetadataResponse](ctx, c, AnyBroker, metadataRequest(req))
	if err != nil {
		return nil, err
	}
	m := newMetadata(res)
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, b := range m.Brokers {
		c.setAddress(b.ID, b.Address)
	}
	for _, t := range m.Topics {
		if t.Err != nil {
			delete(c.topics, t.Name)
		} else if req.Topics != nil || c.topics[t.Name] != nil { // a list of all topics may be very long, so it adds none to the cache
			c.topics[t.Name] = t
		}
	}
	return m, nil
}

// Topic returns the named topic's description. If m has none, the description's Err is
// set.
func (m *Metadata) Topic(name string) *TopicMetadata {
	if i := slices.IndexFunc(m.Topics, func(t *TopicMetadata) bool { return t.Name == name }); i >= 0 {
		return m.Topics[i]
	}
	return &TopicMetadata{Name: name, Err: brokerError(kafkago.UnknownTopicOrPartition)}
}

// Partitions asks the cluster how many partitions a topic has.
func (c *Cluster) Partitions(ctx context.Context, topic string) (int, error) {
	t, err := c.describe(ctx, topic)
	if err != nil {
		return 0, err
	}
	return len(t.Leaders), nil
}

func (c *Cluster) describe(ctx context.Context, topic string) (*TopicMetadata, error) {
	res, err := c.Metadata(ctx, topic)
	if err != nil {
		return nil, err
	}
	t := res.Topic(topic)
	if t.Err != nil {
		return nil, fmt.Errorf("topic %s: %w", topic, t.Err)
	}
	return t, nil
}

// topic returns a topic's description, from the cache if it is there. When a broker
// fails, the readers of all its partitions call this at once, and share one request.
func (c *Cluster) topic(ctx context.Context, name string) (*TopicMetadata, error) {
	if t := c.cached(name); t != nil {
		return t, nil
	}
	select {
	case c.refreshing <- struct{}{}:
		defer func() { <-c.refreshing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if t := c.cached(name); t != nil {
		return t, nil
	}
	return c.describe(ctx, name)
}

func (c *Cluster) cached(topic string) *TopicMetadata {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.topics[topic]
}

// route is what a request to a partition needs: its leader and its topic's id.
type route struct {
	Leader
	topicID TopicID
}

func (c *Cluster) route(ctx context.Context, p Partition) (route, error) {
	t, err := c.topic(ctx, p.Topic)
	switch {
	case err != nil:
		return route{}, err
	case p.ID >= len(t.Leaders):
		return route{topicID: t.ID}, brokerError(kafkago.UnknownTopicOrPartition)
	case t.Leaders[p.ID].Broker < 0:
		return route{topicID: t.ID}, brokerError(kafkago.LeaderNotAvailable)
	}
	return route{t.Leaders[p.ID], t.ID}, nil
}

// failed adds the partition to err, and drops the topic from the cache so that its
// leaders are looked up again.
func (c *Cluster) failed(doing string, p Partition, err error) error {
	// A broker that is cut off from the others keeps reporting old leaders. So when failures
	// last longer than any election, metadata is requested from another broker.
	const longestPause, longestElection = 5 * time.Second, 15 * time.Second
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	if now.Sub(c.failedAt) > longestPause {
		c.failingSince = now
	} else if now.Sub(c.failingSince) > longestElection {
		c.failingSince = now
		c.nextContact()
	}
	c.failedAt = now
	delete(c.topics, p.Topic)
	return fmt.Errorf("%s %v: %w", doing, p, err)
}

// metadataRequest goes up to version 10, the first with topic ids, which kafka-go lacks.
func metadataRequest(req *kmsg.MetadataRequest) kmsgRequest {
	return kmsgRequest{Request: req, oldest: 4, newest: 10}
}

// topicsNamed never returns nil, since a null list asks about all topics.
func topicsNamed(names []string) []kmsg.MetadataRequestTopic {
	topics := make([]kmsg.MetadataRequestTopic, len(names))
	for i, name := range names {
		topics[i].Topic = &name
	}
	return topics
}

func newMetadata(res *kmsg.MetadataResponse) *Metadata {
	m := &Metadata{ClusterID: orEmpty(res.ClusterID), Controller: res.ControllerID}
	for _, b := range res.Brokers {
		m.Brokers = append(m.Brokers, Broker{ID: b.NodeID, Address: hostPort(b.Host, b.Port)})
	}
	for _, topic := range res.Topics {
		t := &TopicMetadata{
			Name: orEmpty(topic.Topic), ID: topic.TopicID, Err: Code(topic.ErrorCode, ""), Internal: topic.IsInternal,
			Leaders: slices.Repeat([]Leader{{Broker: -1, Epoch: NoEpoch}}, len(topic.Partitions)), Operations: topic.AuthorizedOperations,
		}
		// A partition's error code only says that it has no leader, or that a replica is offline.
		for _, p := range topic.Partitions {
			if res.Version < 9 { // brokers this old report stale epochs during a reassignment
				p.LeaderEpoch = NoEpoch
			}
			if p.Partition >= 0 && int(p.Partition) < len(t.Leaders) {
				t.Leaders[p.Partition] = Leader{Broker: p.Leader, Epoch: p.LeaderEpoch}
			}
		}
		if len(t.Leaders) == 0 {
			t.Err = cmp.Or(t.Err, brokerError(kafkago.LeaderNotAvailable))
		}
		m.Topics = append(m.Topics, t)
	}
	return m
}

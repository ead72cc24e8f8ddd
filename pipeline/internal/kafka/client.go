package kafka

import (
	"context"
	"log/slog"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/record"
)

// pollWait is how long a broker holds a fetch when there is nothing to read.
const pollWait = 500 * time.Millisecond

// Client reads and writes topics outside any consumer group. It is safe for
// concurrent use. Its errors name their cause and hold no secret.
type Client struct {
	cluster *wire.Cluster
	log     *slog.Logger
}

// NewClient reads the certificate and secret files that cfg names. It connects
// when first used.
func NewClient(cfg config.Kafka, log *slog.Logger) (*Client, error) {
	cluster, err := wire.New(cfg)
	if err != nil {
		return nil, &config.Error{Problems: []string{err.Error()}}
	}
	return &Client{cluster: cluster, log: log}, nil
}

// Close closes the connections.
func (c *Client) Close() { c.cluster.Close() }

// IsMissingTopic reports whether err says that a topic does not exist.
func IsMissingTopic(err error) bool { return wire.Is(err, kafkago.UnknownTopicOrPartition) }

// EnsureTopics creates those of the topics that are missing. Zero partitions
// is the cluster's default.
func (c *Client) EnsureTopics(ctx context.Context, partitions int, names ...string) error {
	for _, name := range names {
		if err := c.ensure(ctx, wire.Briefly, wire.Topic{Name: name, Partitions: partitions}); err != nil {
			return err
		}
	}
	return nil
}

func (c *Client) ensure(ctx context.Context, policy wire.Policy, topic wire.Topic) error {
	created := false
	err := wire.Retry(ctx, policy, func() error {
		missing, err := c.cluster.Ensure(ctx, topic)
		created = created || missing
		return err
	})
	if created && err == nil {
		c.log.Info("created topic", "topic", topic.Name)
	}
	return err
}

// Produce writes the records' keys, values, times and headers to topic, and
// returns when all in-sync replicas have them. The key chooses the partition,
// so the records of one key, or of none, keep their order.
func (c *Client) Produce(ctx context.Context, topic string, records []record.Raw) error {
	messages := make([]*wire.Message, len(records))
	for i, raw := range records {
		raw.Topic = topic
		messages[i] = &wire.Message{Raw: raw}
	}
	return wire.Retry(ctx, wire.Briefly, func() error { return c.cluster.Produce(ctx, messages) })
}

// Tail calls visit, one call at a time, with every committed record of the
// topics from their start, until ctx ends. Then it returns nil. The records
// stay valid.
func (c *Client) Tail(ctx context.Context, topics []string, visit func(*record.Raw)) error {
	var partitions []wire.Partition
	for _, topic := range topics {
		err := wire.Retry(ctx, wire.Briefly, func() error {
			found, err := c.partitions(ctx, topic)
			partitions = append(partitions, found...)
			return err
		})
		if err != nil {
			return unlessEnded(ctx, err)
		}
	}
	var turn sync.Mutex
	readers, reading := errgroup.WithContext(ctx)
	for _, p := range partitions {
		readers.Go(func() error {
			return c.follow(reading, p, func(records []record.Raw) {
				turn.Lock()
				defer turn.Unlock()
				for i := range records {
					visit(&records[i])
				}
			})
		})
	}
	return unlessEnded(ctx, readers.Wait())
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func (c *Client) follow(ctx context.Context, p wire.Partition, visit func([]record.Raw)) error {
	for offset := int64(0); ctx.Err() == nil; {
		err := wire.Retry(ctx, wire.Briefly, func() error {
			got, err := c.cluster.Fetch(ctx, p, offset, pollWait)
			if wire.Is(err, kafkago.OffsetOutOfRange) {
				bounds, err := c.cluster.Bounds(ctx, p)
				offset = bounds.Start
				return err
			}
			if err == nil {
				visit(got.Records)
				offset = got.Next
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Client) partitions(ctx context.Context, topic string) ([]wire.Partition, error) {
	n, err := c.cluster.Partitions(ctx, topic)
	partitions := make([]wire.Partition, n)
	for id := range partitions {
		partitions[id] = wire.Partition{Topic: topic, ID: id}
	}
	return partitions, err
}

// Sample returns up to n of a topic's oldest committed records, shared out
// among its partitions and in order within each. It waits for no new record.
func (c *Client) Sample(ctx context.Context, topic string, n int) ([]*record.Raw, error) {
	partitions, err := c.partitions(ctx, topic)
	if err != nil {
		return nil, err
	}
	var heads [][]record.Raw
	for _, p := range partitions {
		var head []record.Raw
		err := wire.Retry(ctx, wire.Briefly, func() (err error) {
			head, err = c.head(ctx, p, n)
			return err
		})
		if err != nil {
			return nil, err
		}
		if len(head) > 0 {
			if heads = append(heads, head); len(heads) >= n {
				break
			}
		}
	}
	var sample []*record.Raw
	for i := 0; i < n && len(sample) < n; i++ {
		for _, head := range heads {
			if i < len(head) && len(sample) < n {
				sample = append(sample, &head[i])
			}
		}
	}
	return sample, nil
}

// head returns at least the first n records of p, if it has as many.
func (c *Client) head(ctx context.Context, p wire.Partition, n int) ([]record.Raw, error) {
	bounds, err := c.cluster.Bounds(ctx, p)
	var records []record.Raw
	for offset := bounds.Start; err == nil && offset < bounds.Stable && len(records) < n; {
		var got wire.Fetched
		if got, err = c.cluster.Fetch(ctx, p, offset, 0); got.Next == offset {
			break
		}
		records, offset = append(records, got.Records...), got.Next
	}
	return records, err
}

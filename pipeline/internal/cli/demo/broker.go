// Package demo holds what surrounds the real stage in "signcorr demo": an
// embedded broker, a simulated plant with scripted faults, a paced feed, and a
// console that shows what arrives on the output topics.
package demo

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
)

const (
	retainedBytes = 4 << 20  // of each topic, once it has been read
	backlogBytes  = 32 << 20 // of unread input; beyond that the feed waits
)

// Broker is a Kafka broker on loopback that keeps its topics in bounded memory.
type Broker struct {
	cluster *kfake.Cluster
	input   string
	groups  []string
}

// StartBroker starts a broker with an input topic, whose records it keeps until
// all the groups have committed them.
func StartBroker(input string, groups ...string) (*Broker, error) {
	cluster, err := kfake.NewCluster(
		kfake.NumBrokers(1),
		kfake.DefaultNumPartitions(1),
		kfake.GroupMinSessionTimeout(100*time.Millisecond),
		kfake.BrokerConfigs(map[string]string{
			"log.retention.bytes":    strconv.Itoa(retainedBytes),
			"log.retention.ms":       "-1",                            // a file's records may be years old
			"log.segment.bytes":      strconv.Itoa(retainedBytes / 8), // memory is freed a segment at a time
			"log.cleaner.backoff.ms": "2000",
		}))
	if err != nil {
		return nil, fmt.Errorf("starting the embedded broker: %w", err)
	}
	if err := cluster.CreateTopic(input, 1, map[string]string{"retention.bytes": "-1"}); err != nil {
		cluster.Close()
		return nil, fmt.Errorf("creating topic %s on the embedded broker: %w", input, err)
	}
	return &Broker{cluster: cluster, input: input, groups: groups}, nil
}

// Address returns the broker's host and port.
func (b *Broker) Address() string { return b.cluster.ListenAddrs()[0] }

// Close stops the broker.
func (b *Broker) Close() { b.cluster.Close() }

// MakeRoom drops the input that has been read, and waits while too much has not.
func (b *Broker) MakeRoom(ctx context.Context) error {
	for b.inputInfo().NumBytes > retainedBytes {
		if err := b.cluster.DeleteRecords(b.input, 0, b.committed()); err != nil {
			return fmt.Errorf("trimming topic %s: %w", b.input, err)
		}
		if b.inputInfo().NumBytes <= backlogBytes {
			break
		}
		if err := pause(ctx, tick); err != nil {
			return err
		}
	}
	return nil
}

// inputInfo describes an empty topic if someone has deleted it, which the next write will report.
func (b *Broker) inputInfo() *kfake.PartitionInfo {
	return cmp.Or(b.cluster.PartitionInfo(b.input, 0), new(kfake.PartitionInfo))
}

// committed returns the offset that every group has passed.
func (b *Broker) committed() int64 {
	input := b.inputInfo()
	offset := input.HighWatermark
	for _, group := range b.groups {
		var position int64
		if info := b.cluster.GroupInfo(group); info != nil {
			position = info.Commits[b.input][0].Offset
		}
		offset = min(offset, position)
	}
	return max(offset, input.LogStartOffset)
}

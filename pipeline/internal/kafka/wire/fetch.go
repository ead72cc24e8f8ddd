package wire

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"

	"github.com/signcorr/signcorr/pipeline/internal/record"
)

const (
	readCommitted = 1
	fetchBytes    = 1 << 20 // a larger batch is sent all the same
)

var errNoAnswer = errors.New("the broker's response leaves the partition out")

// Fetched is a stretch of a partition, without transaction markers or aborted
// records. It may have advanced although it has no records.
type Fetched struct {
	Records []record.Raw // they share buffers that are never reused
	Next    int64        // the offset to fetch next
	End     int64        // the end of what can be read now
}

// Fetch reads from offset on, waiting at most wait for something to read.
func (c *Cluster) Fetch(ctx context.Context, p Partition, offset int64, wait time.Duration) (Fetched, error) {
	res, err := c.fetch(ctx, p, offset, wait)
	if err != nil {
		return Fetched{}, c.failed("reading", p, err)
	}
	log := logReader{partition: p, next: offset, aborted: res.Aborted}
	if err := log.read(res.Batches); err != nil && log.next == offset { // otherwise the next fetch meets it
		return Fetched{}, fmt.Errorf("reading %v at offset %d: %w; to skip it, reset the group's offset", p, offset, err)
	}
	end := res.LastStableOffset
	if end < 0 {
		end = res.HighWatermark
	}
	return Fetched{Records: log.records, Next: log.next, End: max(end, log.next)}, nil
}

func (c *Cluster) fetch(ctx context.Context, p Partition, offset int64, wait time.Duration) (*fetchPartition, error) {
	leader, err := c.leader(ctx, p)
	if err != nil {
		return nil, err
	}
	res, err := Do[*fetchResponse](ctx, c, leader, &fetch.Request{
		ReplicaID: -1, SessionEpoch: -1, IsolationLevel: readCommitted,
		MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, MaxBytes: fetchBytes,
		Topics: []fetch.RequestTopic{{
			Topic: p.Topic,
			Partitions: []fetch.RequestPartition{{
				Partition: int32(p.ID), FetchOffset: offset, PartitionMaxBytes: fetchBytes,
				CurrentLeaderEpoch: -1, LogStartOffset: -1,
			}},
		}},
	})
	switch {
	case err != nil:
		return nil, err
	case res.ErrorCode != 0:
		return nil, Code(res.ErrorCode, "")
	case len(res.Topics) == 0 && res.ThrottleMillis > 0: // over quota
		Sleep(ctx, time.Duration(res.ThrottleMillis)*time.Millisecond)
		return c.fetch(ctx, p, offset, wait)
	case len(res.Topics) != 1 || len(res.Topics[0].Partitions) != 1:
		return nil, errNoAnswer
	}
	answer := &res.Topics[0].Partitions[0]
	return answer, Code(answer.ErrorCode, "")
}

// fetchResponse is [fetch.Response] with the record batches left as bytes.
// kafka-go's decoder drops each batch's last offset and its append time.
type fetchResponse struct {
	CorrelationID  int32        `kafka:"min=v4,max=v11"`
	ThrottleMillis int32        `kafka:"min=v4,max=v11"`
	ErrorCode      int16        `kafka:"min=v7,max=v11"`
	SessionID      int32        `kafka:"min=v7,max=v11"`
	Topics         []fetchTopic `kafka:"min=v4,max=v11"`
}

type fetchTopic struct {
	Name       string           `kafka:"min=v4,max=v11"`
	Partitions []fetchPartition `kafka:"min=v4,max=v11"`
}

type fetchPartition struct {
	ID               int32                       `kafka:"min=v4,max=v11"`
	ErrorCode        int16                       `kafka:"min=v4,max=v11"`
	HighWatermark    int64                       `kafka:"min=v4,max=v11"`
	LastStableOffset int64                       `kafka:"min=v4,max=v11"`
	LogStartOffset   int64                       `kafka:"min=v5,max=v11"`
	Aborted          []fetch.ResponseTransaction `kafka:"min=v4,max=v11"`
	PreferredReplica int32                       `kafka:"min=v11,max=v11"`
	Batches          []byte                      `kafka:"min=v4,max=v11"`
}

func (*fetchResponse) ApiKey() protocol.ApiKey { return protocol.Fetch } //nolint:revive // the name is kafka-go's

func readFetchResponse(r io.Reader, version int16) (protocol.Message, error) {
	var size int32
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return nil, err
	}
	if size < 0 || size > maxBatchBytes {
		return nil, fmt.Errorf("the broker announces a response of %d bytes", size)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(r, body); err != nil {
		return nil, err
	}
	res := new(fetchResponse)
	return res, protocol.Unmarshal(body, version, res)
}

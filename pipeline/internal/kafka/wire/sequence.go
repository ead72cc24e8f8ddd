package wire

import (
	"fmt"
	"math"
	"slices"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/produce"

	"github.com/signcorr/signcorr/pipeline/internal/core/bytepool"
)

// sequence holds a producer's sequence numbers for one partition.
type sequence struct {
	producer producerID
	next     int32
	pending  *sentBatch // sent, but not known to be stored or refused
	rejected bool       // the broker has rejected the numbering, so a new sequence must start
}

// sentBatch is an encoded batch. A retry must send the same bytes.
type sentBatch struct {
	partition Partition
	messages  []*Message
	data      recordBatch
	closures  int // how often the broker has closed the connection on a request that began with it
}

// isPrefixOf reports whether messages begin with those of the batch.
func (o *sentBatch) isPrefixOf(messages []*Message) bool {
	return len(messages) >= len(o.messages) && slices.Equal(messages[:len(o.messages)], o.messages)
}

// queue holds the messages for one partition.
type queue struct {
	Partition
	*sequence
	leader   int32
	messages []*Message
	maxBatch int // messages in a batch; halved to find the one message that the broker refuses
}

// encodePending encodes the first messages of the queue as its pending batch.
func (q *queue) encodePending(attributes protocol.Attributes) error {
	n, size := 0, 0
	for ; n < min(q.maxBatch, len(q.messages)) && (n == 0 || size+q.messages[n].Size() <= requestBytes); n++ {
		size += q.messages[n].Size()
	}
	data, err := encodeBatch(q.messages[:n], size, attributes)
	if err != nil {
		return err
	}
	if q.producer == noProducerID {
		q.next = -1
	}
	data.finish(q.producer, q.next)
	q.pending = &sentBatch{partition: q.Partition, messages: q.messages[:n], data: data}
	for _, m := range q.pending.messages {
		m.sentIn = q.pending
	}
	return nil
}

// pendingBytes returns the most that the pending batch adds to a request.
func (q *queue) pendingBytes() int {
	const framing = 14 // the partition's number, and three lengths
	return len(q.Topic) + framing + len(q.pending.data)
}

// applyResponse applies the broker's answer to the pending batch.
func (q *queue) applyResponse(res *produce.Response) error {
	base, err := q.answer(res)
	switch {
	case err == nil, Is(err, kafkago.DuplicateSequenceNumber):
		sent := q.takePending()
		for i, m := range sent {
			m.Acked, m.Partition, m.Offset = true, q.ID, base+int64(i)
			if err != nil {
				m.Offset = -1 // the broker has the message, but no longer knows its offset
			}
		}
		q.messages, q.maxBatch = q.messages[len(sent):], max(q.maxBatch, len(sent)+len(sent)/8+1)
		q.next = (q.next + int32(len(sent))) & math.MaxInt32
		return nil
	case Is(err, kafkago.OutOfOrderSequenceNumber, kafkago.UnknownProducerId, kafkago.InvalidProducerEpoch):
		q.takePending()
		q.rejected = true
	case Is(err, kafkago.ClusterAuthorizationFailed): // brokers before Kafka 2.8 check that permission on each write
		return fmt.Errorf("%w; %s", err, IdempotenceNeeds)
	case Is(err, kafkago.MessageSizeTooLarge, kafkago.RecordListTooLarge, kafkago.InvalidTimestamp, kafkago.InvalidRecord):
		sent := q.takePending()
		if len(sent) > 1 {
			q.maxBatch = len(sent) / 2
			return nil
		}
		if m := sent[0]; m.Amend != nil && m.Amend(m, err) {
			return nil
		}
	}
	return err
}

func (s *sequence) takePending() []*Message {
	messages := s.pending.messages
	for _, m := range messages {
		m.sentIn = nil
	}
	bytepool.Recycle(s.pending.data)
	s.pending = nil
	return messages
}

func (q *queue) answer(res *produce.Response) (base int64, err error) {
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			if t.Topic == q.Topic && int(p.Partition) == q.ID {
				return p.BaseOffset, Code(p.ErrorCode, p.ErrorMessage)
			}
		}
	}
	return 0, errPartitionMissing
}

package wire

import (
	"cmp"
	"context"
	"sync"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/produce"

	"github.com/signcorr/signcorr/pipeline/internal/record"
)

const (
	allReplicas         = -1
	brokerTimeoutMillis = 15_000

	batchBytes   = 1_000_000 // within Kafka's default max.message.bytes
	requestBytes = 16 << 20
)

// Message is a record to publish.
type Message struct {
	// Raw's Partition and Offset are set when the message is acknowledged. A
	// zero Time means now.
	record.Raw
	// Route, if not nil, chooses the partition in place of the key.
	Route []byte
	// Amend, if not nil, is called when the broker refuses this very message.
	// It reports whether it has changed it into one worth sending instead.
	Amend func(m *Message, refusal error) bool
	// Acked is set when all in-sync replicas have the message.
	Acked bool
}

// Size is an upper bound on the bytes that m takes in a batch.
func (m *Message) Size() int {
	n := len(m.Key) + len(m.Value) + 36
	for _, h := range m.Headers {
		n += len(h.Key) + len(h.Value) + 10
	}
	return n
}

// Produce sends the messages that are not yet acknowledged. After an error,
// call it again with the same messages: those of one key then still arrive in
// order, though some may arrive twice. Keys are spread over partitions as by
// Java's producer, and a null key is hashed like an empty one.
func (c *Cluster) Produce(ctx context.Context, messages []*Message) error {
	queues, err := c.enqueue(ctx, messages)
	var wg sync.WaitGroup
	errs := make(chan error, len(queues))
	for leader, led := range queues {
		wg.Go(func() {
			if err := c.drain(ctx, leader, led); err != nil {
				errs <- err
			}
		})
	}
	wg.Wait()
	close(errs)
	return cmp.Or(err, <-errs)
}

// queue holds the messages for one partition.
type queue struct {
	Partition
	messages []*Message
	most     int // in a batch; halved to single out a message that is refused
	sent     int // in the batch under way
}

// enqueue sorts messages by leader and partition. It leaves out those of a
// topic that cannot be routed, so that the other topics are still served.
func (c *Cluster) enqueue(ctx context.Context, messages []*Message) (byLeader map[int32][]*queue, failure error) {
	byLeader = make(map[int32][]*queue)
	queues := make(map[Partition]*queue)
	routes := make(map[string][]int32)
	ids := make(map[string][]int)
	for _, m := range messages {
		if m.Acked {
			continue
		}
		leaders, ok := routes[m.Topic]
		if !ok {
			var err error
			leaders, err = c.route(ctx, m.Topic)
			routes[m.Topic], failure = leaders, cmp.Or(failure, err)
			for id := range leaders {
				ids[m.Topic] = append(ids[m.Topic], id)
			}
		}
		if leaders == nil {
			continue
		}
		p := Partition{m.Topic, m.partition(ids[m.Topic])}
		if queues[p] == nil {
			queues[p] = &queue{Partition: p, most: len(messages)}
			byLeader[leaders[p.ID]] = append(byLeader[leaders[p.ID]], queues[p])
		}
		queues[p].messages = append(queues[p].messages, m)
	}
	return byLeader, failure
}

func (m *Message) partition(ids []int) int {
	key := m.Key
	if m.Route != nil {
		key = m.Route
	}
	return kafkago.Murmur2Balancer{Consistent: true}.Balance(kafkago.Message{Key: key}, ids...)
}

// drain sends the queues to their leader, one batch of each a request. A queue
// stops at its first failure, so that no message overtakes another.
func (c *Cluster) drain(ctx context.Context, leader int32, queues []*queue) (failure error) {
	for len(queues) > 0 {
		var n int
		res, err := do[*produce.Response](ctx, c, leader, func() (req protocol.Message) {
			req, n = c.request(queues) // sending uses up its records
			return req
		})
		if err != nil {
			for _, q := range queues {
				failure = c.failed("writing to", q.Partition, err)
			}
			return failure
		}
		sent := queues[:n]
		queues = queues[n:]
		for _, q := range sent {
			if err := q.settle(res); err != nil {
				failure = cmp.Or(failure, c.failed("writing to", q.Partition, err))
			} else if len(q.messages) > 0 {
				queues = append(queues, q)
			}
		}
	}
	return failure
}

// request takes a batch from each of the first n queues.
func (c *Cluster) request(queues []*queue) (req *produce.Request, n int) {
	req = &produce.Request{Acks: allReplicas, Timeout: brokerTimeoutMillis}
	topics := make(map[string]int)
	for total := 0; n < len(queues) && total < requestBytes; n++ {
		q := queues[n]
		i, ok := topics[q.Topic]
		if !ok {
			i, topics[q.Topic] = len(req.Topics), len(req.Topics)
			req.Topics = append(req.Topics, produce.RequestTopic{Topic: q.Topic})
		}
		records, size := q.batch()
		total += size
		req.Topics[i].Partitions = append(req.Topics[i].Partitions, produce.RequestPartition{
			Partition: int32(q.ID),
			RecordSet: protocol.RecordSet{
				Version: 2, Attributes: protocol.Attributes(c.compression), Records: protocol.NewRecordReader(records...),
			},
		})
	}
	return req, n
}

func (q *queue) batch() (records []protocol.Record, size int) {
	for _, m := range q.messages[:min(q.most, len(q.messages))] {
		if size > 0 && size+m.Size() > batchBytes {
			break
		}
		size += m.Size()
		r := protocol.Record{Time: m.Time, Key: protocol.NewBytes(m.Key), Value: protocol.NewBytes(m.Value)}
		for _, h := range m.Headers {
			r.Headers = append(r.Headers, protocol.Header(h))
		}
		records = append(records, r)
	}
	q.sent = len(records)
	return records, size
}

// settle applies the broker's answer to the batch under way.
func (q *queue) settle(res *produce.Response) error {
	base, err := q.answer(res)
	if err == nil {
		for i, m := range q.messages[:q.sent] {
			m.Acked, m.Partition, m.Offset = true, q.ID, base+int64(i)
		}
		q.messages = q.messages[q.sent:]
		q.most = max(q.most, q.sent+q.sent/8+1)
		return nil
	}
	if !Is(err, kafkago.MessageSizeTooLarge, kafkago.RecordListTooLarge, kafkago.InvalidTimestamp, kafkago.InvalidRecord) {
		return err
	}
	if q.sent > 1 {
		q.most = q.sent / 2
		return nil
	}
	if m := q.messages[0]; m.Amend != nil && m.Amend(m, err) {
		return nil
	}
	return err
}

func (q *queue) answer(res *produce.Response) (base int64, err error) {
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			if t.Topic == q.Topic && int(p.Partition) == q.ID {
				return p.BaseOffset, Code(p.ErrorCode, p.ErrorMessage)
			}
		}
	}
	return 0, errNoAnswer
}

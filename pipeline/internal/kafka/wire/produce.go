package wire

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/initproducerid"
	"github.com/segmentio/kafka-go/protocol/produce"
	"github.com/segmentio/kafka-go/protocol/rawproduce"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

const (
	allReplicas         = -1
	brokerTimeoutMillis = 15_000

	// requestBytes is the most that a request's batches take, unless one message needs more. The
	// rest of 1,000,000 bytes is for the request's header, and for data that compression expands.
	// Azure Event Hubs closes the connection on a request above 1,046,528 bytes, and Kafka's
	// default max.message.bytes for one batch is little more.
	requestBytes = 990_000
	// largeBytes is the least size for which a closed connection is blamed on the request's size.
	largeBytes = 64 << 10
)

// Message is a record to publish.
type Message struct {
	// Raw's Partition and Offset are set when the message is acknowledged. A
	// zero Time means now.
	record.Raw
	// Route, if not nil, chooses the partition in place of the key.
	Route []byte
	// Pinned sends the message to Raw's Partition, whatever its key.
	Pinned bool
	// Amend, if not nil, is called when the broker refuses this particular message. It may
	// change the message, and returns true to have it sent again.
	Amend func(m *Message, refusal error) bool
	// Acked is set when all in-sync replicas have the message.
	Acked bool
	// Pooled says that the sender may give Value to package bytepool, once the message is done with.
	Pooled bool

	sentIn *sentBatch // the batch that it was sent in, while the outcome is unknown
}

// Size is an upper bound on the bytes that m takes in a batch.
func (m *Message) Size() int {
	const perRecord, perHeader = 36, 8 // the most that the encoding adds to the content
	return ContentBytes(m.Raw) + perRecord + perHeader*len(m.Headers)
}

// producerID identifies a producer to the brokers.
type producerID struct {
	id    int64
	epoch int16
}

// IdempotenceNeeds is the advice for a cluster that refuses an idempotent producer.
const IdempotenceNeeds = "grant IdempotentWrite on the cluster or, on Amazon MSK with IAM, kafka-cluster:WriteDataIdempotently"

// noProducerID is used by a producer that is not idempotent: brokers cannot detect its
// duplicates.
var noProducerID = producerID{-1, -1}

// A Producer gives its batches sequence numbers, so that brokers drop the duplicates that
// retries cause. It is not safe for concurrent use.
type Producer struct {
	// Partitioner may be changed before the first message.
	Partitioner Partitioner

	cluster     *Cluster
	id          *producerID // nil until the cluster has given one
	sequences   map[Partition]*sequence
	transaction *transaction // nil unless the producer is transactional
	// After the cluster has refused an id, the producer asks again at askAt. askPause is the wait
	// that led to that time.
	askAt    time.Time
	askPause time.Duration
}

// NewProducer returns an idempotent producer. If the cluster does not allow that, the
// producer still works, but a retry may duplicate messages until the cluster does.
func (c *Cluster) NewProducer() *Producer {
	return &Producer{cluster: c, sequences: make(map[Partition]*sequence)}
}

// Produce is [Producer.Produce] for messages that do no harm if they arrive twice. It
// needs no producer id, which saves a request, and state on the brokers.
func (c *Cluster) Produce(ctx context.Context, messages []*Message) error {
	p := c.NewProducer()
	p.id = &noProducerID
	return p.Produce(ctx, messages)
}

// Produce sends the messages that are not yet acknowledged. After an error,
// call it again with the same messages: each then arrives once, and those of
// one key in order.
func (p *Producer) Produce(ctx context.Context, messages []*Message) error {
	queues, failure := p.enqueue(ctx, messages)
	if len(queues) == 0 {
		return failure
	}
	if err := p.prepare(ctx, queues); err != nil {
		return err
	}
	byLeader := make(map[int32][]*queue)
	for _, q := range queues {
		byLeader[q.leader] = append(byLeader[q.leader], q)
	}
	var wg sync.WaitGroup
	errs := make(chan error, len(byLeader))
	for leader, queues := range byLeader {
		wg.Go(func() { errs <- p.drain(ctx, leader, queues) })
	}
	wg.Wait()
	close(errs)
	for err := range errs {
		if p.transaction != nil && abortsTransaction(err) {
			return fmt.Errorf("%w: %w", ErrAborted, err)
		}
		failure = cmp.Or(failure, err)
	}
	return failure
}

// enqueue sorts messages by partition. It leaves out those that cannot be
// routed, so that the other partitions are still served.
func (p *Producer) enqueue(ctx context.Context, messages []*Message) (queues []*queue, failure error) {
	byPartition := make(map[Partition]*queue)
	ids := make(map[string][]int)
	for _, m := range messages {
		if m.Acked {
			continue
		}
		if _, ok := ids[m.Topic]; !ok {
			t, err := p.cluster.topic(ctx, m.Topic)
			ids[m.Topic], failure = nil, cmp.Or(failure, err)
			for id := 0; err == nil && id < len(t.Leaders); id++ {
				ids[m.Topic] = append(ids[m.Topic], id)
			}
		}
		if ids[m.Topic] == nil {
			continue
		}
		to := Partition{m.Topic, m.partition(p.Partitioner, ids[m.Topic])}
		q := byPartition[to]
		if q == nil {
			r, err := p.cluster.route(ctx, to)
			q = &queue{Partition: to, leader: r.Broker, maxBatch: len(messages)}
			if byPartition[to] = q; err == nil {
				queues = append(queues, q)
			} else {
				failure = cmp.Or(failure, p.cluster.failed("writing to", to, err))
			}
		}
		q.messages = append(q.messages, m)
	}
	return queues, failure
}

func (m *Message) partition(by Partitioner, ids []int) int {
	switch {
	case m.Pinned:
		return m.Partition
	case m.sentIn != nil && m.sentIn.partition.ID < len(ids): // even if partitions were added since
		return m.sentIn.partition.ID
	case m.Route != nil:
		return by.Of(m.Route, ids)
	}
	return by.Of(m.Key, ids)
}

// prepare gives each queue its sequence, and adds it to the transaction.
func (p *Producer) prepare(ctx context.Context, queues []*queue) error {
	for _, q := range queues {
		// A sequence cannot continue if the caller has dropped a batch whose outcome is
		// unknown, so it restarts under a new producer id. The other partitions keep the old
		// id, so that their duplicates are still detected.
		if s := p.sequences[q.Partition]; s != nil && (s.rejected || s.pending != nil && !s.pending.isPrefixOf(q.messages)) {
			if p.transaction != nil {
				return fmt.Errorf("%w: the partitions of topic %s have changed", ErrAborted, q.Topic)
			}
			delete(p.sequences, q.Partition)
			if p.id != nil && *p.id == s.producer {
				p.id = nil
			}
		}
	}
	if err := p.Init(ctx); err != nil {
		return err
	}
	for _, q := range queues {
		// A partition that was written without an id takes the new one, once no retry is due.
		if s := p.sequences[q.Partition]; s == nil || s.producer == noProducerID && s.pending == nil {
			p.sequences[q.Partition] = &sequence{producer: *p.id}
		}
		q.sequence = p.sequences[q.Partition]
	}
	if p.transaction != nil {
		return p.addPartitions(ctx, queues)
	}
	return nil
}

// Init obtains a producer id, unless the producer has one. For a transactional producer
// this fences all earlier ones with its transactional id, and ends their transactions.
func (p *Producer) Init(ctx context.Context) error {
	if p.transaction != nil {
		return p.initTransactions(ctx)
	}
	if p.id != nil && (p.askAt.IsZero() || time.Now().Before(p.askAt)) {
		return nil
	}
	res, err := Do[*initproducerid.Response](ctx, p.cluster, AnyBroker, &initproducerid.Request{
		TransactionTimeoutMs: math.MaxInt32, ProducerID: noProducerID.id, ProducerEpoch: noProducerID.epoch,
	})
	if err == nil {
		err = Code(res.ErrorCode, "")
	}
	switch {
	case err == nil:
		p.id, p.askAt, p.askPause = &producerID{res.ProducerID, res.ProducerEpoch}, time.Time{}, 0
	case ctx.Err() == nil && p.id != nil, // it has worked without an id so far, so no failure need stop it
		errors.Is(err, errors.ErrUnsupported), Is(err, kafkago.ClusterAuthorizationFailed, kafkago.UnsupportedVersion):
		p.askPause = min(max(2*p.askPause, time.Second), time.Minute)
		p.id, p.askAt = &noProducerID, time.Now().Add(p.askPause)
		if notify := p.cluster.events.NotIdempotent; notify != nil {
			notify(err)
		}
	default:
		return fmt.Errorf("asking for a producer id: %w", err)
	}
	return nil
}

// drain sends the queues to their leader, with at most one batch of each queue in a
// request. A queue stops at its first failure, so that no message overtakes another.
func (p *Producer) drain(ctx context.Context, leader int32, queues []*queue) (failure error) {
	for len(queues) > 0 {
		n, err := p.encodePending(queues)
		if err != nil {
			return err
		}
		sent := queues[:n]
		res, err := p.cluster.send(ctx, leader, p.request(sent))
		if errors.Is(err, errStale) {
			res, err = p.cluster.send(ctx, leader, p.request(sent)) // built again, since sending consumes its readers
		}
		if closedByPeer(err) && !errors.As(err, new(dialError)) {
			if err = closedOn(sent, err); err == nil {
				continue
			}
		}
		if err != nil {
			for _, q := range slices.Backward(queues) { // so that the error names a partition of the request
				failure = p.cluster.failed("writing to", q.Partition, err)
			}
			return failure
		}
		queues = queues[n:]
		for _, q := range sent {
			if err := q.applyResponse(res.(*produce.Response)); err != nil {
				failure = cmp.Or(failure, p.cluster.failed("writing to", q.Partition, err))
			} else if len(q.messages) > 0 {
				queues = append(queues, q)
			}
		}
	}
	return failure
}

// closedOn handles a request on which the broker has closed the connection. That is all a broker
// does about a request above its socket.request.max.bytes, so if it keeps happening to a large
// one, the error says so. closedOn returns nil if it has made the request smaller.
func closedOn(sent []*queue, err error) error {
	const adviseAt, amendAt = 2, 3 // closed connections
	size, q := 0, sent[0]
	for _, q := range sent {
		size += q.pendingBytes()
	}
	if q.pending.closures++; q.pending.closures < adviseAt || size < largeBytes {
		return err
	}
	remedy := "raise that to 1000000 or more"
	if m := q.pending.messages[0]; size > requestBytes && len(q.pending.messages) == 1 {
		remedy = "it holds a single message, so raise that limit or, for a result, lower output.max_bytes"
		if q.pending.closures >= amendAt && m.Amend != nil && m.Amend(m, brokerError(kafkago.RecordListTooLarge)) {
			// The new batch has the same sequence number and one message too, so the broker drops
			// it if it has stored the old one after all.
			q.takePending()
			q.maxBatch = 1
			return nil
		}
	}
	return fmt.Errorf("%w; it keeps doing so on a request of about %d bytes, which is probably above its socket.request.max.bytes; %s", err, size, remedy)
}

// encodePending makes sure that the first n queues have a pending batch, where n is as
// many as fit in a request, and at least 1.
func (p *Producer) encodePending(queues []*queue) (n int, err error) {
	attributes := protocol.Attributes(p.cluster.compression)
	if p.transaction != nil {
		attributes |= protocol.Transactional
	}
	for total := 0; n < len(queues); n++ {
		if q := queues[n]; q.pending == nil {
			if err := q.encodePending(attributes); err != nil {
				return 0, err
			}
		}
		if total += queues[n].pendingBytes(); total > requestBytes && n > 0 {
			break
		}
	}
	return n, nil
}

func (p *Producer) request(queues []*queue) *rawproduce.Request {
	req := &rawproduce.Request{Acks: allReplicas, Timeout: brokerTimeoutMillis}
	if p.transaction != nil {
		req.TransactionalID = p.transaction.name
	}
	topics := make(map[string]int)
	for _, q := range queues {
		i, ok := topics[q.Topic]
		if !ok {
			i, topics[q.Topic] = len(req.Topics), len(req.Topics)
			req.Topics = append(req.Topics, rawproduce.RequestTopic{Topic: q.Topic})
		}
		size := binary.BigEndian.AppendUint32(nil, uint32(len(q.pending.data)))
		req.Topics[i].Partitions = append(req.Topics[i].Partitions, rawproduce.RequestPartition{
			Partition: int32(q.ID),
			RecordSet: protocol.RawRecordSet{Reader: &net.Buffers{size, q.pending.data}},
		})
	}
	return req
}

// ContentBytes returns the size of a record's key, value and headers.
func ContentBytes(raw record.Raw) int {
	n := len(raw.Key) + len(raw.Value)
	for _, h := range raw.Headers {
		n += HeaderBytes(h)
	}
	return n
}

// HeaderBytes returns the size of a header, with a byte for each of its two lengths.
func HeaderBytes(h record.Header) int { return len(h.Key) + len(h.Value) + 2 }

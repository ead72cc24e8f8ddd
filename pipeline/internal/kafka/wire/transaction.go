package wire

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/addoffsetstotxn"
	"github.com/segmentio/kafka-go/protocol/addpartitionstotxn"
	"github.com/segmentio/kafka-go/protocol/endtxn"
	"github.com/segmentio/kafka-go/protocol/initproducerid"
	"github.com/segmentio/kafka-go/protocol/txnoffsetcommit"
)

// ErrAborted is the error after which a transactional producer cannot be used: a newer
// one has fenced it, or its transaction has timed out or lost a write. Any other error
// may be retried.
var ErrAborted = errors.New("the transaction cannot be committed")

// transaction is the state of a transactional producer.
type transaction struct {
	name    string
	timeout time.Duration

	partitions map[Partition]bool // those in the open transaction
	hasOffsets bool
	// unanswered is set when a request may still be on its way to a broker. If it arrived
	// during a later transaction, it would commit half of that, or put old offsets in it. So
	// End then sets renew, and the next transaction takes a new epoch.
	unanswered, renew bool
}

// NewTransactionalProducer returns a producer whose messages become visible only once End
// has committed them. A transaction begins with the first message that is sent.
func (c *Cluster) NewTransactionalProducer(name string, timeout time.Duration) *Producer {
	p := c.NewProducer()
	p.transaction = &transaction{name: name, timeout: timeout, partitions: make(map[Partition]bool)}
	return p
}

// Transactional reports whether p was made by NewTransactionalProducer.
func (p *Producer) Transactional() bool { return p.transaction != nil }

// InTransaction reports whether a transaction is open.
func (p *Producer) InTransaction() bool {
	t := p.transaction
	return t != nil && (len(t.partitions) > 0 || t.hasOffsets)
}

func abortsTransaction(err error) bool {
	const transactionAbortable = 120
	return Is(err, kafkago.ProducerFenced, kafkago.InvalidProducerEpoch, kafkago.InvalidTransactionState, kafkago.InvalidProducerIDMapping,
		kafkago.UnknownProducerId, kafkago.OutOfOrderSequenceNumber, transactionAbortable)
}

// transact sends one of a transaction's requests, and notes if its outcome is unknown.
func transact[R any](ctx context.Context, p *Producer, to Coordinator, req protocol.Message, check func(R) error) error {
	err := askOnce(ctx, p.cluster, to, req, check)
	switch {
	case err == nil:
		return nil
	case abortsTransaction(err):
		return fmt.Errorf("%w: %w", ErrAborted, err)
	case !errors.As(err, new(*Error)) && !errors.As(err, new(dialError)):
		p.transaction.unanswered = true
	}
	return fmt.Errorf("%v for %s: %w", req.ApiKey(), p.transaction.name, err)
}

func (p *Producer) initTransactions(ctx context.Context) error {
	t := p.transaction
	if p.id != nil && !t.renew {
		return nil
	}
	// A producer that sends its old id gets a new epoch only if it has not been fenced
	// (KIP-360).
	old := *cmp.Or(p.id, &noProducerID)
	req := &initproducerid.Request{TransactionalID: t.name, TransactionTimeoutMs: int32(t.timeout.Milliseconds()), ProducerID: old.id, ProducerEpoch: old.epoch}
	return transact(ctx, p, OfTransactions(t.name), req, func(res *initproducerid.Response) error {
		if res.ErrorCode == 0 {
			p.id, t.renew, t.unanswered = &producerID{res.ProducerID, res.ProducerEpoch}, false, false
			clear(p.sequences)
		}
		return Code(res.ErrorCode, "")
	})
}

func (p *Producer) addPartitions(ctx context.Context, queues []*queue) error {
	t := p.transaction
	var added []Partition
	for _, q := range queues {
		if !t.partitions[q.Partition] {
			added = append(added, q.Partition)
		}
	}
	if len(added) == 0 {
		return nil
	}
	req := &addpartitionstotxn.Request{TransactionalID: t.name, ProducerID: p.id.id, ProducerEpoch: p.id.epoch}
	for name, ids := range byTopic(added) {
		req.Topics = append(req.Topics, addpartitionstotxn.RequestTopic{Name: name, Partitions: ids})
	}
	return transact(ctx, p, OfTransactions(t.name), req, func(res *addpartitionstotxn.Response) (err error) {
		const notAttempted = 55 // because of another partition, whose error says why
		for _, topic := range res.Results {
			for _, r := range topic.Results {
				partition := Partition{topic.Name, int(r.PartitionIndex)}
				if r.ErrorCode == 0 {
					t.partitions[partition] = true
				} else if err == nil || r.ErrorCode != notAttempted {
					err = partitionError(topic.Name, r.PartitionIndex, r.ErrorCode)
				}
			}
		}
		return err
	})
}

// Commit stores offsets for a group: at once, or as part of the transaction if
// the producer is transactional.
func (p *Producer) Commit(ctx context.Context, by Identity, offsets map[Partition]Offset) error {
	t := p.transaction
	if t == nil {
		return p.cluster.Commit(ctx, by, offsets)
	}
	if err := p.addOffsets(ctx, by.Group); err != nil {
		return err
	}
	req := &txnoffsetcommit.Request{
		TransactionalID: t.name, ProducerID: p.id.id, ProducerEpoch: p.id.epoch,
		GroupID: by.Group, GenerationID: by.Generation, MemberID: by.Member, GroupInstanceID: by.Instance,
	}
	topics := make(map[string][]txnoffsetcommit.RequestPartition)
	for partition, o := range offsets {
		topics[partition.Topic] = append(topics[partition.Topic], txnoffsetcommit.RequestPartition{
			Partition: int32(partition.ID), CommittedOffset: o.Next, CommittedMetadata: o.Metadata, CommittedLeaderEpoch: NoEpoch,
		})
	}
	for name, partitions := range topics {
		req.Topics = append(req.Topics, txnoffsetcommit.RequestTopic{Name: name, Partitions: partitions})
	}
	return transact(ctx, p, OfGroup(by.Group), req, func(res *txnoffsetcommit.Response) (err error) {
		for _, topic := range res.Topics {
			for _, r := range topic.Partitions {
				err = cmp.Or(err, partitionError(topic.Name, r.Partition, r.ErrorCode))
			}
		}
		return err
	})
}

func (p *Producer) addOffsets(ctx context.Context, group string) error {
	t := p.transaction
	if err := p.Init(ctx); err != nil || t.hasOffsets {
		return err
	}
	req := &addoffsetstotxn.Request{TransactionalID: t.name, ProducerID: p.id.id, ProducerEpoch: p.id.epoch, GroupID: group}
	return transact(ctx, p, OfTransactions(t.name), req, func(res *addoffsetstotxn.Response) error {
		t.hasOffsets = res.ErrorCode == 0
		return Code(res.ErrorCode, "")
	})
}

// End commits or aborts the open transaction, if there is one.
func (p *Producer) End(ctx context.Context, commit bool) error {
	if !p.InTransaction() {
		return nil
	}
	t := p.transaction
	req := &endtxn.Request{TransactionalID: t.name, ProducerID: p.id.id, ProducerEpoch: p.id.epoch, Committed: commit}
	return transact(ctx, p, OfTransactions(t.name), req, func(res *endtxn.Response) error {
		if res.ErrorCode == 0 {
			clear(t.partitions)
			t.hasOffsets, t.renew = false, t.unanswered
		}
		return Code(res.ErrorCode, "")
	})
}

package wire

import (
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/protocol"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// The isolation levels of a read.
const (
	readUncommitted = 0
	readCommitted   = 1
)

// fetchBytes is what is asked of one partition at most. A larger batch is sent
// all the same.
const fetchBytes = 1 << 20

// Fetched is a stretch of a partition, without transaction markers or aborted
// records. It may have advanced although it has no records.
type Fetched struct {
	Records []record.Raw // they share buffers that are never reused
	Next    int64        // the offset to fetch next
}

// Fetch reads some committed records from offset on, and waits for none. To
// follow partitions, use a [Poller].
func (c *Cluster) Fetch(ctx context.Context, p Partition, offset int64) (Fetched, error) {
	return c.fetchOne(ctx, p, offset, readCommitted)
}

// FetchUncommitted is Fetch for records that were written outside transactions.
// Another writer's open transaction does not hide them.
func (c *Cluster) FetchUncommitted(ctx context.Context, p Partition, offset int64) (Fetched, error) {
	return c.fetchOne(ctx, p, offset, readUncommitted)
}

func (c *Cluster) fetchOne(ctx context.Context, p Partition, offset int64, isolation int8) (Fetched, error) {
	r, err := c.route(ctx, p)
	ask := &ask{partition: p, route: r, from: Position{Offset: offset}, bytes: fetchBytes}
	var answer *fetchAnswer
	for answer == nil && err == nil {
		var res *fetchResponse
		if res, err = Do[*fetchResponse](ctx, c, r.Broker, newFetchRequest(isolation, 0, fetchBytes, ask)); err == nil {
			answer, err = res.answer(ask)
		}
	}
	if err != nil {
		return Fetched{}, c.failed("reading", p, err)
	}
	log := newLog(ask, answer)
	records, err := log.ReadSome()
	return Fetched{Records: records, Next: log.Position.Offset}, err
}

// ask is one partition's part of a fetch.
type ask struct {
	partition Partition
	route     route
	from      Position
	bytes     int
}

// fetchRequest goes beyond kafka-go's, to the version that names topics by id,
// so that a recreated topic cannot answer for its predecessor.
type fetchRequest struct {
	own
	poll, byID bool

	_            struct{}     `kafka:"min=v12,max=v13,tag"`
	ReplicaID    int32        `kafka:"min=v4,max=v13"`
	MaxWaitMs    int32        `kafka:"min=v4,max=v13"`
	MinBytes     int32        `kafka:"min=v4,max=v13"`
	MaxBytes     int32        `kafka:"min=v4,max=v13"`
	Isolation    int8         `kafka:"min=v4,max=v13"`
	SessionID    int32        `kafka:"min=v7,max=v13"`
	SessionEpoch int32        `kafka:"min=v7,max=v13"`
	Topics       []fetchTopic `kafka:"min=v4,max=v13"`
	Forgotten    []int32      `kafka:"min=v7,max=v13"` // always empty, as there is no session
	Rack         string       `kafka:"min=v11,max=v13"`
}

type fetchTopic struct {
	Name          string           `kafka:"min=v4,max=v12"`
	IDHigh, IDLow int64            `kafka:"min=v13,max=v13"`
	Partitions    []fetchPartition `kafka:"min=v4,max=v13"`
}

type fetchPartition struct {
	ID           int32 `kafka:"min=v4,max=v13"`
	CurrentEpoch int32 `kafka:"min=v9,max=v13"`
	Offset       int64 `kafka:"min=v4,max=v13"`
	LastEpoch    int32 `kafka:"min=v12,max=v13"`
	LogStart     int64 `kafka:"min=v5,max=v13"`
	MaxBytes     int32 `kafka:"min=v4,max=v13"`
}

// newFetchRequest keeps the order of the asks, in which the broker serves them
// until the response is full.
func newFetchRequest(isolation int8, wait time.Duration, bytes int, asks ...*ask) *fetchRequest {
	req := &fetchRequest{
		byID: true, ReplicaID: -1, SessionEpoch: -1, Isolation: isolation,
		MaxWaitMs: int32(wait.Milliseconds()), MinBytes: 1, MaxBytes: int32(bytes),
	}
	for _, a := range asks {
		id := a.route.topicID
		req.byID = req.byID && id.Known()
		high, low := int64(binary.BigEndian.Uint64(id[:])), int64(binary.BigEndian.Uint64(id[8:]))
		i := slices.IndexFunc(req.Topics, func(t fetchTopic) bool { return t.Name == a.partition.Topic && t.IDHigh == high && t.IDLow == low })
		if i < 0 {
			i, req.Topics = len(req.Topics), append(req.Topics, fetchTopic{Name: a.partition.Topic, IDHigh: high, IDLow: low})
		}
		req.Topics[i].Partitions = append(req.Topics[i].Partitions, fetchPartition{
			ID: int32(a.partition.ID), CurrentEpoch: a.route.Epoch, Offset: a.from.Offset, LastEpoch: NoEpoch, LogStart: -1, MaxBytes: int32(a.bytes),
		})
	}
	return req
}

func (*fetchRequest) ApiKey() protocol.ApiKey { return protocol.Fetch } //nolint:revive // the name is kafka-go's

func (req *fetchRequest) versions() (oldest, newest, flexible int16) {
	if req.byID {
		return 4, 13, 12
	}
	return 4, 12, 12
}

// fetchResponse leaves the record batches as bytes. kafka-go's decoder drops a
// batch's last offset, epoch and append time, and expands it without a bound.
type fetchResponse struct {
	ThrottleTimeMs int32
	err            error
	byID           bool
	answers        map[fetchKey]*fetchAnswer
}

// fetchKey has a topic's name or its id, by the version.
type fetchKey struct {
	Partition
	topicID TopicID
}

type fetchAnswer struct {
	err     error
	end     int64 // of what can be read now
	aborted []abortedTransaction
	batches []byte
}

type abortedTransaction struct{ producer, firstOffset int64 }

func (*fetchRequest) decode(r *reader) any {
	res := &fetchResponse{ThrottleTimeMs: r.int32(), byID: r.version >= 13, answers: make(map[fetchKey]*fetchAnswer)}
	if r.version >= 7 {
		res.err = Code(r.int16(), "")
		r.int32() // the session
	}
	for range r.structs() {
		var key fetchKey
		if res.byID {
			key.topicID = r.topicID()
		} else {
			key.Topic = r.string()
		}
		for range r.structs() {
			key.ID = int(r.int32())
			res.answers[key] = decodeAnswer(r)
		}
	}
	return res
}

func decodeAnswer(r *reader) *fetchAnswer {
	a := &fetchAnswer{err: Code(r.int16(), ""), end: r.int64()}
	if stable := r.int64(); stable >= 0 {
		a.end = stable
	}
	if r.version >= 5 {
		r.int64() // the log's start
	}
	for range r.structs() {
		a.aborted = append(a.aborted, abortedTransaction{r.int64(), r.int64()})
	}
	r.int32Since(11) // the preferred replica
	a.batches = r.take(r.length())
	return a
}

// answer returns nil and no error if the broker, being over a quota, sent nothing.
func (res *fetchResponse) answer(a *ask) (*fetchAnswer, error) {
	key := fetchKey{Partition: a.partition}
	if res.byID {
		key.Topic, key.topicID = "", a.route.topicID
	}
	switch answer := res.answers[key]; {
	case res.err != nil:
		return nil, res.err
	case answer != nil:
		return answer, answer.err
	case res.ThrottleTimeMs > 0:
		return nil, nil
	}
	return nil, errNoAnswer
}

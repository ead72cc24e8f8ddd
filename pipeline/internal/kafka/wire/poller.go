package wire

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"golang.org/x/sync/semaphore"

	"github.com/signcorr/signcorr/pipeline/internal/core/bytepool"
)

const (
	// A broker holds a poll for at most maxPollWait when there is nothing to read. A
	// partition that has just been served is about to ask again, and would have to wait for
	// that poll to end. So the wait starts at minPollWait, and grows.
	maxPollWait, minPollWait = 500 * time.Millisecond, 5 * time.Millisecond
	// responseBytes is the most that one poll returns. It is enough that a round trip costs
	// little compared with the work on its records.
	responseBytes = 2 << 20
	// keptFrameBytes is the largest response whose memory is reused.
	keptFrameBytes = 2 * responseBytes
	// minPartitionBytes is the least that is requested from a partition, however many there
	// are. It is twice the default batch size of Java's producer.
	minPartitionBytes = 32 << 10
)

// ErrDiverged is the error for a position that the log no longer has. [Cluster.Locate]
// says where to continue.
var ErrDiverged = errors.New("the partition's log has been truncated or replaced")

// A Poller follows any number of partitions with one request at a time to each
// broker. It needs no group. It is safe for concurrent use.
type Poller struct {
	cluster *Cluster
	bytes   int64
	budget  *semaphore.Weighted // bytes held by logs that are not closed yet
	ctx     context.Context
	cancel  func()
	polls   sync.WaitGroup
	frame   atomic.Pointer[[]byte] // the memory of an earlier response, or nil

	mu            sync.Mutex
	brokers       map[int32]*brokerQueue
	subscriptions int
	waiting       int
}

// brokerQueue holds the waiters for one broker. It exists while that broker is polled.
type brokerQueue struct {
	waiters []*waiter // the longest waiting first
	active  time.Time // when a waiter last arrived or was served
}

// waiter is a call of [Subscription.Next] that waits for records.
type waiter struct {
	partitionFetch
	ctx     context.Context
	timeout time.Duration
	since   time.Time
	needed  int          // the size of the last batch that was too large for the bytes requested
	counted bool         // whether its log counts against the poller's budget
	served  chan outcome // unbuffered, so that a log is never left unclosed
}

type outcome struct {
	log *Log
	err error
}

// NewPoller returns a Poller whose open logs hold at most the given bytes. It also holds
// one response for each broker.
func (c *Cluster) NewPoller(bytes int64) *Poller {
	p := &Poller{cluster: c, bytes: bytes, budget: semaphore.NewWeighted(bytes), brokers: make(map[int32]*brokerQueue)}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	return p
}

// Close ends the polls. No call of Next may be under way.
func (p *Poller) Close() {
	p.cancel()
	p.polls.Wait()
}

// A Subscription reads one partition. It is not safe for concurrent use.
type Subscription struct {
	// MaxWait is how long Next waits for records.
	MaxWait time.Duration
	// Urgent lets Next exceed the poller's budget. It is for a partition whose records are
	// needed before the other partitions' logs can be closed.
	Urgent bool

	poller        *Poller
	partition     Partition
	checked       *route // the leader and topic id with which the position was last validated
	needed        int    // see waiter
	sizeEstimator sizeEstimator
}

// Subscribe begins to follow a partition.
func (p *Poller) Subscribe(partition Partition) *Subscription {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.subscriptions++
	return &Subscription{MaxWait: 10 * maxPollWait, poller: p, partition: partition}
}

// Close ends the subscription.
func (s *Subscription) Close() {
	s.poller.mu.Lock()
	defer s.poller.mu.Unlock()
	s.poller.subscriptions--
}

// Next returns the records that follow a position, as a log that the caller must close.
// The first call, and the first after an error, does not wait for records. If retention
// has deleted the position, the log begins at a later one.
func (s *Subscription) Next(ctx context.Context, from Position) (*Log, error) {
	log, err := s.next(ctx, from)
	if err != nil {
		s.checked = nil
		return nil, s.poller.cluster.failed("reading", s.partition, err)
	}
	log.sizeEstimator = &s.sizeEstimator
	return log, nil
}

func (s *Subscription) next(ctx context.Context, from Position) (*Log, error) {
	c := s.poller.cluster
	r, err := c.route(ctx, s.partition)
	if from.TopicID.Differs(r.topicID) {
		return nil, ErrDiverged
	} else if err != nil {
		return nil, err
	}
	w := &waiter{ctx: ctx, timeout: s.MaxWait, needed: s.needed, counted: !s.Urgent, served: make(chan outcome)}
	// The position is validated once for each leader. The fetch names that leader's epoch,
	// so it fails if there has been an election since.
	if s.checked == nil || *s.checked != r {
		at, err := c.locate(ctx, s.partition, r, from)
		if errors.Is(err, ErrReplaced) || err == nil && at.Offset != from.Offset {
			return nil, ErrDiverged
		} else if err != nil {
			return nil, err
		}
		from, s.checked, w.timeout = at, &r, 0
	}
	w.partitionFetch = partitionFetch{partition: s.partition, route: r, from: from}
	s.poller.enqueue(w)
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case o := <-w.served:
		s.needed = w.needed
		if !Is(o.err, kafkago.OffsetOutOfRange) {
			return o.log, o.err
		}
		if bounds, err := c.Bounds(ctx, s.partition); err == nil && from.Offset < bounds.Start && !from.TopicID.Differs(bounds.TopicID) {
			return &Log{Position: bounds.At(bounds.Start), End: bounds.Stable, Asked: time.Now()}, nil
		}
		return nil, o.err // if the position is beyond the end, the next call's validation finds that
	}
}

func (p *Poller) enqueue(w *waiter) {
	p.mu.Lock()
	defer p.mu.Unlock()
	broker := w.route.Broker
	b := p.brokers[broker]
	if b == nil {
		b = new(brokerQueue)
		p.brokers[broker] = b
		p.polls.Go(func() {
			for waiters, wait := p.nextPoll(broker, nil); len(waiters) > 0; {
				waiters, wait = p.nextPoll(broker, p.poll(broker, waiters, wait))
			}
		})
	}
	w.since, w.bytes = time.Now(), min(max(int(p.bytes)/p.subscriptions, minPartitionBytes, w.needed), fetchBytes)
	b.waiters, b.active = append(b.waiters, w), w.since
	p.waiting++
}

// nextPoll removes the served and cancelled waiters from a broker's queue. It returns the
// others, and how long the broker may hold their poll.
func (p *Poller) nextPoll(broker int32, served map[*waiter]bool) ([]*waiter, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	b := p.brokers[broker]
	before := len(b.waiters)
	b.waiters = slices.DeleteFunc(b.waiters, func(w *waiter) bool { return served[w] || w.ctx.Err() != nil })
	p.waiting -= before - len(b.waiters)
	if len(b.waiters) == 0 {
		delete(p.brokers, broker)
	} else if len(served) > 0 {
		b.active = time.Now()
	}
	wait := maxPollWait
	if p.waiting < p.subscriptions {
		wait = min(wait, time.Since(b.active)/4)
	}
	for _, w := range b.waiters {
		wait = min(wait, w.timeout)
	}
	return slices.Clone(b.waiters), max(wait, minPollWait)
}

// poll makes one fetch request, and returns the waiters that it has served.
func (p *Poller) poll(broker int32, waiters []*waiter, wait time.Duration) map[*waiter]bool {
	fetches := make([]*partitionFetch, len(waiters))
	for i, w := range waiters {
		fetches[i] = &w.partitionFetch
	}
	req := newFetchRequest(readCommitted, wait, int(min(responseBytes, p.bytes)), fetches...)
	req.poll, req.frame = true, p.takeFrame()
	defer p.keepFrame(req.frame)
	asked := time.Now()
	res, failure := p.cluster.fetch(p.ctx, broker, req)
	served := make(map[*waiter]bool)
	for _, w := range waiters {
		o := outcome{err: failure}
		if failure == nil {
			o = p.outcome(w, res, asked)
		}
		if o == (outcome{}) {
			continue
		}
		served[w] = true
		select {
		case w.served <- o:
		case <-w.ctx.Done():
			if o.log != nil {
				o.log.Close()
			}
		}
	}
	return served
}

// takeFrame returns memory for a response.
func (p *Poller) takeFrame() *[]byte { return cmp.Or(p.frame.Swap(nil), new([]byte)) }

// keepFrame keeps the memory of a response for the next one, unless it is huge.
func (p *Poller) keepFrame(frame *[]byte) {
	if cap(*frame) <= keptFrameBytes {
		p.frame.Store(frame)
	}
}

// outcome returns w's part of a response, or zero if w must keep waiting. While the
// poller's budget is used up it blocks, and so delays the broker's next poll.
func (p *Poller) outcome(w *waiter, res *fetchResponse, asked time.Time) outcome {
	answer, err := res.answer(&w.partitionFetch)
	if answer == nil || err != nil {
		return outcome{err: err}
	}
	log := newLog(&w.partitionFetch, answer)
	log.Asked = asked
	if log.CompressedBytes() == 0 {
		// The broker sends a batch that is larger than requested only for the first partition
		// of a fetch, so request more next time.
		if _, size := wholeBatches(answer.RecordBatches); size > 0 {
			w.needed = int(min(size, fetchBytes))
			w.bytes = max(w.bytes, w.needed)
		}
		if responseFull := log.End > w.from.Offset; responseFull && len(res.answers) > 1 || time.Since(w.since) < w.timeout {
			return outcome{}
		}
		return outcome{log: log}
	}
	if size := min(int64(log.CompressedBytes()), p.bytes); w.counted {
		if err := p.budget.Acquire(w.ctx, size); err != nil {
			return outcome{err: err}
		}
		log.release = func() { p.budget.Release(size) }
	}
	// The response's memory will be reused, and a slow reader must not hold on to all of it. One huge batch is the exception.
	if len(res.answers) > 1 || len(log.compressed) <= keptFrameBytes {
		log.memory = append(bytepool.New(len(log.compressed)), log.compressed...)
		log.compressed = log.memory
	}
	return outcome{log: log}
}

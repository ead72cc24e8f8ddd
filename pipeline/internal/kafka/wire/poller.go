package wire

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"golang.org/x/sync/semaphore"
)

const (
	// A broker holds a poll for at most longestWait when there is nothing to
	// read. Just after a partition has been served, it is about to ask again and
	// would miss that poll. So the wait starts at shortestWait, and grows.
	longestWait, shortestWait = 500 * time.Millisecond, 5 * time.Millisecond
	// responseBytes is what one poll returns at most. It is enough that a round
	// trip costs little beside the work on its records.
	responseBytes = 4 << 20
	// leastBytes is asked of a partition however many there are. It is twice the
	// default batch of Java's producer.
	leastBytes = 32 << 10
)

// ErrDiverged is the error for a position that the log does not have any more.
// [Cluster.Locate] says where to go on.
var ErrDiverged = errors.New("the partition's log has been truncated or replaced")

// A Poller follows any number of partitions with one request at a time to each
// broker. It needs no group. It is safe for concurrent use.
type Poller struct {
	cluster *Cluster
	bytes   int64
	room    *semaphore.Weighted // for the logs that are not closed yet
	ctx     context.Context
	cancel  func()
	polls   sync.WaitGroup

	mu            sync.Mutex
	brokers       map[int32]*backlog
	subscriptions int
	waiting       int
}

// backlog holds those who wait for one broker. It exists while that is polled.
type backlog struct {
	wants  []*want   // the longest waiting first
	active time.Time // when one last came or was served
}

// want is a call of [Subscription.Next].
type want struct {
	ask
	ctx      context.Context
	patience time.Duration
	since    time.Time
	needed   int          // bytes, for the largest batch that was cut off
	counted  bool         // against the poller's room
	served   chan outcome // unbuffered, so that a log is never left unclosed
}

type outcome struct {
	log *Log
	err error
}

// NewPoller returns a Poller whose open logs hold at most so many bytes, beside
// one response for each broker.
func (c *Cluster) NewPoller(bytes int64) *Poller {
	p := &Poller{cluster: c, bytes: bytes, room: semaphore.NewWeighted(bytes), brokers: make(map[int32]*backlog)}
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
	// Patience is how long Next waits for records.
	Patience time.Duration
	// Urgent has Next go ahead when the poller's room is taken. It is for a reader
	// without which the others cannot close their logs.
	Urgent bool

	poller    *Poller
	partition Partition
	checked   *route // under which the position was last found good
	needed    int    // see want
	expansion expansion
}

// Subscribe begins to follow a partition.
func (p *Poller) Subscribe(partition Partition) *Subscription {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.subscriptions++
	return &Subscription{Patience: 10 * longestWait, poller: p, partition: partition}
}

// Close ends the subscription.
func (s *Subscription) Close() {
	s.poller.mu.Lock()
	defer s.poller.mu.Unlock()
	s.poller.subscriptions--
}

// Next returns what follows a position, which the caller must close. At first,
// and after an error, it does not wait for records. If retention has deleted
// the position, the log begins later than that.
func (s *Subscription) Next(ctx context.Context, from Position) (*Log, error) {
	log, err := s.next(ctx, from)
	if err != nil {
		s.checked = nil
		return nil, s.poller.cluster.failed("reading", s.partition, err)
	}
	log.expansion = &s.expansion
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
	w := &want{ctx: ctx, patience: s.Patience, needed: s.needed, counted: !s.Urgent, served: make(chan outcome)}
	// The fetch names the leader's epoch, so no election can come between.
	if s.checked == nil || *s.checked != r {
		at, err := c.locate(ctx, s.partition, r, from)
		if errors.Is(err, ErrReplaced) || err == nil && at.Offset != from.Offset {
			return nil, ErrDiverged
		} else if err != nil {
			return nil, err
		}
		from, s.checked, w.patience = at, &r, 0
	}
	w.ask = ask{partition: s.partition, route: r, from: from}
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
		return nil, o.err // if it lies beyond the end, the next call finds that
	}
}

func (p *Poller) enqueue(w *want) {
	p.mu.Lock()
	defer p.mu.Unlock()
	broker := w.route.Broker
	b := p.brokers[broker]
	if b == nil {
		b = new(backlog)
		p.brokers[broker] = b
		p.polls.Go(func() {
			for wants, wait := p.due(broker, nil); len(wants) > 0; {
				wants, wait = p.due(broker, p.poll(broker, wants, wait))
			}
		})
	}
	w.since, w.bytes = time.Now(), min(max(int(p.bytes)/p.subscriptions, leastBytes, w.needed), fetchBytes)
	b.wants, b.active = append(b.wants, w), w.since
	p.waiting++
}

// due takes those who are served off a broker's backlog. It returns the others,
// and how long their poll may wait.
func (p *Poller) due(broker int32, served map[*want]bool) ([]*want, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	b := p.brokers[broker]
	before := len(b.wants)
	b.wants = slices.DeleteFunc(b.wants, func(w *want) bool { return served[w] || w.ctx.Err() != nil })
	p.waiting -= before - len(b.wants)
	if len(b.wants) == 0 {
		delete(p.brokers, broker)
	} else if len(served) > 0 {
		b.active = time.Now()
	}
	wait := longestWait
	if p.waiting < p.subscriptions {
		wait = min(wait, time.Since(b.active)/4)
	}
	for _, w := range b.wants {
		wait = min(wait, w.patience)
	}
	return slices.Clone(b.wants), max(wait, shortestWait)
}

// poll makes one request, and returns whom it has served.
func (p *Poller) poll(broker int32, wants []*want, wait time.Duration) map[*want]bool {
	asks := make([]*ask, len(wants))
	for i, w := range wants {
		asks[i] = &w.ask
	}
	req := newFetchRequest(readCommitted, wait, int(min(responseBytes, p.bytes)), asks...)
	req.poll = true
	asked := time.Now()
	res, failure := p.cluster.fetch(p.ctx, broker, req)
	served := make(map[*want]bool)
	for _, w := range wants {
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

// outcome is zero if w has to go on waiting. It holds up the broker's polls
// while the poller has no room.
func (p *Poller) outcome(w *want, res *fetchResponse, asked time.Time) outcome {
	answer, err := res.answer(&w.ask)
	if answer == nil || err != nil {
		return outcome{err: err}
	}
	log := newLog(&w.ask, answer)
	log.Asked = asked
	if log.Packed() == 0 {
		// A batch above what was asked for comes whole only to the first in line.
		if _, size := wholeBatches(answer.RecordBatches); size > 0 {
			w.needed = int(min(size, fetchBytes))
			w.bytes = max(w.bytes, w.needed)
		}
		if crowdedOut := log.End > w.from.Offset; crowdedOut && len(res.answers) > 1 || time.Since(w.since) < w.patience {
			return outcome{}
		}
		return outcome{log: log}
	}
	if size := min(int64(log.Packed()), p.bytes); w.counted {
		if err := p.room.Acquire(w.ctx, size); err != nil {
			return outcome{err: err}
		}
		log.release = func() { p.room.Release(size) }
	}
	if len(res.answers) > 1 { // so that a slow reader does not hold on to the whole response
		log.packed = bytes.Clone(log.packed)
	}
	return outcome{log: log}
}

package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/health"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// followBytes bounds what a Follower fetches ahead.
const followBytes = 16 << 20

var errCatchingUp error = observer.Waiting{Err: errors.New("reading the recent messages")}

// groupEvery is how often WatchGroup asks. After a failure it waits longer, since a cluster logs each refusal.
const groupEvery, groupRetry = 5 * time.Second, 30 * time.Second

// A Visitor takes what a Follower reads, one call at a time. Each call has committed
// records of one partition, oldest first, which stay valid.
type Visitor interface {
	// Visit takes the records that follow those of the partition's last call.
	Visit([]record.Raw)
	// VisitOlder takes the records that precede all that it or Visit has had of the
	// partition. It is not called before Visit has caught up with all partitions.
	VisitOlder([]record.Raw)
	// NoneOlder says that VisitOlder will not be called again.
	NoneOlder()
}

// A Reach says how many bytes of a topic's existing records are read, roughly. Its partitions have
// equal shares. The zero Reach is the whole topic, in order.
type Reach struct {
	Recent int64 // are read first, in order
	Older  int64 // are then read from the newest back, while the topic is followed
}

// A Follower reads topics outside any group, and commits nothing.
type Follower struct {
	client *Client
	health *health.Status // nil if it gives up on a lasting failure

	visiting sync.Mutex // held while records are expanded and visited
	visitor  Visitor
	// These count the topics that are not found yet, plus the partitions whose recent
	// (catchingUp) or older (rewinding) records are not all read.
	catchingUp, rewinding atomic.Int64
	caughtUp              chan struct{} // closed when catchingUp comes to 0
	stepping              sync.Mutex    // held during a step back, so that only one step's records are in memory
	lag                   atomic.Int64
}

// NewFollower returns a Follower that retries for as long as the cluster fails.
func NewFollower(cfg config.Kafka, log *slog.Logger) (*Follower, error) {
	client, err := New(cfg, log)
	return &Follower{client: client, health: health.New(log), caughtUp: make(chan struct{})}, err
}

// Close closes the connections.
func (f *Follower) Close() { f.client.Close() }

// Ready returns nil once the recent records are read, unless the cluster has failed since.
func (f *Follower) Ready() error {
	select {
	case <-f.caughtUp:
		return f.health.Err()
	default:
		return cmp.Or(f.health.Err(), errCatchingUp)
	}
}

// Lag returns how many offsets were still to be read when each partition was last fetched.
func (f *Follower) Lag() int64 { return f.lag.Load() }

// WatchGroup calls report every few seconds with the number of the group's members, until ctx ends.
// known is false if the group does not exist, or cannot be described.
func (f *Follower) WatchGroup(ctx context.Context, name string, report func(members int, known bool)) {
	for wait := time.Duration(0); wire.Sleep(ctx, wait); {
		members, exists, err := group.Members(ctx, f.client.cluster, name)
		if wait = groupEvery; err != nil && !wire.Unreachable(err) && !wire.Transient(err) {
			wait = groupRetry
		}
		report(members, exists && err == nil)
	}
}

// Tail calls visit, one call at a time, with every committed record of the
// topics from their start, until ctx ends. Then it returns nil. The records
// stay valid. It also reads partitions that are added meanwhile.
func (c *Client) Tail(ctx context.Context, topics []string, visit func(*record.Raw)) error {
	whole := make(map[string]Reach)
	for _, topic := range topics {
		whole[topic] = Reach{}
	}
	return (&Follower{client: c, caughtUp: make(chan struct{})}).Run(ctx, whole, eachRecord(visit))
}

// eachRecord is a Visitor for the zero Reach.
type eachRecord func(*record.Raw)

func (visit eachRecord) Visit(records []record.Raw) {
	for i := range records {
		visit(&records[i])
	}
}

func (eachRecord) VisitOlder([]record.Raw) {}
func (eachRecord) NoneOlder()              {}

// Run reads the topics until ctx ends, and then returns nil. It also reads partitions that
// are added meanwhile. Call it once.
func (f *Follower) Run(ctx context.Context, topics map[string]Reach, v Visitor) error {
	poller := f.client.cluster.NewPoller(followBytes)
	defer poller.Close()
	f.visitor = v
	f.expect(len(topics))
	readers, reading := errgroup.WithContext(ctx)
	for topic, reach := range topics {
		readers.Go(func() error { return f.watch(reading, readers, poller, topic, reach) })
	}
	if err := readers.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

// watch starts a reader for each partition of a topic.
func (f *Follower) watch(ctx context.Context, readers *errgroup.Group, poller *wire.Poller, topic string, reach Reach) error {
	partitions, err := f.partitions(ctx, topic)
	if err != nil {
		return err
	}
	f.expect(len(partitions))
	f.oneCaughtUp()
	f.oneRewound()
	for _, p := range partitions {
		share := Reach{reach.Recent / int64(len(partitions)), reach.Older / int64(len(partitions))}
		readers.Go(func() error {
			history, err := f.findHistory(ctx, p, share)
			if err != nil {
				return err
			}
			return f.follow(ctx, poller, p, history.bounds.At(history.from), history.bounds.Stable, func() {
				f.oneCaughtUp()
				readers.Go(func() error { return f.rewind(ctx, history) })
			})
		})
	}
	for followed := len(partitions); wire.Sleep(ctx, WatchInterval); {
		partitions, _ = f.partitions(ctx, topic) // the readers meet any failure too
		for ; followed < len(partitions); followed++ {
			p := partitions[followed]
			readers.Go(func() error { return f.follow(ctx, poller, p, wire.Position{Epoch: wire.NoEpoch}, 0, func() {}) })
		}
	}
	return nil
}

func (f *Follower) expect(n int) {
	f.catchingUp.Add(int64(n))
	f.rewinding.Add(int64(n))
}

func (f *Follower) oneCaughtUp() {
	if f.catchingUp.Add(-1) == 0 {
		close(f.caughtUp)
	}
}

func (f *Follower) oneRewound() {
	if f.rewinding.Add(-1) == 0 {
		f.withVisitor(f.visitor.NoneOlder)
	}
}

func (f *Follower) withVisitor(visit func()) {
	f.visiting.Lock()
	defer f.visiting.Unlock()
	visit()
}

// retry tries for ever if f has a status in which to report the failure, and otherwise
// briefly.
func (f *Follower) retry(ctx context.Context, part string, try func() error) error {
	if f.health == nil {
		return wire.Retry(ctx, wire.Briefly, try)
	}
	return wire.Retry(ctx, f.health.Policy(part), try)
}

func (f *Follower) partitions(ctx context.Context, topic string) (partitions []wire.Partition, err error) {
	err = f.retry(ctx, topic, func() (err error) {
		if partitions, err = f.client.partitions(ctx, topic); IsMissingTopic(err) && f.health != nil {
			return observer.Waiting{Err: fmt.Errorf("waiting for topic %s: signcorr run creates it once its input topic exists. "+
				"If run is already at work, check output.results and output.alerts", topic)}
		}
		return err
	})
	return partitions, err
}

// follow visits a partition from a position on. It calls caughtUp on reaching the offset end.
func (f *Follower) follow(ctx context.Context, poller *wire.Poller, p wire.Partition, at wire.Position, end int64, caughtUp func()) error {
	subscription := poller.Subscribe(p)
	defer subscription.Close()
	var lag int64
	read := func() error {
		log, err := subscription.Next(ctx, at)
		if errors.Is(err, wire.ErrDiverged) {
			if at, err = f.client.cluster.Locate(ctx, p, at); errors.Is(err, wire.ErrReplaced) {
				at, err = wire.Position{Epoch: wire.NoEpoch}, nil
			}
			return err
		} else if err != nil {
			return err
		}
		defer log.Close()
		for at = log.Position; err == nil && log.CompressedBytes() > 0; at = log.Position {
			f.withVisitor(func() {
				var records []record.Raw
				records, err = log.ReadSome()
				f.visitor.Visit(records)
			})
		}
		f.lag.Add(max(log.End-at.Offset, 0) - lag)
		lag, end = max(log.End-at.Offset, 0), min(end, log.End)
		return err
	}
	for caughtUp = sync.OnceFunc(caughtUp); ; {
		if err := f.retry(ctx, p.String(), read); err != nil {
			return err
		}
		if at.Offset >= end {
			caughtUp()
		}
	}
}

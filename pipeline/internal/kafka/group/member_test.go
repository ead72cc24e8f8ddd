package group_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// newMember returns a member of group g that reads the two partitions of topic input.
func newMember(t *testing.T, broker *kfake.Cluster) (*wire.Cluster, *group.Member) {
	cluster := kafkatest.Cluster(t, broker.ListenAddrs())
	member := group.NewMember(cluster, group.Config{Group: "g", Session: time.Minute, Rebalance: time.Minute})
	member.Subscribe(map[string]int{"input": 2})
	return cluster, member
}

// onAdopt is an Owner that calls itself when it is assigned partitions.
type onAdopt func()

func (onAdopt) Joining() func()          { return func() {} }
func (f onAdopt) Adopt(group.Share)      { f() }
func (onAdopt) Abandon([]wire.Partition) {}

// The producer's epoch is current throughout, so only the generation and the member id
// in the commit can tell the broker that the member has been fenced.
func TestAFencedMemberCannotCommitInATransaction(t *testing.T) {
	cluster, member := newMember(t, kafkatest.Embedded(t, kfake.SeedTopics(2, "input")))
	join := func() (identity wire.Identity) {
		ctx, stop := context.WithTimeout(t.Context(), kafkatest.Patience)
		defer stop()
		err := member.Run(ctx, "", onAdopt(stop), wire.Briefly)
		kafkatest.Must(t, errors.Join(err, member.Commit(t.Context(), func(id wire.Identity) error { identity = id; return nil })))
		return identity
	}
	fenced := join()
	kafkatest.Must(t, member.Leave(t.Context()))
	current := join() // with a new member id, in a later generation

	producer, input := cluster.NewTransactionalProducer("g/input/0", time.Minute), wire.Partition{Topic: "input"}
	commit := func(generation int32, memberID string, offset int64) error {
		by := wire.Identity{Group: "g", Generation: generation, Member: memberID}
		err := producer.Commit(t.Context(), by, map[wire.Partition]wire.Offset{input: {Next: offset}})
		return errors.Join(err, producer.End(t.Context(), true))
	}
	if err := commit(current.Generation, current.Member, 1); err != nil {
		t.Errorf("the current member cannot commit: %v", err)
	}
	if err := commit(fenced.Generation, current.Member, 2); !wire.Is(err, kafkago.IllegalGeneration) {
		t.Errorf("a commit with the old generation gave %v", err)
	}
	if err := commit(current.Generation, fenced.Member, 3); !wire.Is(err, kafkago.UnknownMemberId) {
		t.Errorf("a commit with the old member id gave %v", err)
	}
	if offsets, err := cluster.Offsets(t.Context(), "g", nil, true); err != nil || offsets[input].Next != 1 {
		t.Errorf("the group's offsets are %v, %v; want 1", offsets, err)
	}
}

// slowOwner starts work on its share only after Abandon has been called, like an owner
// that first has to wait for other work to stop. It stops the member at its next join.
type slowOwner struct {
	abandoned context.Context
	onAbandon func()
	end       func()
	mu        sync.Mutex
	adopted   bool
	working   []wire.Partition
}

func (o *slowOwner) Joining() func() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.adopted {
		o.end()
	}
	return func() {}
}

func (o *slowOwner) Adopt(share group.Share) {
	<-o.abandoned.Done()
	o.mu.Lock()
	defer o.mu.Unlock()
	o.adopted, o.working = true, slices.Clone(share.Partitions)
}

func (o *slowOwner) Abandon(lost []wire.Partition) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.working = slices.DeleteFunc(o.working, func(p wire.Partition) bool { return slices.Contains(lost, p) })
	o.onAbandon()
}

func TestAShareThatIsLostWhileItIsAdoptedIsAbandoned(t *testing.T) {
	broker := kafkatest.Embedded(t, kfake.SeedTopics(2, "input"))
	broker.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Heartbeat}, Err: kerr.UnknownMemberID})
	_, member := newMember(t, broker)

	ctx, cancel := context.WithTimeout(t.Context(), kafkatest.Patience)
	defer cancel()
	owner := &slowOwner{end: cancel}
	owner.abandoned, owner.onAbandon = context.WithCancel(ctx)
	err := member.Run(ctx, "", owner, wire.Briefly)
	if err != nil || !owner.adopted || len(owner.working) > 0 {
		t.Errorf("got %v, and the member joins again while %v are worked on", err, owner.working)
	}
}

// A topic pattern may match nothing for a while.
func TestATopicThatFollowsNoneStartsARebalance(t *testing.T) {
	member := group.NewMember(nil, group.Config{})
	member.Subscribe(map[string]int{"old": 1})
	member.Subscribe(nil)
	if !member.Subscribe(map[string]int{"new": 1}) || member.Subscribe(map[string]int{"new": 1}) {
		t.Error("want a rebalance for the new topic, and only one")
	}
}

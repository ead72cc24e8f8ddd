package group_test

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// slowOwner starts on its share only once it has been told of a loss, as one does
// that first has to wait for other work to stop. It ends the member at its next join.
type slowOwner struct {
	told    context.Context
	tell    func()
	end     func()
	mu      sync.Mutex
	adopted bool
	working []wire.Partition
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
	<-o.told.Done()
	o.mu.Lock()
	defer o.mu.Unlock()
	o.adopted, o.working = true, slices.Clone(share.Partitions)
}

func (o *slowOwner) Abandon(lost []wire.Partition) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.working = slices.DeleteFunc(o.working, func(p wire.Partition) bool { return slices.Contains(lost, p) })
	o.tell()
}

func TestAShareThatIsLostWhileItIsAdoptedIsAbandoned(t *testing.T) {
	broker := kafkatest.Embedded(t, kfake.SeedTopics(2, "input"))
	broker.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Heartbeat}, Err: kerr.UnknownMemberID})
	cluster, err := wire.New(kafkatest.Config(broker.ListenAddrs()).Kafka, wire.Events{})
	if err != nil {
		t.Fatal(err)
	}
	defer cluster.Close()
	member := group.NewMember(cluster, group.Config{Group: "g", Session: time.Minute, Rebalance: time.Minute})
	member.Subscribe(map[string]int{"input": 2})

	ctx, cancel := context.WithTimeout(t.Context(), kafkatest.Patience)
	defer cancel()
	owner := &slowOwner{end: cancel}
	owner.told, owner.tell = context.WithCancel(ctx)
	err = member.Run(ctx, "", owner, wire.Briefly)
	if err != nil || !owner.adopted || len(owner.working) > 0 {
		t.Errorf("got %v, and the member joins again while %v are worked on", err, owner.working)
	}
}

// A pattern may match nothing for a while.
func TestATopicThatFollowsNoneStartsARebalance(t *testing.T) {
	member := group.NewMember(nil, group.Config{})
	member.Subscribe(map[string]int{"old": 1})
	member.Subscribe(nil)
	if !member.Subscribe(map[string]int{"new": 1}) || member.Subscribe(map[string]int{"new": 1}) {
		t.Error("want a rebalance for the new topic, and only one")
	}
}

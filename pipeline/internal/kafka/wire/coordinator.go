package wire

import (
	"context"
	"errors"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/findcoordinator"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Coordinator identifies the coordinator of a group or of a transactional id. Which
// broker has that role can change.
type Coordinator struct {
	kind kafkago.CoordinatorKeyType
	key  string
}

// OfGroup returns a group's coordinator.
func OfGroup(group string) Coordinator { return Coordinator{kafkago.CoordinatorKeyTypeConsumer, group} }

// OfTransactions returns the coordinator of a transactional id.
func OfTransactions(id string) Coordinator {
	return Coordinator{kafkago.CoordinatorKeyTypeTransaction, id}
}

// Find returns the coordinator's broker id, from the cache if it is there.
func (c *Cluster) Find(ctx context.Context, of Coordinator) (int32, error) {
	c.mu.Lock()
	broker, known := c.coordinators[of]
	c.mu.Unlock()
	if known {
		return broker, nil
	}
	res, err := Do[*findcoordinator.Response](ctx, c, AnyBroker, &findcoordinator.Request{Key: of.key, KeyType: int8(of.kind)})
	if err != nil {
		return 0, err
	}
	if err := Code(res.ErrorCode, ""); err != nil {
		return 0, err // callers name the group, or the transaction
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.setAddress(res.NodeID, hostPort(res.Host, res.Port))
	c.coordinators[of] = res.NodeID
	return res.NodeID, nil
}

// Ask sends req to a coordinator, and returns the result of calling check on the
// response. If the coordinator may have moved, the next call looks it up again.
func Ask[R any](ctx context.Context, c *Cluster, to Coordinator, req protocol.Message, check func(R) error) error {
	err := askOnce(ctx, c, to, req, check)
	if errors.Is(err, errStale) {
		err = askOnce(ctx, c, to, req, check)
	}
	return err
}

func askOnce[R any](ctx context.Context, c *Cluster, to Coordinator, req protocol.Message, check func(R) error) error {
	broker, err := c.Find(ctx, to)
	if err != nil {
		return err
	}
	res, err := c.send(ctx, broker, req)
	if err == nil {
		err = check(res.(R))
		if !Is(err, kafkago.NotCoordinatorForGroup, kafkago.GroupCoordinatorNotAvailable, kafkago.RequestTimedOut) {
			return err
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.coordinators, to)
	return err
}

// Heartbeat tells a group's coordinator that a member is alive. It does not use
// kafka-go's request, which from version 1 on swaps the response's two fields, so that
// every heartbeat seems to succeed.
func (c *Cluster) Heartbeat(ctx context.Context, member Identity) error {
	req := &kmsg.HeartbeatRequest{Group: member.Group, Generation: member.Generation, MemberID: member.Member}
	if member.Instance != "" {
		req.InstanceID = &member.Instance
	}
	return Ask(ctx, c, OfGroup(member.Group), kmsgRequest{Request: req, oldest: 1, newest: 3}, func(res *kmsg.HeartbeatResponse) error {
		return Code(res.ErrorCode, "")
	})
}

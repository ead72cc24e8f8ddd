package wire

import (
	"context"
	"fmt"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/findcoordinator"
)

// Coordinator returns the broker that manages a group.
func (c *Cluster) Coordinator(ctx context.Context, group string) (int32, error) {
	res, err := Do[*findcoordinator.Response](ctx, c, AnyBroker, &findcoordinator.Request{Key: group})
	if err != nil {
		return 0, err
	}
	if err := Code(res.ErrorCode, ""); err != nil {
		return 0, fmt.Errorf("group %s: %w", group, err)
	}
	return res.NodeID, nil
}

// Ask is [Do] for a request to a group's coordinator.
func Ask[R protocol.Message](ctx context.Context, c *Cluster, group string, req protocol.Message) (R, error) {
	broker, err := c.Coordinator(ctx, group)
	if err != nil {
		var none R
		return none, err
	}
	return Do[R](ctx, c, broker, req)
}

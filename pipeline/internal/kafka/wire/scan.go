package wire

import (
	"cmp"
	"context"
	"errors"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// ErrOpenTransaction is the error for records that cannot be read yet.
var ErrOpenTransaction = errors.New("an open transaction hides the topic's last messages")

// AllBounds returns the bounds of each of a topic's partitions.
func (c *Cluster) AllBounds(ctx context.Context, topic string, policy Policy) ([]Bounds, error) {
	n, err := RetryValue(ctx, policy, func() (int, error) { return c.Partitions(ctx, topic) })
	all := make([]Bounds, n)
	for id := 0; id < n && err == nil; id++ {
		all[id], err = RetryValue(ctx, policy, func() (Bounds, error) { return c.Bounds(ctx, Partition{topic, id}) })
	}
	return all, err
}

// Scan visits the committed records of a partition, from one offset up to another. The policy
// decides how long it waits for an open transaction there, which is [ErrOpenTransaction].
func (c *Cluster) Scan(ctx context.Context, p Partition, from, to int64, policy Policy, visit func(*record.Raw)) (err error) {
	for from < to && err == nil {
		err = Retry(ctx, policy, func() error {
			got, err := c.Fetch(ctx, p, from)
			if err != nil || got.Next == from {
				return cmp.Or(err, ErrOpenTransaction)
			}
			for i := 0; i < len(got.Records) && got.Records[i].Offset < to; i++ {
				visit(&got.Records[i])
			}
			from = got.Next
			return nil
		})
	}
	return err
}

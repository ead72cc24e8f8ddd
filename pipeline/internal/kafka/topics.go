package kafka

import (
	"context"
	"fmt"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

const watchInterval = 2 * time.Second

// prepareTopics waits for an input topic, and then creates the stage's own with
// as many partitions. It returns false if ctx ends first.
func (s *Stage) prepareTopics(ctx context.Context) bool {
	partitions := 0
	err := wire.Retry(ctx, s.health.policy("topics"), func() (err error) {
		for _, topic := range s.cfg.Input.Topics {
			n, problem := s.inputPartitions(ctx, topic)
			if partitions = max(partitions, n); problem != nil {
				err = problem
			}
		}
		if partitions > 0 {
			return nil
		}
		return err
	})
	if err != nil {
		return false
	}
	for _, topic := range ownTopics(s.cfg, partitions) {
		if s.client.ensure(ctx, s.health.policy("topics"), topic) != nil {
			return false
		}
	}
	return true
}

func (s *Stage) inputPartitions(ctx context.Context, topic string) (int, error) {
	n, err := s.cluster.Partitions(ctx, topic)
	if IsMissingTopic(err) {
		err = fmt.Errorf("waiting for input %w; create it, or correct input.topics", err)
	}
	return n, err
}

// watchTopics reports missing input topics, and asks for a rebalance when the
// partitions are no longer those that were shared out.
func (s *Stage) watchTopics(ctx context.Context, g *group.Generation, rebalance func()) {
	for {
		for _, topic := range s.cfg.Input.Topics {
			n, err := s.inputPartitions(ctx, topic)
			if ctx.Err() != nil {
				return
			}
			if err != nil && !group.Absent(err) {
				continue // an outage, which the heartbeat reports
			}
			s.health.report("topic "+topic, err)
			if g.Outdated(topic, n) {
				s.log.Info("the number of partitions has changed; rebalancing", "topic", topic, "partitions", n)
				rebalance()
			}
		}
		if !wire.Sleep(ctx, watchInterval) {
			return
		}
	}
}

// recreateTopics creates again those of the stage's own topics that were deleted
// while it ran. A failure shows when the write is tried again.
func (s *Stage) recreateTopics(ctx context.Context) {
	partitions, _ := s.cluster.Partitions(ctx, s.cfg.Input.Topics[0])
	for _, topic := range ownTopics(s.cfg, partitions) {
		if missing, err := s.cluster.Ensure(ctx, topic); missing && (err == nil || wire.Transient(err)) {
			s.log.Warn("created a topic again that had been deleted", "topic", topic.Name)
		}
	}
}

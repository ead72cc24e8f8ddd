package stage

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// patternInterval replaces client.WatchInterval with input.topic_pattern, which takes a
// list of all the cluster's topics.
const patternInterval = 5 * time.Second

var errNoMatch = observer.Waiting{Err: errors.New("waiting for a topic whose whole name matches input.topic_pattern")}

// topics watches and creates the topics that the stage reads and writes. It is safe for
// concurrent use.
type topics struct {
	*Stage

	mu            sync.Mutex
	initial       map[string]int // the input topics when the stage began, with their partitions
	maxPartitions int            // the most partitions that an input topic has had
	total         int            // the partitions of all input topics, as last seen

	// deletions counts the times that the checkpoint topic was found deleted. checkpoints is
	// that topic as last seen, or nil if it was missing.
	deletions   atomic.Int64
	checkpoints *wire.TopicMetadata
}

// describe returns the input topics with their partitions, and why one is missing.
// It asks about the stage's own too, so that partitions added to them are used.
func (t *topics) describe(ctx context.Context) (counts map[string]int, missing, err error) {
	var cluster *wire.Metadata
	if t.cfg.Input.TopicPattern != "" {
		cluster, err = t.cluster.AllTopics(ctx)
	} else {
		names := slices.Clone(t.cfg.Input.Topics)
		for _, own := range client.OwnTopics(t.cfg, 0) {
			names = append(names, own.Name)
		}
		cluster, err = t.cluster.Metadata(ctx, names...)
	}
	if err != nil {
		return nil, nil, err
	}
	t.noteCheckpoints(cluster)
	inputs := client.InputTopics(t.cfg, cluster)
	if len(inputs) == 0 {
		missing = errNoMatch
	}
	for _, name := range inputs {
		if err := cluster.Topic(name).Err; client.IsMissingTopic(err) {
			missing = observer.Waiting{Err: fmt.Errorf("waiting for input topic %s: %w; create it, or correct input.topics", name, err)}
		} else if err != nil {
			missing = fmt.Errorf("topic %s: %w", name, err)
		}
	}
	counts, err = group.Counts(cluster, inputs)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.total = 0
	for n := range maps.Values(counts) {
		t.maxPartitions, t.total = max(t.maxPartitions, n), t.total+n
	}
	return counts, missing, err
}

// noteCheckpoints counts a deletion if the checkpoint topic is missing, or is another than before.
func (t *topics) noteCheckpoints(cluster *wire.Metadata) {
	t.mu.Lock()
	defer t.mu.Unlock()
	before, now := t.checkpoints, cluster.Topic(t.cfg.Checkpoint.Topic)
	if now.Err == nil {
		t.checkpoints = now
	} else if client.IsMissingTopic(now.Err) {
		t.checkpoints = nil
	}
	if before != nil && (t.checkpoints == nil || before.ID.Differs(t.checkpoints.ID)) {
		t.log.Warn("the checkpoint topic has been deleted; saving every partition's state again", "topic", before.Name)
		t.deletions.Add(1)
	}
}

// lookForDeletion brings t.deletions up to date, if the cluster answers soon.
func (t *topics) lookForDeletion(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, cleanUpTimeout)
	defer cancel()
	if cluster, err := t.cluster.Metadata(ctx, t.cfg.Checkpoint.Topic); err == nil {
		t.noteCheckpoints(cluster)
	}
}

// Partitions returns how many input partitions the whole group has, or 0 before that is known.
func (s *Stage) Partitions() int {
	s.topics.mu.Lock()
	defer s.topics.mu.Unlock()
	return s.topics.total
}

// prepare waits for an input topic, and then creates the stage's own with
// as many partitions. It returns false if ctx ends first.
func (t *topics) prepare(ctx context.Context) bool {
	err := wire.Retry(ctx, t.health.Policy("topics"), func() error {
		counts, missing, err := t.describe(ctx)
		if t.initial = counts; err == nil && t.maxPartitions == 0 {
			return missing
		}
		return err
	})
	if err != nil {
		return false
	}
	t.member.Subscribe(t.initial)
	for _, topic := range client.OwnTopics(t.cfg, t.maxPartitions) {
		if client.EnsureTopic(ctx, t.cluster, t.log, t.health.Policy("topics"), topic) != nil {
			return false
		}
	}
	t.lookForDeletion(ctx)
	client.WarnOfTopicSettings(ctx, t.cluster, t.cfg, t.log)
	return true
}

// appeared reports whether the pattern has found a topic since the stage began.
func (t *topics) appeared(topic string) bool {
	_, known := t.initial[topic]
	return !known
}

// watch reports missing input topics, and asks for a rebalance when the
// partitions are no longer those that were assigned.
func (t *topics) watch(ctx context.Context) {
	interval := client.WatchInterval
	if t.cfg.Input.TopicPattern != "" {
		interval = patternInterval
	}
	for more := true; more; more = wire.Sleep(ctx, interval) {
		counts, missing, err := t.describe(ctx)
		if err != nil {
			continue // an outage, which the heartbeat reports
		}
		t.health.Report("topics", missing)
		if t.member.Subscribe(counts) {
			t.log.Info("the number of partitions has changed; rebalancing", "partitions", fmt.Sprint(counts))
		}
	}
}

// recreate creates again those of the stage's own topics that were deleted
// while it ran. A failure shows when the write is tried again.
func (t *topics) recreate(ctx context.Context) {
	t.mu.Lock()
	partitions := t.maxPartitions
	t.mu.Unlock()
	for _, topic := range client.OwnTopics(t.cfg, partitions) {
		if missing, err := t.cluster.Ensure(ctx, topic); missing && (err == nil || wire.Transient(err)) {
			t.log.Warn("created a topic again that had been deleted", "topic", topic.Name)
		} else if missing && ctx.Err() == nil {
			t.health.Warn("a deleted topic cannot be created again", "error", err)
		}
	}
}

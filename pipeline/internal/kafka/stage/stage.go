package stage

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/semaphore"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/control"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/health"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/memory"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/setup"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

const (
	// cleanUpTimeout bounds a request whose failure only costs others some waiting or some
	// disk, such as leaving the group.
	cleanUpTimeout = 3 * time.Second
	// concurrentLoads is enough to keep the connections for checkpoints busy. Each
	// load takes a few megabytes beside the state.
	concurrentLoads = 4
)

// Stage runs the engine as a member of a consumer group. Its tasks share its fields, each
// of which is safe for concurrent use.
type Stage struct {
	cfg      *config.Config
	log      *slog.Logger
	metrics  *metrics
	health   *health.Status
	observer observer.Observer
	engine   driver.Engine
	formats  *decode.Factory
	cluster  *wire.Cluster
	member   *group.Member
	poller   *wire.Poller
	topics   *topics
	keys     *keyWatch
	lags     *lags
	alerts   *alertLog
	watcher  *control.Watcher // nil if control.topic is off

	budget    memory.Budget
	readAhead readAhead
	room      outboxRoom
	// computeSlots bounds how many tasks hold outputs or chunks that are in no outbox
	// yet, and loadSlots how many are reading the checkpoint topic.
	computeSlots, loadSlots *semaphore.Weighted
	interrupt               chan struct{} // closed when a stop cannot wait for the engine any longer
}

// New prepares a stage for valid settings, and registers its metrics with reg unless
// that is nil. o is told the engine's outputs. It does not connect.
func New(cfg *config.Config, o observer.Observer, reg prometheus.Registerer, log *slog.Logger) (*Stage, error) {
	if len(cfg.Input.Topics) == 0 && cfg.Input.TopicPattern == "" {
		return nil, &config.Error{Problems: []string{"input.topics: name at least one topic to read"}}
	}
	s := &Stage{
		cfg: cfg, log: log, metrics: newMetrics(cfg, reg), health: health.New(log), observer: o, keys: newKeyWatch(log),
		budget: memory.Of(cfg.Limits), loadSlots: semaphore.NewWeighted(concurrentLoads), interrupt: make(chan struct{}),
	}
	var err error
	if s.formats, err = decode.New(cfg, log); err != nil {
		return nil, err
	}
	wantsBaseline := func(source driver.Source, key string) bool {
		return o.WantsBaseline(observer.Stream{Topic: source.Topic, Partition: source.Partition, Key: key})
	}
	if s.engine, err = setup.Engine(cfg, driver.Options{Memory: s.budget, Now: time.Now, WantsBaseline: wantsBaseline}, log); err != nil {
		return nil, err
	}
	if s.cluster, err = client.Connect(cfg.Kafka, s.health, s.metrics.countThrottling); err != nil {
		return nil, err
	}
	s.member = group.NewMember(s.cluster, group.Config{
		Group: cfg.Kafka.Group, Together: cfg.Input.Merge,
		Settings: sharedSettings(cfg), Foreign: isOtherDeployment,
		Session: cfg.Kafka.SessionTimeout, Rebalance: cfg.Checkpoint.Timeout + 10*time.Second,
	})
	s.poller, s.topics = s.cluster.NewPoller(s.budget.Fetched()), &topics{Stage: s}
	s.lags = &lags{metrics: s.metrics, log: log, of: make(map[wire.Partition]*lag)}
	s.alerts = &alertLog{cluster: s.cluster, topic: cfg.Output.Alerts, lock: semaphore.NewWeighted(1)}
	if !cfg.Control.Off() {
		s.watcher = control.NewWatcher(s.cluster, cfg.Control.Topic, log)
	}
	s.readAhead, s.room = newReadAhead(s.budget, s.engine.Workers()), newOutboxRoom(s.budget.Outbox())
	// With one more slot than workers, no worker idles while a task queues its outputs.
	s.computeSlots = semaphore.NewWeighted(int64(s.engine.Workers() + 1))
	s.metrics.memoryLimit.Set(float64(s.budget))
	s.health.Set("stage", observer.Waiting{Err: errors.New("not in the consumer group yet")})
	return s, nil
}

func (s *Stage) exactlyOnce() bool { return s.cfg.Kafka.Delivery == "exactly-once" }

// Ready returns nil while the stage is doing its work or standing by, and
// otherwise what keeps it from that.
func (s *Stage) Ready() error { return s.health.Err() }

// Traffic returns the counts of the stage's input so far.
func (s *Stage) Traffic() observer.Traffic {
	s.metrics.mu.Lock()
	defer s.metrics.mu.Unlock()
	t := s.metrics.traffic
	t.Rejected, t.Lag = maps.Clone(t.Rejected), s.lags.total()
	return t
}

// Run works until ctx ends, then publishes what it has computed, writes last checkpoints and
// leaves the group. It retries through any failure of the cluster. So it returns an error
// only for a state that it must not overwrite, for another instance with its
// kafka.instance_id, for a group that is another deployment's, or if that last work could not
// be finished. Call it once.
func (s *Stage) Run(ctx context.Context) error {
	defer s.cluster.Close()
	defer s.poller.Close()
	defer s.health.End(errors.New("stopped"))
	if !s.topics.prepare(ctx) {
		return nil
	}
	instance := claimInstance(s.cfg.Kafka)
	defer instance.release()
	s.log.Info("joining the group", "group", s.cfg.Kafka.Group, "instance_id", instance.id, "delivery", s.cfg.Kafka.Delivery)
	input, stop := context.WithCancel(ctx)
	defer stop()
	failures := make(chan error, 1) // keeps the first
	tasks := &supervisor{Stage: s, input: input, runners: make(map[string]*runner), stop: func(err error) {
		select {
		case failures <- err:
		default:
		}
		stop()
	}}

	// The member stays in the group, rebalances and all, until the last commit.
	membership, leave := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	helpers.Go(func() { s.topics.watch(input) })
	helpers.Go(func() { s.lags.watch(input, s.cluster) })
	if s.watcher != nil {
		helpers.Go(func() { s.watcher.Run(input, s.metrics.setControl) })
	}
	helpers.Go(func() {
		if err := s.stayInGroup(membership, instance, tasks); err != nil {
			tasks.stop(err)
		}
	})
	<-input.Done()
	s.health.End(errors.New("stopping"))
	// The other half of the time is for publishing what was computed before.
	interrupt := time.AfterFunc(s.cfg.Checkpoint.Timeout/2, func() { close(s.interrupt) })
	tasks.finish()
	interrupt.Stop()
	leave()
	helpers.Wait()
	s.metrics.setPartitions(0)
	close(failures)
	err := <-failures
	refused := errors.Is(err, group.ErrRefused)
	if !instance.named || refused {
		s.leave(ctx)
	}
	if refused {
		return fmt.Errorf("%w; give this deployment a kafka.group of its own or, to replace the other, stop all of its instances first", err)
	}
	return err
}

// stayInGroup runs the group's member until ctx ends.
func (s *Stage) stayInGroup(ctx context.Context, as instance, tasks *supervisor) error {
	err := s.member.Run(ctx, as.id, tasks, s.health.Policy("group"))
	if !errors.Is(err, group.ErrInstanceTaken) || as.named {
		return err
	}
	s.log.Warn("another instance has this host's name, so this one goes on without a kafka.instance_id; give each its own", "instance_id", as.id)
	return s.member.Run(ctx, "", tasks, s.health.Policy("group"))
}

func (s *Stage) leave(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	if err := wire.Retry(ctx, wire.Briefly, func() error { return s.member.Leave(ctx) }); err != nil {
		s.log.Debug("could not leave the group", "error", err)
	}
}

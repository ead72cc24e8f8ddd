package stage

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/semaphore"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/group"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/health"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/memory"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

const (
	// tidyTimeout bounds a request that only spares others some waiting or some
	// disk, such as leaving the group.
	tidyTimeout = 3 * time.Second
	// concurrentLoads is enough to keep the connections for checkpoints busy. Each
	// load takes a few megabytes beside the state.
	concurrentLoads = 4
)

// Stage runs the engine as a member of a consumer group.
type Stage struct {
	services
	telemetry
}

// New prepares a stage for valid settings, and registers its metrics with reg unless
// that is nil. o is told the engine's outputs. It does not connect.
func New(cfg *config.Config, o observer.Observer, reg prometheus.Registerer, log *slog.Logger) (*Stage, error) {
	if len(cfg.Input.Topics) == 0 && cfg.Input.TopicPattern == "" {
		return nil, &config.Error{Problems: []string{"input.topics: name at least one topic to read"}}
	}
	tel := telemetry{log: log, metrics: newMetrics(cfg, reg), health: health.New(log)}
	f, err := decode.New(cfg, log)
	if err != nil {
		return nil, err
	}
	budget := memory.Of(cfg.Limits)
	e, err := newStageEngine(cfg, budget, o, tel)
	if err != nil {
		return nil, err
	}
	cluster, err := client.Connect(cfg.Kafka, tel.health, func(request string, pause time.Duration) {
		tel.metrics.throttled.WithLabelValues(request).Add(pause.Seconds())
	})
	if err != nil {
		return nil, err
	}
	tel.metrics.memoryLimit.Set(float64(budget))
	member := group.NewMember(cluster, group.Config{
		Group: cfg.Kafka.Group, Together: cfg.Input.Merge,
		Session: cfg.Kafka.SessionTimeout, Rebalance: cfg.Checkpoint.Timeout + 10*time.Second,
	})
	s := &Stage{telemetry: tel, services: services{
		cfg: cfg, engine: e, formats: f, cluster: cluster, member: member, poller: cluster.NewPoller(budget.Fetched()),
		topics: &topics{telemetry: tel, cfg: cfg, cluster: cluster, member: member}, keys: newKeyWatch(log),
		lags:   &lags{gauges: tel.metrics.lag, of: make(map[wire.Partition]*lag)},
		alerts: newAlertLog(cluster, cfg.Output.Alerts),
		budget: budget, readAhead: newReadAhead(budget, e.Workers()), room: newOutboxRoom(budget.Outbox()),
		// With one more turn than workers, none idles while a task queues its outputs.
		turns: semaphore.NewWeighted(int64(e.Workers() + 1)), loads: semaphore.NewWeighted(concurrentLoads),
		interrupt: make(chan struct{}),
	}}
	s.health.Set("stage", errors.New("not in the consumer group yet"))
	return s, nil
}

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

// Run works until ctx ends, then publishes what it has computed, writes last
// checkpoints and leaves the group. It waits out any failure of the cluster, so
// it returns an error only for state that it must not touch, for a rival with its
// kafka.instance_id, or if that last work could not be finished. Call it once.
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
	taking, stop := context.WithCancel(ctx)
	defer stop()
	failures := make(chan error, 1) // keeps the first
	r := &roster{services: s.services, telemetry: s.telemetry, taking: taking, runners: make(map[string]*runner), stop: func(err error) {
		select {
		case failures <- err:
		default:
		}
		stop()
	}}

	// The member stays in the group, rebalances and all, until the last commit.
	belonging, leave := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	helpers.Go(func() { s.topics.watch(taking) })
	helpers.Go(func() { s.lags.watch(taking, s.cluster) })
	helpers.Go(func() {
		if err := s.belong(belonging, instance, r); err != nil {
			r.stop(err)
		}
	})
	<-taking.Done()
	s.health.End(errors.New("stopping"))
	// The other half of the time is for publishing what was computed before.
	interrupt := time.AfterFunc(s.cfg.Checkpoint.Timeout/2, func() { close(s.interrupt) })
	r.finish()
	interrupt.Stop()
	leave()
	helpers.Wait()
	s.metrics.setPartitions(0)
	if !instance.named {
		s.leave(ctx)
	}
	close(failures)
	return <-failures
}

// belong keeps the stage in its group until ctx ends.
func (s *Stage) belong(ctx context.Context, as instance, r *roster) error {
	err := s.member.Run(ctx, as.id, r, s.health.Policy("group"))
	if err == nil || as.named {
		return err
	}
	s.log.Warn("another instance has this host's name, so this one goes on without a kafka.instance_id; give each its own", "instance_id", as.id)
	return s.member.Run(ctx, "", r, s.health.Policy("group"))
}

func (s *Stage) leave(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), tidyTimeout)
	defer cancel()
	if err := wire.Retry(ctx, wire.Briefly, func() error { return s.member.Leave(ctx) }); err != nil {
		s.log.Debug("could not leave the group", "error", err)
	}
}

package pipeline

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/memory"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/stage"
	"github.com/signcorr/signcorr/pipeline/internal/watch/alertmanager"
	"github.com/signcorr/signcorr/pipeline/internal/watch/dashboard"
	"github.com/signcorr/signcorr/pipeline/internal/watch/metrics"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/internal/watch/server"
)

// RunOptions are what [Run] needs beyond the settings. Each may be zero.
type RunOptions struct {
	Logger *slog.Logger
}

// Run runs the stage against a Kafka cluster and serves its HTTP routes. When
// ctx ends it publishes what it has computed, saves its state and returns nil. While it
// runs, it lowers the Go runtime's memory limit to suit limits.process_memory.
func Run(ctx context.Context, cfg *config.Config, o RunOptions) error {
	log := orDiscard(o.Logger)
	s, err := newService(cfg, log)
	if err != nil {
		return err
	}
	budget := memory.Of(cfg.Limits)
	defer budget.Impose()()
	log.Info("keeping the process within its memory", "limits.process_memory", budget)
	if url := s.server.URL(); url != "" {
		log.Info("serving the dashboard, metrics and health routes", "url", url)
	}
	return s.run(ctx)
}

// service is the stage and all that watches it.
type service struct {
	stage     *stage.Stage
	dashboard *dashboard.Dashboard
	notifier  *alertmanager.Notifier
	server    *server.Server
}

// newService wires the parts and binds the HTTP address, which run releases.
func newService(cfg *config.Config, log *slog.Logger) (*service, error) {
	if err := checkStreaming(cfg); err != nil {
		return nil, err
	}
	s, reg := new(service), newRegistry()
	ready := func() error { return s.stage.Ready() }
	s.dashboard = dashboard.New(dashboard.Options{
		Ready: ready, Link: cfg.HTTP.ExternalURL, Settings: cfg,
		Traffic: func() observer.Traffic { return s.stage.Traffic() }, Partitions: func() int { return s.stage.Partitions() },
	})
	var err error
	if s.notifier, err = alertmanager.New(cfg.Alertmanager, reg, log); err != nil {
		return nil, err
	}
	observers := observer.Observers{s.dashboard, metrics.New(cfg.Metrics, reg), s.notifier}
	if s.stage, err = stage.New(cfg, observers, reg, log); err != nil {
		return nil, err
	}
	if s.server, err = server.Listen(cfg.HTTP, server.Options{Dashboard: s.dashboard, Gatherer: reg, Ready: ready, Logger: log}); err != nil {
		return nil, err
	}
	if page := s.server.ExternalURL(); page != "" {
		s.notifier.Link = func(stream observer.Stream, episode string) string {
			return dashboard.IncidentLink(page, stream, episode)
		}
	}
	return s, nil
}

func newRegistry() *prometheus.Registry {
	reg := prometheus.NewRegistry()
	reg.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return reg
}

// checkStreaming adds to the usual validation what only a topic needs.
func checkStreaming(cfg *config.Config) error {
	all := new(config.Error)
	if err, ok := errors.AsType[*config.Error](cfg.Validate()); ok {
		all = err
	}
	if len(cfg.Input.Topics) == 0 && cfg.Input.TopicPattern == "" {
		all.Problems = append(all.Problems, "input.topics: name at least one topic to read, as in --input.topics sensors, or set input.topic_pattern")
	}
	for _, key := range endlessWindows(cfg) {
		all.Problems = append(all.Problems, key+": a topic has no end, so all works only in analyze; give a number of records or a duration")
	}
	if len(all.Problems) > 0 {
		return all
	}
	return nil
}

// endlessWindows returns the keys of the settings that make a window of all rows.
func endlessWindows(cfg *config.Config) (keys []string) {
	if cfg.Window.Size.All {
		return []string{"window.size"}
	}
	for i, entry := range cfg.Streams {
		if cfg.ForEntry(entry).Window.Size.All {
			keys = append(keys, fmt.Sprintf("streams[%d].window.size", i+1))
		}
	}
	return keys
}

// run returns when ctx ends or a part fails. The stage stops first, so that its
// last alerts are delivered and probes are answered while it drains.
func (s *service) run(ctx context.Context) error {
	afterStage, stop := context.WithCancel(context.WithoutCancel(ctx))
	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error { return s.server.Serve(afterStage) })
	g.Go(func() error { return s.notifier.Run(afterStage) })
	g.Go(func() error {
		defer stop()
		return s.stage.Run(ctx)
	})
	return g.Wait()
}

func orDiscard(log *slog.Logger) *slog.Logger {
	if log == nil {
		return slog.New(slog.DiscardHandler)
	}
	return log
}

package pipeline

import (
	"context"
	"errors"
	"log/slog"
	"net"

	"golang.org/x/sync/errgroup"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/watch/dashboard"
	"github.com/signcorr/signcorr/pipeline/internal/watch/server"
)

// How much of the topics' past the dashboard reads. A result takes three to seven times
// the room in JSON that it does in the store, so these results about fill that. The alerts
// are some 5,000 messages, for the thousand ended episodes that it keeps.
const (
	recentResultBytes = 64 << 20
	recentAlertBytes  = 16 << 20
	olderBytes        = 4 << 30 // of each topic
)

// DashboardOptions are what [Dashboard] needs beyond the settings. Each may be zero.
type DashboardOptions struct {
	Logger *slog.Logger
}

// Dashboard serves the page and its routes for a whole group, from the topics
// output.results and output.alerts, until ctx ends. It joins no group and writes nothing.
func Dashboard(ctx context.Context, cfg *config.Config, o DashboardOptions) error {
	if err := cfg.Validate(); err != nil {
		return err
	}
	if cfg.HTTP.Listen == "off" {
		return &config.Error{Problems: []string{"http.listen: is off, and the dashboard needs an address such as 127.0.0.1:8080"}}
	}
	log := orDiscard(o.Logger)
	follower, err := client.NewFollower(cfg.Kafka, log)
	if err != nil {
		return err
	}
	defer follower.Close()
	page := dashboard.New(dashboard.Options{Ready: follower.Ready, Backlog: follower.Lag, Settings: cfg})
	address, options := cfg.HTTP, server.Options{Dashboard: page, Gatherer: newRegistry(), Ready: follower.Ready, Logger: log}
	srv, err := server.Listen(address, options)
	if useFreePort(&address, config.Default().HTTP.Listen, err) {
		log.Warn("the usual address is taken, so the dashboard is on a free port; --http.listen chooses one", "taken", cfg.HTTP.Listen)
		srv, err = server.Listen(address, options)
	}
	if err != nil {
		return err
	}
	log.Info("serving the dashboard", "url", srv.URL(), "output.results", cfg.Output.Results, "output.alerts", cfg.Output.Alerts)

	topics := map[string]client.Reach{cfg.Output.Alerts: {Recent: recentAlertBytes, Older: olderBytes}}
	topics[cfg.Output.Results] = client.Reach{Recent: recentResultBytes, Older: olderBytes} // which may be the same topic
	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error { return srv.Serve(ctx) })
	g.Go(func() error { return follower.Run(ctx, topics, page.TopicReader(cfg, log)) })
	g.Go(func() error { follower.WatchGroup(ctx, cfg.Kafka.Group, page.NoteGroup); return nil })
	return g.Wait()
}

// useFreePort changes the address to a free port, and reports so, if it is the default
// one and err says that it is taken. An address that the user chose is never changed.
func useFreePort(h *config.HTTP, usual string, err error) bool {
	if _, refused := errors.AsType[*net.OpError](err); !refused || h.Listen != usual {
		return false
	}
	h.Listen = "127.0.0.1:0"
	return true
}

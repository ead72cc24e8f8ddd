// Package server is the stage's HTTP server: the dashboard, the metrics and the
// probes. All its routes are read-only. TLS and basic
// authentication come from a Prometheus web configuration file.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/exporter-toolkit/web"

	"github.com/signcorr/signcorr/config"
)

const (
	readTimeout = 10 * time.Second
	// A handler that streams extends writeTimeout with an http.ResponseController.
	writeTimeout    = 30 * time.Second
	idleTimeout     = 2 * time.Minute
	shutdownTimeout = 3 * time.Second
	maxHeaderBytes  = 64 << 10
)

// Options holds what a Server serves. Every field must be set.
type Options struct {
	Dashboard http.Handler // serves every path that the server does not
	Gatherer  prometheus.Gatherer
	Ready     func() error // says why the stage is not ready, or returns nil
	Logger    *slog.Logger
}

// Server serves HTTP on one address.
type Server struct {
	cfg      config.HTTP
	options  Options
	security security
	listener net.Listener // nil if http.listen is off
}

// Listen validates the web configuration and takes the address, so that a
// mistake in either shows before the stage joins its group. The caller must
// then call Serve or Close.
func Listen(cfg config.HTTP, o Options) (*Server, error) {
	s := &Server{cfg: cfg, options: o}
	if cfg.Listen == "off" {
		return s, nil
	}
	var err error
	if s.security, err = readSecurity(cfg.WebConfig); err != nil {
		return nil, err
	}
	s.listener, err = new(net.ListenConfig).Listen(context.Background(), "tcp", cfg.Listen)
	if err != nil {
		return nil, fmt.Errorf("http.listen: %w; choose another address, or port 0 for any free port", err)
	}
	if !s.address().IP.IsLoopback() && !s.security.passwords && !s.security.certificates {
		o.Logger.Warn("anyone who can reach this address can read stream keys, correlations and alerts; http.web_config adds a login",
			"address", cfg.Listen)
	}
	return s, nil
}

func (s *Server) address() *net.TCPAddr {
	addr, _ := s.listener.Addr().(*net.TCPAddr)
	return addr
}

// URL returns the server's address as a browser on this machine would open it,
// with no trailing slash. It is empty if the server is off.
func (s *Server) URL() string { return s.url("localhost") }

// ExternalURL returns the dashboard's address for people on other machines. Unless
// http.external_url gives it, it is a guess, or empty if the server is off.
func (s *Server) ExternalURL() string {
	name, _ := os.Hostname() // empty if it fails
	return cmp.Or(s.cfg.ExternalURL, s.url(cmp.Or(name, "localhost")))
}

// url returns the server's address, with name as its host if it listens on every interface.
func (s *Server) url(name string) string {
	if s.listener == nil {
		return ""
	}
	addr := s.address()
	u := url.URL{Scheme: "http", Host: addr.String()}
	if addr.IP.IsUnspecified() {
		u.Host = net.JoinHostPort(name, strconv.Itoa(addr.Port))
	}
	if s.security.tls {
		u.Scheme = "https"
	}
	return u.String()
}

// Close releases the address of a Server that will not be served.
func (s *Server) Close() error {
	if s.listener == nil {
		return nil
	}
	return s.listener.Close()
}

// Serve answers requests until ctx ends, and then returns nil. The requests'
// contexts end with ctx, so that event streams do not delay the stop.
func (s *Server) Serve(ctx context.Context) error {
	if s.listener == nil {
		<-ctx.Done()
		return nil
	}
	defer func() { _ = s.Close() }() // in case serving never starts

	srv := &http.Server{
		Handler:           s.routes(),
		ReadHeaderTimeout: readTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		// Failed handshakes are the client's problem, and any port scan makes them.
		ErrorLog: slog.NewLogLogger(s.options.Logger.Handler(), slog.LevelDebug),
	}
	// The toolkit wraps srv.Handler in its login and serves in the same call.
	// BaseContext runs between the two, which makes it the one place to put
	// anything in front of the login.
	srv.BaseContext = func(net.Listener) context.Context {
		srv.Handler = s.guard(srv.Handler)
		return ctx
	}

	done := make(chan error, 1)
	go func() {
		log := slog.New(warningsOnly{s.options.Logger.Handler()})
		done <- web.Serve(s.listener, srv, &web.FlagConfig{WebConfigFile: &s.cfg.WebConfig}, log)
	}()
	select {
	case err := <-done:
		return fmt.Errorf("serve HTTP on %s: %w", s.cfg.Listen, err)
	case <-ctx.Done():
	}

	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	if srv.Shutdown(grace) != nil {
		_ = srv.Close() // a client that has stopped reading is cut off
	}
	if err := <-done; !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serve HTTP on %s: %w", s.cfg.Listen, err)
	}
	return nil
}

// warningsOnly drops the toolkit's start-up lines, which repeat the stage's.
type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}

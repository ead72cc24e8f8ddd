package server

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const (
	healthyPath = "/-/healthy"
	readyPath   = "/-/ready"

	// The last three directives do not fall back to default-src.
	contentSecurityPolicy = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

// routes returns the handler that is served behind the login.
func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc(healthyPath, func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, "healthy") })
	mux.HandleFunc(readyPath, func(w http.ResponseWriter, _ *http.Request) { s.serveReady(w, true) })
	mux.Handle("/metrics", promhttp.HandlerFor(prometheus.Gatherers{s.options.Gatherer, s.readiness()}, promhttp.HandlerOpts{
		ErrorLog:      slog.NewLogLogger(s.options.Logger.Handler(), slog.LevelWarn),
		ErrorHandling: promhttp.ContinueOnError,
	}))
	mux.Handle("/", s.options.Dashboard)
	return mux
}

// guard wraps the login in the security headers and the checks of method and host.
//
// The probes need no password, because a kubelet cannot take one from a Secret.
// They then give the status without the reason, which may name topics.
func (s *Server) guard(login http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentSecurityPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")

		known := s.knowsHost(r.Host)
		anonymous := !known || s.security.passwords && r.Header.Get("Authorization") == ""
		switch {
		case r.Method != http.MethodGet && r.Method != http.MethodHead:
			h.Set("Allow", "GET, HEAD")
			reply(w, http.StatusMethodNotAllowed, "this server is read-only")
		case anonymous && r.URL.Path == healthyPath:
			reply(w, http.StatusOK, "healthy")
		case anonymous && r.URL.Path == readyPath:
			s.serveReady(w, false)
		case !known:
			reply(w, http.StatusForbidden, fmt.Sprintf("this server does not answer to the name %q; add it to http.hosts", hostname(r.Host)))
		default:
			login.ServeHTTP(w, r)
		}
	})
}

// knowsHost defends against DNS rebinding, in which a web page points its own
// name at 127.0.0.1 in order to read a server that only this machine can reach.
// Such a request carries that name; it cannot carry an address or localhost.
// Off loopback the server's names cannot be known, unless http.hosts lists them.
func (s *Server) knowsHost(hostport string) bool {
	if len(s.cfg.Hosts) == 0 && !s.address().IP.IsLoopback() {
		return true
	}
	name := hostname(hostport)
	if _, err := netip.ParseAddr(name); err == nil {
		return true
	}
	if name == "" || name == "localhost" || strings.HasSuffix(name, ".localhost") || name == hostname(s.cfg.Listen) {
		return true
	}
	return slices.ContainsFunc(s.cfg.Hosts, func(host string) bool { return host == "*" || hostname(host) == name })
}

// hostname returns a host in lower case, without port, brackets or final dot.
func hostname(hostport string) string {
	host, _, err := net.SplitHostPort(hostport)
	if err != nil {
		host = strings.Trim(hostport, "[]")
	}
	return strings.ToLower(strings.TrimSuffix(host, "."))
}

// readiness exports the readiness probe's result as a metric, for alerting rules.
func (s *Server) readiness() prometheus.Gatherer {
	reg := prometheus.NewRegistry()
	reg.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "signcorr_ready", Help: "1 if /-/ready succeeds, and otherwise 0.",
	}, func() float64 {
		if s.options.Ready() != nil {
			return 0
		}
		return 1
	}))
	return reg
}

func (s *Server) serveReady(w http.ResponseWriter, explain bool) {
	switch err := s.options.Ready(); {
	case err == nil:
		reply(w, http.StatusOK, "ready")
	case explain:
		reply(w, http.StatusServiceUnavailable, "not ready: "+err.Error())
	default:
		reply(w, http.StatusServiceUnavailable, "not ready")
	}
}

func reply(w http.ResponseWriter, status int, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = fmt.Fprintln(w, text) // a client that has gone needs no answer
}

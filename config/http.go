package config

import (
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// HTTP says how the dashboard, metrics and health routes are served.
type HTTP struct {
	Listen      string   `key:"listen" default:"127.0.0.1:8080" help:"address of the dashboard, /metrics and the health routes, or off"`
	Hosts       []string `key:"hosts" help:"host names to answer to besides localhost and IP addresses; without it, a loopback listener answers to no other name, and any other listener to all"`
	ExternalURL string   `key:"external_url" help:"address at which people reach the dashboard, for the links in Alertmanager; that of signcorr dashboard if you run it, or else this instance's"`
	WebConfig   string   `key:"web_config" help:"file that turns on TLS and basic authentication, in Prometheus's web configuration format"`
}

func (h HTTP) validate(p *problems) {
	if h.Listen != "off" {
		_, port, err := net.SplitHostPort(h.Listen)
		if err == nil {
			_, err = strconv.ParseUint(port, 10, 16)
		}
		if err != nil {
			p.add("http.listen", "%q is not an address; use host:port such as 127.0.0.1:8080, :8080 for every interface, or off", h.Listen)
		}
	}
	if u, ok := parseHTTPURL(h.ExternalURL); h.ExternalURL != "" && (!ok || u.User != nil || strings.ContainsAny(h.ExternalURL, "?#")) {
		p.add("http.external_url", "is not a URL such as https://signcorr.example.com, with no user, query or fragment")
	}
	for _, host := range h.Hosts {
		if host != "*" && (host == "" || strings.ContainsAny(host, "/* ")) {
			p.add("http.hosts", "%q is not a host name; use a name such as signcorr.example.com, or * for any", host)
		}
	}
}

// parseHTTPURL returns no error to quote, since a URL may hold a password.
func parseHTTPURL(text string) (*url.URL, bool) {
	u, err := url.Parse(text)
	return u, err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}

// Metrics chooses the optional Prometheus series.
type Metrics struct {
	Correlations bool     `key:"correlations" default:"false" help:"export each pair's latest correlation as a gauge"`
	Keys         []string `key:"keys" help:"streams that get correlation gauges, as keys or globs; all without it"`
	Variables    []string `key:"variables" help:"variables that get correlation gauges, as names or globs; all without it"`
	MaxSeries    int      `key:"max_series" default:"2000" help:"most series in each metric that is labelled by stream"`
}

func (m Metrics) validate(p *problems) {
	notNegative(p, "metrics.max_series", m.MaxSeries, "0 for no series that name streams")
	if !m.Correlations && len(m.Keys)+len(m.Variables) > 0 {
		p.add("metrics.correlations", "is off, so metrics.keys and metrics.variables have nothing to choose from; turn it on")
	}
}

// Alertmanager says where alerts are delivered besides their topic.
type Alertmanager struct {
	URLs         []string      `key:"urls" help:"base URL of every instance of an Alertmanager cluster; without it, nothing is delivered"`
	Labels       []string      `key:"labels" help:"labels added to every alert, as name=value"`
	Resend       time.Duration `key:"resend" default:"1m" help:"how often an open episode is sent again; it lapses after four times this"`
	Hold         time.Duration `key:"hold" default:"6m" help:"least time for which an alert fires; keep it a minute above the route's group_wait and group_interval"`
	MaxAge       time.Duration `key:"max_age" default:"1h" help:"an episode older than this, as in a backfill, is sent only if it stays open; 0s sends all"`
	Username     string        `key:"username" help:"user for basic authentication; without it the password is sent as a bearer token"`
	Password     Secret        `key:"password" help:"password or bearer token"`
	PasswordFile string        `key:"password_file" help:"file that holds the password or bearer token, read for each request"`
	CAFile       string        `key:"ca_file" help:"PEM certificates to trust in place of the system's"`
}

var labelName = regexp.MustCompile(`^[a-zA-Z_][a-zA-Z0-9_]*$`)

func (a Alertmanager) validate(p *problems) {
	for i, text := range a.URLs {
		switch u, ok := parseHTTPURL(text); {
		case !ok:
			p.add("alertmanager.urls", "entry %d is not a URL such as http://alertmanager:9093", i+1)
		case u.User != nil || u.RawQuery != "":
			p.add("alertmanager.urls", "entry %d has a user or a query; give credentials in alertmanager.username and alertmanager.password", i+1)
		case slices.Contains(a.URLs[:i], text):
			p.add("alertmanager.urls", "%s is listed twice", text)
		}
	}
	for _, label := range a.Labels {
		name, value, _ := strings.Cut(label, "=")
		if !labelName.MatchString(name) || value == "" {
			p.add("alertmanager.labels", "%q is not a label such as team=plant", label)
		} else if slices.Contains([]string{"alertname", "kind", "episode", "topic", "key", "variable"}, name) {
			p.add("alertmanager.labels", "signcorr sets the label %s itself; choose another name", name)
		}
	}
	if a.Resend < time.Second {
		p.add("alertmanager.resend", "%v is too short; use at least 1s", a.Resend)
	}
	notNegative(p, "alertmanager.hold", a.Hold, "0s to resolve alerts at once")
	notNegative(p, "alertmanager.max_age", a.MaxAge, "0s to send episodes of any age")
	if a.Password != "" && a.PasswordFile != "" {
		p.add("alertmanager.password_file", "alertmanager.password is set too; use one of them")
	}
	if a.Username != "" && a.Password == "" && a.PasswordFile == "" {
		p.add("alertmanager.username", "needs alertmanager.password or alertmanager.password_file")
	}
}

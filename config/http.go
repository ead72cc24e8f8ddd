package config

// HTTP says how the dashboard, metrics and health routes are served.
type HTTP struct {
	Listen string `key:"listen" default:"127.0.0.1:8080" help:"address of the dashboard, /metrics and the health routes"`
}

func (HTTP) validate(*problems) {}

// Metrics chooses the optional Prometheus series.
type Metrics struct{}

func (Metrics) validate(*problems) {}

// Alertmanager says where alerts are delivered besides their topic.
type Alertmanager struct{}

func (Alertmanager) validate(*problems) {}

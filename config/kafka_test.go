package config_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
)

func TestKafkaMistakes(t *testing.T) {
	sasl := func(s config.KafkaSASL) func(*config.Config) { return func(c *config.Config) { c.Kafka.SASL = s } }
	broker := func(b string) func(*config.Config) { return func(c *config.Config) { c.Kafka.Brokers = []string{b} } }
	for want, change := range map[string]func(*config.Config){
		`"kafka-1" is not host:port`:      broker("kafka-1"),
		`"SSL://k:9093" is not host:port`: broker("SSL://k:9093"),
		"kafka.brokers: entry 1 holds":    broker("app:hunter2@k:9092"),
		"kafka.group":                     func(c *config.Config) { c.Kafka.Group = "" },
		"kafka.session_timeout":           func(c *config.Config) { c.Kafka.SessionTimeout = 0 },
		"kafka.merge_idle":                func(c *config.Config) { c.Kafka.MergeIdle = 0 },
		"set both or neither":             func(c *config.Config) { c.Kafka.TLS.KeyFile = "key.pem" },
		"a topic of its own":              func(c *config.Config) { c.Checkpoint.Topic = c.Output.Results },
		"checkpoint.interval":             func(c *config.Config) { c.Checkpoint.Interval = 0 },
		"would be ignored":                sasl(config.KafkaSASL{Password: "hunter2"}),
		`"gssapi" is not one of`:          sasl(config.KafkaSASL{Mechanism: "gssapi"}),
		"kafka.sasl.password: set either": sasl(config.KafkaSASL{Mechanism: "PLAIN", Username: "app"}),
		"exactly one of token":            sasl(config.KafkaSASL{Mechanism: "oauthbearer", Token: "hunter2", TokenFile: "token"}),
		"https URL without a login":       sasl(config.KafkaSASL{Mechanism: "oauthbearer", TokenURL: "https://app:hunter2@login.test"}),
		"kafka.sasl.extensions":           sasl(config.KafkaSASL{Mechanism: "oauthbearer", Token: "t", Extensions: []string{"pool"}}),
	} {
		cfg := config.Default()
		change(cfg)
		if got := fmt.Sprint(cfg.Validate()); !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("got %q, want %q and no secret", got, want)
		}
	}
}

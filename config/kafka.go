package config

import (
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Kafka says how to reach the cluster and join the consumer group.
type Kafka struct {
	Brokers            []string      `key:"brokers" default:"localhost:9092" help:"bootstrap brokers, as host:port"`
	Group              string        `key:"group" default:"signcorr" help:"the consumer group"`
	Start              string        `key:"start" default:"earliest" oneof:"earliest,latest" help:"where a group with no position starts"`
	Delivery           string        `key:"delivery" default:"at-least-once" oneof:"at-least-once,exactly-once" help:"exactly-once publishes in transactions, for consumers that read committed records"`
	TransactionTimeout time.Duration `key:"transaction_timeout" default:"5m" help:"exactly-once: how long a transaction may stay open, as under a quota"`
	InstanceID         string        `key:"instance_id" default:"auto" help:"the name under which a restarted instance gets its partitions back at once; auto makes one from the host's name on Linux; or none"`
	SessionTimeout     time.Duration `key:"session_timeout" default:"30s" help:"how long a silent instance keeps its partitions"`
	ClientID           string        `key:"client_id" default:"signcorr" help:"the name under which brokers log requests and apply quotas"`
	Compression        string        `key:"compression" default:"none" oneof:"none,gzip,snappy,lz4,zstd" help:"codec for what is published; input may use any"`
	MergeIdle          time.Duration `key:"merge_idle" default:"5s" help:"how long input.merge waits for a partition that has nothing to read"`
	TLS                KafkaTLS      `key:"tls"`
	SASL               KafkaSASL     `key:"sasl"`
}

// KafkaTLS secures the connections to the brokers.
type KafkaTLS struct {
	Enabled            bool   `key:"enabled" default:"false" help:"connect with TLS; any other kafka.tls setting implies it"`
	CAFile             string `key:"ca_file" help:"PEM certificates that sign the brokers'; the system's unless set"`
	CertFile           string `key:"cert_file" help:"PEM client certificate, for mutual TLS"`
	KeyFile            string `key:"key_file" help:"PEM private key of the client certificate"`
	ServerName         string `key:"server_name" help:"the name expected in the brokers' certificates; each broker's host unless set"`
	InsecureSkipVerify bool   `key:"insecure_skip_verify" default:"false" help:"accept any certificate, and so any impostor"`
}

// KafkaSASL logs in to the brokers.
type KafkaSASL struct {
	Mechanism    string   `key:"mechanism" help:"plain, scram-sha-256, scram-sha-512, oauthbearer or aws-msk-iam; no login unless set"`
	Username     string   `key:"username" help:"the user, or the OAuth client id"`
	Password     Secret   `key:"password" help:"the password, or the OAuth client secret"`
	PasswordFile string   `key:"password_file" help:"a file that holds the password, read at each login"`
	Token        Secret   `key:"token" help:"oauthbearer: a fixed token"`
	TokenFile    string   `key:"token_file" help:"oauthbearer: a file that holds the token, read at each login"`
	TokenURL     string   `key:"token_url" help:"oauthbearer: the endpoint that exchanges username and password for tokens (client credentials grant)"`
	Scopes       []string `key:"scopes" help:"oauthbearer: scopes to request from token_url"`
	Extensions   []string `key:"extensions" help:"oauthbearer: SASL extensions, as name=value"`
	Region       string   `key:"region" help:"aws-msk-iam: the cluster's region; taken from the broker's name, or the AWS configuration, unless set"`
}

func (k Kafka) validate(p *problems) {
	if len(k.Brokers) == 0 {
		p.add("kafka.brokers", "is empty; give at least one host:port")
	}
	for i, broker := range k.Brokers {
		if strings.Contains(broker, "@") { // not quoted, as it may hold a password
			p.add("kafka.brokers", "entry %d holds a login; give host:port, and the login under kafka.sasl", i+1)
		} else if !isHostPort(broker) {
			p.add("kafka.brokers", "%q is not host:port, such as kafka-1:9092", broker)
		}
	}
	if k.Group == "" || len(k.Group) > 249 {
		p.add("kafka.group", "must have 1 to 249 characters")
	}
	if k.SessionTimeout < 100*time.Millisecond || k.SessionTimeout > day {
		p.add("kafka.session_timeout", "%v is out of range; brokers allow 6s to 30m by default", k.SessionTimeout)
	}
	if k.TransactionTimeout < time.Second || k.TransactionTimeout > day {
		p.add("kafka.transaction_timeout", "%v is out of range; use at least 1s, and brokers allow 15m by default", k.TransactionTimeout)
	}
	if k.InstanceID != "" && !isKafkaName(k.InstanceID) {
		p.add("kafka.instance_id", "%q is not a name that Kafka takes; use up to 249 letters, digits, dots, dashes and underscores", k.InstanceID)
	}
	if k.MergeIdle <= 0 {
		p.add("kafka.merge_idle", "must be positive; use more than the producers of different partitions lag each other")
	}
	if (k.TLS.CertFile == "") != (k.TLS.KeyFile == "") {
		p.add("kafka.tls.cert_file", "and kafka.tls.key_file go together; set both or neither")
	}
	k.SASL.validate(p)
}

func isHostPort(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" || strings.Contains(host, "/") {
		return false
	}
	n, err := strconv.ParseUint(port, 10, 16)
	return err == nil && n > 0
}

func (s KafkaSASL) validate(p *problems) {
	tokens := countSet(string(s.Token), s.TokenFile, s.TokenURL)
	switch strings.ToLower(s.Mechanism) {
	case "":
		if tokens+countSet(s.Username, string(s.Password), s.PasswordFile) > 0 {
			p.add("kafka.sasl.mechanism", "is not set, so the other kafka.sasl settings would be ignored")
		}
	case "plain", "scram-sha-256", "scram-sha-512":
		s.validatePassword(p)
		if tokens > 0 {
			p.add("kafka.sasl.mechanism", "%s takes no token; use oauthbearer", s.Mechanism)
		}
	case "oauthbearer":
		if tokens != 1 {
			p.add("kafka.sasl.token", "oauthbearer needs exactly one of token, token_file and token_url")
		}
		s.validateOAuth(p)
	case "aws-msk-iam", "aws_msk_iam":
		if tokens+countSet(s.Username, string(s.Password), s.PasswordFile) > 0 {
			p.add("kafka.sasl.mechanism", "%s takes its credentials from the AWS environment; remove the user name, password and token", s.Mechanism)
		}
		return
	default:
		p.add("kafka.sasl.mechanism", "%q is not one of plain, scram-sha-256, scram-sha-512, oauthbearer, aws-msk-iam", s.Mechanism)
	}
	if s.Region != "" {
		p.add("kafka.sasl.region", "is only for kafka.sasl.mechanism aws-msk-iam")
	}
}

func (s KafkaSASL) validatePassword(p *problems) {
	if s.Username == "" {
		p.add("kafka.sasl.username", "is required for %s", s.Mechanism)
	}
	if countSet(string(s.Password), s.PasswordFile) != 1 {
		p.add("kafka.sasl.password", "set either SIGNCORR_KAFKA_SASL_PASSWORD or kafka.sasl.password_file")
	}
}

func (s KafkaSASL) validateOAuth(p *problems) {
	if s.TokenURL != "" {
		s.validatePassword(p)
		if u, ok := parseHTTPURL(s.TokenURL); !ok || u.User != nil {
			p.add("kafka.sasl.token_url", "must be an http or https URL without a login")
		}
	}
	for _, extension := range s.Extensions {
		if name, _, ok := strings.Cut(extension, "="); !ok || name == "" || name == "auth" {
			p.add("kafka.sasl.extensions", "each must be name=value, with a name other than auth")
		}
	}
}

func countSet(values ...string) int {
	return len(slices.DeleteFunc(values, func(v string) bool { return v == "" }))
}

// Checkpoint says where and how often state is saved.
type Checkpoint struct {
	Topic    string        `key:"topic" default:"signcorr.checkpoints" help:"compacted topic for the state; groups may share it"`
	Interval time.Duration `key:"interval" default:"10s" help:"time between a partition's checkpoints; a large state stretches it"`
	Timeout  time.Duration `key:"timeout" default:"20s" help:"how long a stop or a rebalance waits for the last outputs and checkpoint"`
}

func (k Checkpoint) validate(p *problems, c *Config) {
	p.topic("checkpoint.topic", k.Topic)
	if slices.Contains(append([]string{c.Output.Results, c.Output.Alerts, c.Output.Rejected}, c.Input.Topics...), k.Topic) {
		p.add("checkpoint.topic", "%s is an input or output topic too; give the state a topic of its own", k.Topic)
	}
	if k.Interval <= 0 {
		p.add("checkpoint.interval", "must be positive, such as 10s")
	}
	if k.Timeout <= 0 || k.Timeout > time.Hour {
		p.add("checkpoint.timeout", "must be positive and at most 1h")
	}
}

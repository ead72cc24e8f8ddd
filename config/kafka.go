package config

import "time"

// Kafka says how to reach the cluster and join the consumer group.
type Kafka struct {
	Brokers        []string      `key:"brokers" default:"localhost:9092" help:"bootstrap brokers, as host:port"`
	Group          string        `key:"group" default:"signcorr" help:"the consumer group"`
	Start          string        `key:"start" default:"earliest" oneof:"earliest,latest" help:"where a group with no position starts"`
	SessionTimeout time.Duration `key:"session_timeout" default:"30s" help:"how long a silent instance keeps its partitions"`
}

func (k Kafka) validate(p *problems) {
	if len(k.Brokers) == 0 {
		p.add("kafka.brokers", "is empty; give at least one host:port")
	}
}

// Checkpoint says where and how often state is saved.
type Checkpoint struct{}

func (Checkpoint) validate(*problems) {}

// Package kafkatest gives tests a Kafka cluster over a real socket: the one
// that SIGNCORR_TEST_BROKERS names, or else an embedded one.
package kafkatest

import (
	"context"
	"crypto/rand"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
)

// Patience bounds every wait. It is generous, for the sake of busy machines.
const Patience = 2 * time.Minute

// External returns the brokers in SIGNCORR_TEST_BROKERS, or nil.
func External() []string {
	return strings.FieldsFunc(os.Getenv("SIGNCORR_TEST_BROKERS"), func(r rune) bool { return r == ',' || r == ' ' })
}

// Brokers returns the addresses of a cluster. Other tests may share it, so name
// topics and groups with [Name]. Without SIGNCORR_TEST_BROKERS, each call
// starts a cluster of its own.
func Brokers(t testing.TB) []string {
	t.Helper()
	if brokers := External(); len(brokers) > 0 {
		return brokers
	}
	return Embedded(t).ListenAddrs()
}

// Embedded starts a broker on loopback, for a test that injects faults or
// needs settings of its own. It stops when the test ends.
func Embedded(t testing.TB, options ...kfake.Opt) *kfake.Cluster {
	t.Helper()
	defaults := []kfake.Opt{kfake.NumBrokers(1), kfake.GroupMinSessionTimeout(100 * time.Millisecond)}
	cluster, err := kfake.NewCluster(append(defaults, options...)...)
	Must(t, err)
	t.Cleanup(cluster.Close)
	return cluster
}

// Name returns a topic or group name that no other test has.
func Name(prefix string) string { return prefix + "-" + strings.ToLower(rand.Text()[:10]) }

// Config returns the default settings with the brokers, a free HTTP port, and
// names of their own for the group and all topics. It creates no topic.
func Config(brokers []string) *config.Config {
	cfg, name := config.Default(), Name("test")
	cfg.Kafka.Brokers, cfg.Kafka.Group = brokers, name
	cfg.Input.Topics = []string{name + ".input"}
	cfg.Output.Results, cfg.Output.Alerts, cfg.Output.Rejected = name+".results", name+".alerts", name+".rejected"
	cfg.Checkpoint.Topic = name + ".checkpoints"
	cfg.HTTP.Listen = "127.0.0.1:0"
	return cfg
}

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Client returns a client with default settings, which is closed when the test ends.
func Client(t testing.TB, brokers []string) *client.Client { return ClientOf(t, Config(brokers).Kafka) }

// ClientOf is like [Client], with the given settings.
func ClientOf(t testing.TB, cfg config.Kafka) *client.Client {
	t.Helper()
	c, err := client.New(cfg, slog.New(slog.DiscardHandler))
	Must(t, err)
	t.Cleanup(c.Close)
	return c
}

// Cluster returns connections to the brokers, which are closed when the test ends.
func Cluster(t testing.TB, brokers []string) *wire.Cluster {
	t.Helper()
	cluster, err := wire.New(Config(brokers).Kafka, wire.Events{})
	Must(t, err)
	t.Cleanup(cluster.Close)
	return cluster
}

// AddPartitions gives a topic total partitions, and waits until they can be used.
func AddPartitions(t testing.TB, brokers []string, topic string, total int) {
	t.Helper()
	admin, err := kgo.NewClient(kgo.SeedBrokers(brokers...))
	Must(t, err)
	defer admin.Close()
	_, err = admin.Request(t.Context(), &kmsg.CreatePartitionsRequest{TimeoutMillis: 30_000, Topics: []kmsg.CreatePartitionsRequestTopic{{Topic: topic, Count: int32(total)}}})
	Must(t, err)
	cluster := Cluster(t, brokers)
	for id := range total {
		Eventually(t, "the partitions", func() bool {
			_, err := cluster.Bounds(t.Context(), wire.Partition{Topic: topic, ID: id})
			return err == nil
		})
	}
}

// Create creates those of the topics that are missing.
func Create(t testing.TB, brokers []string, partitions int, topics ...string) {
	t.Helper()
	Must(t, Client(t, brokers).EnsureTopics(t.Context(), partitions, topics...))
}

// Produce writes records to a topic, which it creates with one partition if it
// is missing. Their keys choose the partitions.
func Produce(t testing.TB, brokers []string, topic string, records ...record.Raw) {
	t.Helper()
	Create(t, brokers, 1, topic)
	Must(t, Client(t, brokers).Produce(t.Context(), topic, records))
}

// Consume waits for a topic and its first n records, and returns them.
func Consume(t testing.TB, brokers []string, topic string, n int) []*record.Raw {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	c := Client(t, brokers)
	var records []*record.Raw
	var err error
	for len(records) < n && ctx.Err() == nil {
		records = nil
		err = c.Tail(ctx, []string{topic}, func(raw *record.Raw) {
			if records = append(records, raw); len(records) == n {
				cancel()
			}
		})
	}
	if len(records) < n {
		t.Fatalf("topic %s has %d records after %v, want %d (last error: %v)", topic, len(records), Patience, n, err)
	}
	return records[:n]
}

// Eventually waits until done reports true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", Patience, what)
		}
	}
}

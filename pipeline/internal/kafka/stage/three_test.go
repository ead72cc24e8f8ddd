//go:build unix

package stage_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// threeBrokers is a cluster of three Apache Kafka brokers, and a rig on it.
type threeBrokers struct {
	*kafkatest.Apache
	*rig
}

// TestThreeBrokers has the faults that need replicas. They share one cluster,
// since that takes long to start.
func TestThreeBrokers(t *testing.T) {
	if *faults == 0 || testing.Short() {
		kafkatest.NeedApache(t)
	}
	t.Parallel()
	// A killed broker reads its open segments again. If they are short, the last
	// restart of a long run takes no longer than the first.
	const shortSegments = "log.segment.bytes=4194304\nlog.roll.ms=120000\nlog.flush.offset.checkpoint.interval.ms=5000\n"
	apache := kafkatest.StartThreeBrokers(t, "unclean.leader.election.interval.ms=500\n"+shortSegments)
	t.Run("exactly once", func(t *testing.T) {
		f := newFleet(t, apache.Addresses, "exactly-once")
		c := threeBrokers{apache, f.rig}
		kinds := []fault{{"kill a coordinator", 3, func() {
			of := []wire.Coordinator{wire.OfGroup(f.cfg.Kafka.Group), wire.OfTransactions(f.cfg.Kafka.Group + "/" + f.input + "/0")}
			c.restartBroker(c.coordinator(of[f.rng.IntN(len(of))]), "KILL")
		}}}
		if *faults > 0 { // each restart takes as long as all faults of instances together
			kinds = append(kinds, fault{"kill a leader", 2, func() {
				topics := []string{f.input, f.cfg.Output.Results, f.cfg.Output.Alerts, f.cfg.Checkpoint.Topic}
				c.restartBroker(c.leader(topics[f.rng.IntN(len(topics))], f.rng.IntN(6)), "KILL")
			}}, fault{"rolling restart", 1, func() {
				for node := range 3 {
					c.restartBroker(node+1, "TERM")
				}
			}})
		}
		f.runWithFaults(kinds...)
	})
	t.Run("truncation and a moved broker", func(t *testing.T) { threeBrokers{apache, newRig(t, apache.Addresses, 0)}.truncateAndMove(t) })
}

// restartBroker restarts a broker, and returns when the next may go down without a loss.
func (c threeBrokers) restartBroker(node int, signal string) {
	c.Down(node, signal)
	c.Up(node)
	c.awaitReplicas()
}

func (c threeBrokers) awaitReplicas() {
	admin := c.admin()
	defer admin.Close()
	c.retry(func() error {
		res, err := kmsg.NewPtrMetadataRequest().RequestWith(c.Context(), admin)
		for i := 0; err == nil && i < len(res.Topics); i++ {
			if slices.ContainsFunc(res.Topics[i].Partitions, func(p kmsg.MetadataResponseTopicPartition) bool { return len(p.ISR) < len(p.Replicas) }) {
				err = errors.New("a replica is not in sync")
			}
		}
		return err
	})
}

func (c threeBrokers) leader(topic string, partition int) (node int) {
	c.retry(func() error {
		res, err := c.cluster.Metadata(c.Context(), topic)
		if err == nil {
			err = res.Topic(topic).Err
		}
		if err == nil {
			if node = int(res.Topic(topic).Leaders[partition].Broker); node < 0 {
				err = errors.New("no leader")
			}
		}
		return err
	})
	return node
}

func (c threeBrokers) coordinator(of wire.Coordinator) int {
	var node int32
	c.retry(func() error {
		fresh, err := wire.New(c.cfg.Kafka, wire.Events{}) // which remembers no earlier one
		must(c, err)
		defer fresh.Close()
		node, err = fresh.Find(c.Context(), of)
		return err
	})
	return int(node)
}

// truncateAndMove has broker 1 come back on another port and without the last 20
// records, and take the lead from broker 2. Broker 1 is the only one that the
// stages were told of. One stage runs throughout. The other is stopped meanwhile,
// and by the time it is back, new records have passed its position.
func (c threeBrokers) truncateAndMove(t *testing.T) {
	c.retry(func() error {
		res := c.request(&kmsg.CreateTopicsRequest{TimeoutMillis: 30_000, Topics: []kmsg.CreateTopicsRequestTopic{{
			Topic: c.input, NumPartitions: -1, ReplicationFactor: -1,
			ReplicaAssignment: []kmsg.CreateTopicsRequestTopicReplicaAssignment{{Replicas: []int32{2, 1}}},
			Configs:           []kmsg.CreateTopicsRequestTopicConfig{{Name: "min.insync.replicas", Value: new("1")}, {Name: "unclean.leader.election.enable", Value: new("true")}},
		}}})
		return kerr.ErrorForCode(res.(*kmsg.CreateTopicsResponse).Topics[0].ErrorCode)
	})
	c.cfg.Kafka.Brokers = c.Addresses[:1]
	away := c.another()
	c.bounds(c.input)
	c.feed(1, 0, 100)
	running, stopped := c.start(), away.start()
	c.catchUp()
	away.catchUp()
	c.Down(1, "TERM")
	c.retry(func() error { return c.client.Produce(t.Context(), c.input, rowsOf(1, 100, 120, 3)) })
	c.catchUp()
	away.catchUp()
	must(t, stopped.stop())
	c.Down(2, "KILL")
	c.UpElsewhere(1)
	c.retry(func() error { return c.client.Produce(t.Context(), c.input, rowsOf(1, 120, 200, 3)) })
	away.cfg.Kafka.Brokers = c.Addresses
	c.cfg.Kafka.Brokers = c.Addresses
	back := away.start()

	whole := newRig(t, c.Addresses, 0)
	whole.cfg.Kafka.Delivery = "at-least-once"
	c.Up(2)
	whole.create(whole.input)
	whole.runOn(1, 0, 200)
	ids := func(r *rig) (ids []string) {
		for _, o := range r.outputs()["pump-0"] {
			ids = append(ids, o.ID)
		}
		return ids
	}
	for r, in := range map[*rig]*instance{c.rig: running, away: back} {
		r.catchUp()
		must(t, in.stop())
		in.wantLog("the input has lost records that were read")
		lost, resets := in.metric("signcorr_input_lost_records_total"), in.metric("signcorr_state_resets_total")
		if got, want := ids(r), ids(whole); lost != 20 || resets != 0 || !slices.Equal(got, want) {
			t.Errorf("%v records lost and %v resets, and the ids\n%v\nwant\n%v", lost, resets, got, want)
		}
	}
}

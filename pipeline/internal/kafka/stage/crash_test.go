//go:build unix

package stage_test

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

var (
	faults    = flag.Int("faults", 0, "how many faults a fault test causes; 0 is one of each kind")
	faultSeed = flag.Uint64("fault-seed", 1, "the seed of the fault tests")
)

// fault is something that may happen to a fleet. A round has weight faults of each
// kind, so that a long run spends its time on those that are quick.
type fault struct {
	name   string
	weight int
	cause  func()
}

// TestFaults checks both kinds of delivery on the real command and an embedded broker.
func TestFaults(t *testing.T) {
	if testing.Short() || len(kafkatest.External()) > 0 {
		t.Skip("kills processes, and waits for their sessions to time out; TestThreeBrokers has this for Apache Kafka")
	}
	t.Parallel()
	for _, delivery := range []string{"at-least-once", "exactly-once"} {
		t.Run(delivery, func(t *testing.T) {
			t.Parallel()
			brokers, restart := restartable(t)
			f := newFleet(t, brokers, delivery)
			f.runWithFaults(fault{"broker restart", 1, restart})
		})
	}
}

// newFleet has 6 partitions, 60 streams and up to 3 instances. Ten of the streams get commands.
func newFleet(t *testing.T, brokers []string, delivery string) *fleet {
	r := newRig(t, brokers, 6).withControl()
	r.steered = func(key string) bool { return glob.Match("pump-5?", key) }
	r.cfg.Kafka.SessionTimeout, r.cfg.Kafka.Delivery = 3*time.Second, delivery
	// With checkpoints this far apart, most successors have outputs to skip.
	r.cfg.Checkpoint.Interval, r.cfg.Output.PartialAfter = 3*time.Second, 300*time.Millisecond
	return &fleet{rig: r, rng: rand.New(rand.NewPCG(*faultSeed, 0))}
}

// runWithFaults causes the faults of instances and those given, in a seeded order, and
// compares the outputs with those of an undisturbed run. For the streams that get commands
// meanwhile, that is a run of analyze with the commands' messages.
func (f *fleet) runWithFaults(ofBrokers ...fault) {
	kinds := append([]fault{
		{"kill -9", 3, func() { f.remove().kill() }},
		{"kill -9 and restart", 2, f.restart},
		{"SIGTERM", 1, func() { f.remove().terminate() }},
		{"join", 1, f.join},
		{"pause", 3, f.pause},
	}, ofBrokers...)
	var round []fault
	for _, kind := range kinds {
		round = append(round, slices.Repeat([]fault{kind}, kind.weight)...)
	}
	if *faults == 0 {
		round = kinds
	}
	f.feed(60, 0, 200)
	baselines := f.saveBaselines()
	f.grow(1)
	f.catchUp() // so that each command has streams to reach
	stopFeeding, stopCommanding := f.keepFeeding(60, 200), f.keepCommanding(baselines)
	defer stopFeeding()
	defer stopCommanding()
	for i := range cmp.Or(*faults, len(round)) {
		if i%len(round) == 0 {
			f.rng.Shuffle(len(round), func(a, b int) { round[a], round[b] = round[b], round[a] })
		}
		f.grow(1 + f.rng.IntN(2))
		f.awaitResults()
		time.Sleep(time.Duration(f.rng.IntN(1200)) * time.Millisecond)
		f.Logf("fault %d: %s, with %d instances", i+1, round[i%len(round)].name, len(f.running))
		round[i%len(round)].cause()
	}
	f.grow(1)
	stopCommanding()
	stopFeeding()
	f.catchUp()
	f.mustControl(pipeline.ControlOptions{Action: "accept", Key: new("pump-5?")}) // the earlier ones are answered by then
	for _, p := range f.running {
		p.terminate()
	}
	for _, p := range f.all {
		if p.log.has("starting with empty") {
			f.Error("a state was lost")
		}
	}
	if f.cfg.Kafka.Delivery == "exactly-once" {
		f.wantNoRepeats()
	} else {
		f.wantAtLeastOnce()
	}
	f.wantEachCommandOnce(func(key string) int { return map[bool]int{true: 10, false: 1}[key == "pump-5?"] })
	f.wantAlertsOfAnalyze(baselines)
	f.logSummary()
}

// restartable returns a broker of the test's own, and the way to restart it.
func restartable(t *testing.T) (brokers []string, restart func()) {
	disk := kfake.DataDir(t.TempDir())
	broker := kafkatest.Embedded(t, disk)
	t.Cleanup(func() { broker.Close() })
	brokers = broker.ListenAddrs()
	return brokers, func() {
		broker.Close()
		time.Sleep(time.Second)
		var err error
		broker, err = kfake.NewCluster(disk, kfake.GroupMinSessionTimeout(time.Second), kfake.Ports(int(netip.MustParseAddrPort(brokers[0]).Port())))
		must(t, err)
	}
}

// keepFeeding writes rows, and records to be rejected, until stop is called. A
// failure may lose some, which does not matter, since the
// undisturbed run reads the same topic.
func (r *rig) keepFeeding(streams, row int) (stop func()) {
	ctx, cancel := context.WithCancel(r.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		for ; wire.Sleep(ctx, 100*time.Millisecond); row += 2 {
			bad := record.Raw{Key: fmt.Append(nil, "pump-", row/2%streams), Value: fmt.Append(nil, "{broken ", row)}
			_ = r.client.Produce(r.Context(), r.input, append(rowsOf(streams, row, row+2, 3), bad))
		}
	})
	return func() {
		cancel()
		wg.Wait()
	}
}

// keepCommanding sends commands of all kinds until stop is called. A fault may keep one from being
// sent, or its answers from coming in time.
func (r *rig) keepCommanding(baselines string) (stop func()) {
	ctx, cancel := context.WithCancel(r.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		rng := rand.New(rand.NewPCG(*faultSeed, 1))
		for wire.Sleep(ctx, time.Duration(rng.IntN(600))*time.Millisecond) {
			one := new(fmt.Sprint("pump-5", rng.IntN(10)))
			o := []pipeline.ControlOptions{
				{Action: "accept", Key: new("pump-5?")}, {Action: "accept", Key: one}, {Action: "relearn", Key: one}, {Action: "maintenance", Key: one, For: "40s"},
				{Action: "maintenance", Key: new("pump-5?"), For: "0"}, {Action: "load", File: baselines, Like: new("pump-0"), Key: one},
			}[rng.IntN(6)]
			o.Timeout = 1500 * time.Millisecond
			_ = pipeline.Control(r.Context(), r.cfg, o)
		}
	})
	return func() {
		cancel()
		wg.Wait()
	}
}

// fleet is the instances of one group.
type fleet struct {
	*rig
	rng          *rand.Rand
	running, all []*process
}

func (f *fleet) grow(n int) {
	for len(f.running) < n {
		p := f.spawn()
		f.running, f.all = append(f.running, p), append(f.all, p)
	}
}

func (f *fleet) remove() *process {
	i := f.rng.IntN(len(f.running))
	p := f.running[i]
	f.running = slices.Delete(f.running, i, i+1)
	return p
}

// restart has the new process take the old one's place in the group.
func (f *fleet) restart() {
	n := len(f.running)
	f.remove().kill()
	f.grow(n)
}

func (f *fleet) join() {
	if len(f.running) == 3 {
		f.remove().terminate()
	}
	f.grow(3)
}

// pause stops an instance until the others have taken over its partitions.
func (f *fleet) pause() {
	f.grow(2)
	f.awaitMembers(len(f.running))
	f.awaitResults()
	p := f.remove()
	p.signal(syscall.SIGSTOP)
	f.awaitMembers(len(f.running))
	f.awaitResults()
	p.signal(syscall.SIGCONT)
	f.running = append(f.running, p)
}

func (f *fleet) logSummary() {
	var records int64
	for _, bounds := range f.bounds(f.input) {
		records += bounds.End
	}
	counts, restores := make(map[string]int), 0
	for _, outputs := range f.outputs() {
		for _, o := range outputs {
			counts[o.Type]++
		}
	}
	for _, p := range f.all {
		restores += strings.Count(p.log.String(), "restored the checkpoint")
	}
	f.Logf("%d records, %d restores; distinct outputs %v; %d rejected records", records, restores, counts, len(f.rig.all(f.cfg.Output.Rejected)))
	if counts["alert"] == 0 || restores == 0 {
		f.Error("the run had no alert or no restore, so it shows little")
	}
}

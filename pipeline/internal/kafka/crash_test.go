//go:build unix

package kafka_test

import (
	"context"
	"flag"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/kafkatest"
)

var (
	faults    = flag.Int("faults", 5, "how many faults TestFaults causes")
	faultSeed = flag.Uint64("fault-seed", 1, "the seed of TestFaults")
)

// TestFaults checks the promise on the real command, with 6 partitions, 50
// streams and up to 3 instances. Each five faults have one of every kind.
func TestFaults(t *testing.T) {
	if testing.Short() {
		t.Skip("kills processes, and waits for their sessions to time out")
	}
	t.Parallel()
	brokers, restart := restartable(t)
	r := newRig(t, brokers, 6)
	r.cfg.Kafka.SessionTimeout = 3 * time.Second
	r.cfg.Checkpoint.Interval, r.cfg.Output.PartialAfter = 700*time.Millisecond, 300*time.Millisecond
	f := &fleet{rig: r, rng: rand.New(rand.NewPCG(*faultSeed, 0))}
	r.feed(50, 0, 200)
	stopFeeding := r.keepFeeding(50, 200)
	defer stopFeeding()

	kinds := []struct {
		name  string
		cause func()
	}{
		{"kill -9", func() { f.remove().kill() }},
		{"SIGTERM", func() { f.remove().terminate() }},
		{"join", f.join},
		{"pause", f.pause},
		{"broker restart", restart},
	}
	for i := range *faults {
		if i%len(kinds) == 0 {
			f.rng.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
		}
		f.grow(1 + f.rng.IntN(2))
		r.awaitResults()
		time.Sleep(time.Duration(f.rng.IntN(1200)) * time.Millisecond)
		t.Logf("fault %d: %s, with %d instances", i+1, kinds[i%len(kinds)].name, len(f.running))
		kinds[i%len(kinds)].cause()
	}
	f.grow(1)
	stopFeeding()
	r.catchUp()
	for _, p := range f.running {
		p.terminate()
	}
	for _, p := range f.all {
		if strings.Contains(p.log.String(), "starting with empty") {
			t.Error("a state was lost")
		}
	}
	r.keepsThePromise()
	f.summarise()
}

// restartable returns a broker of the test's own, and the way to restart it.
func restartable(t *testing.T) (brokers []string, restart func()) {
	if len(kafkatest.External()) > 0 {
		apache := kafkatest.StartApache(t, "", "")
		return []string{apache.Address}, apache.Restart
	}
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

// keepFeeding writes rows until stop is called. A failure may lose or repeat
// some, which is the input's affair.
func (r *rig) keepFeeding(streams, row int) (stop func()) {
	ctx, cancel := context.WithCancel(r.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		for ; wire.Sleep(ctx, 50*time.Millisecond); row += 2 {
			_ = r.client.Produce(r.Context(), r.input, readings(streams, row, row+2, 3))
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

func (f *fleet) summarise() {
	var records int64
	for _, bounds := range f.logs(f.input) {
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
	f.Logf("%d records, %d restores; distinct outputs %v; %d results with repeats and partial ones", records, restores, counts, f.published())
	if counts["alert"] == 0 || restores == 0 {
		f.Error("the run had no alert or no restore, so it shows little")
	}
}

//go:build unix

package stage_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// BenchmarkRatioOfDeliveries has three commands process the same backlog: the latest
// release, and today's with each delivery. It compares their records a second, by the
// clock when they run in turn, and by processor time when they run at once, since a shared
// machine's speed then varies for all alike. Above 1, the first named is faster.
func BenchmarkRatioOfDeliveries(b *testing.B) {
	needBenchBroker(b)
	r := benchRig(b)
	defer r.deleteTopics(r.input)
	for _, alerts := range []bool{true, false} {
		r.cfg.Alerts.Enabled = alerts
		b.Run(fmt.Sprint("alerts=", alerts), func(b *testing.B) { compareDeliveries(b, *r) })
	}
}

func compareDeliveries(b *testing.B, r rig) {
	r.TB = b
	const release, atLeastOnce, exactlyOnce = 0, 1, 2
	sides := [...]struct{ binary, delivery string }{
		{testenv.Released(b), "at-least-once"}, {testenv.Binary(b), "at-least-once"}, {testenv.Binary(b), "exactly-once"},
	}
	var clock, processor [len(sides)]float64
	for b.Loop() {
		for i, side := range sides {
			began := time.Now()
			p := r.spawnNewGroup(side.binary, side.delivery)
			p.awaitBacklog()
			clock[i] += time.Since(began).Seconds()
			p.stopAndCleanUp()
		}
		var running []*process
		for _, side := range sides {
			running = append(running, r.spawnNewGroup(side.binary, side.delivery))
		}
		for i, p := range running {
			p.awaitBacklog()
			processor[i] += p.stopAndCleanUp()
		}
	}
	b.ReportMetric(0, "ns/op")
	for name, pair := range map[string][2]int{"at-least-once/release": {atLeastOnce, release}, "exactly-once/at-least-once": {exactlyOnce, atLeastOnce}} {
		b.ReportMetric(clock[pair[1]]/clock[pair[0]], name)
		b.ReportMetric(processor[pair[1]]/processor[pair[0]], name+"-cpu")
	}
}

// spawnNewGroup starts a command as a new group.
func (r *rig) spawnNewGroup(binary, delivery string) *process {
	r = r.another()
	r.cfg.Kafka.Delivery, r.cfg.HTTP.Listen, r.cfg.Checkpoint.Topic = delivery, kafkatest.FreeAddress(r), kafkatest.Name("checkpoints")
	return r.spawnBinary(binary)
}

// awaitBacklog returns when the last result is acknowledged or, in a transaction, committed.
func (p *process) awaitBacklog() {
	began := time.Now()
	// The second look at the queue comes after the last records have had their outputs.
	for done := 0; done < 2; time.Sleep(200 * time.Millisecond) { // a scrape costs the command some time
		if got := p.r.scrape(); got["signcorr_records_total"] == float64(benchStreams**benchRows) && got[`signcorr_queue_depth{queue="output"}`] == 0 {
			done++
		} else if time.Since(began) > 10*kafkatest.Patience {
			p.r.Fatal("the command has stalled")
		}
	}
}

// stopAndCleanUp stops the process, deletes what it wrote, and returns its seconds of processor time.
func (p *process) stopAndCleanUp() float64 {
	p.terminate()
	p.r.deleteTopics(p.r.cfg.Output.Results, p.r.cfg.Checkpoint.Topic)
	return (p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()).Seconds()
}

// scrape returns the series of the rig's process, or none while it is starting.
func (r *rig) scrape() map[string]float64 {
	res, err := http.Get("http://" + r.cfg.HTTP.Listen + "/metrics")
	if err != nil {
		return nil
	}
	text, err := io.ReadAll(res.Body)
	must(r, err)
	must(r, res.Body.Close())
	series := make(map[string]float64)
	for line := range strings.Lines(string(text)) {
		var name string
		var value float64
		if _, err := fmt.Sscan(line, &name, &value); err == nil {
			series[name] = value
		}
	}
	return series
}

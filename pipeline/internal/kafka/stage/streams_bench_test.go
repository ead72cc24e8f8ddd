//go:build linux

package stage_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// BenchmarkRatioKafkaStreams gives one backlog to the real command, with default settings,
// and then to the Kafka Streams application in deploy/streams, which computes Pearson
// matrices on the same windows. Each ratio is signcorr's figure over the other's.
// Use -benchtime 1x.
func BenchmarkRatioKafkaStreams(b *testing.B) {
	const partitions = 6
	needBenchBroker(b)
	testenv.Tool(b, "javac")
	testenv.Tool(b, "mvn")
	script := filepath.Join(testenv.Root(), "deploy", "streams", "run.sh")
	if out, err := exec.Command(script).CombinedOutput(); err != nil {
		b.Fatalf("building the peer: %v\n%s", err, out)
	}
	for b.Loop() {
		r := defaultRig(b, partitions, 0)
		r.cfg.Kafka.Delivery = "at-least-once"
		peer := r.another()
		must(b, r.client.EnsureTopics(b.Context(), partitions, r.cfg.Output.Results, peer.cfg.Output.Results))
		r.feedBench()
		ours, theirs := r.spawn().drain(*benchRows), peer.spawnStreams(script).drain(*benchRows)
		peer.checkPearson(r)

		b.ReportMetric(0, "ns/op")
		for _, m := range []struct {
			unit         string
			ours, theirs float64
		}{{"records/s", ours.rate, theirs.rate}, {"cpu-µs/record", ours.cpu, theirs.cpu}, {"peak-MB", ours.peak, theirs.peak}} {
			b.ReportMetric(m.ours, "stage-"+m.unit)
			b.ReportMetric(m.theirs, "streams-"+m.unit)
			b.ReportMetric(m.ours/m.theirs, "x-streams-"+m.unit)
		}
		r.deleteTopics(r.input, r.cfg.Output.Results, r.cfg.Checkpoint.Topic, peer.cfg.Output.Results, peer.cfg.Kafka.Group+"-panes-changelog")
	}
}

// spawnStreams starts the Kafka Streams application on a rig's topics and windows.
func (r *rig) spawnStreams(script string) *process {
	cmd := exec.Command(script, strings.Join(r.cfg.Kafka.Brokers, ","), r.cfg.Kafka.Group, r.input, r.cfg.Output.Results,
		strconv.Itoa(r.cfg.Window.Size.Records), strconv.Itoa(r.cfg.Window.Stride().Records), r.TempDir())
	p := r.spawnCommand(cmd)
	p.wait = sync.OnceValue(func() error {
		const terminated = 143 // how the JVM ends after SIGTERM
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != terminated {
			return err
		}
		return nil
	})
	return p
}

// A usage is what a process took to process a backlog.
type usage struct {
	rate float64 // records a second
	cpu  float64 // µs of processor time a record
	peak float64 // MB of resident memory
}

// drain watches the results of so many rows a stream arrive, and then stops the process.
// The first quarter is not timed, so that a JVM has started and compiled its code.
func (p *process) drain(rows int) usage {
	size, step := p.r.cfg.Window.Size.Records, p.r.cfg.Window.Stride().Records
	total := int64(benchStreams * ((rows-size)/step + 1))
	await := func(results int64) int64 {
		return p.r.awaitCount("more results", results, 80*time.Millisecond, p.r.published)
	}
	seen := await(total / 4)
	began, cpu, records := time.Now(), p.processorSeconds(), float64(total-seen)*float64(step)
	if records <= 0 {
		p.r.Fatal("the backlog was gone before it could be timed; raise -bench-rows")
	}
	await(total)
	return usage{records / time.Since(began).Seconds(), (p.processorSeconds() - cpu) * 1e6 / records, p.peak() / 1e6}
}

// processorSeconds returns the user and system time of all the process's threads so far.
func (p *process) processorSeconds() float64 {
	const ticksPerSecond = 100
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))
	must(p.r, err)
	_, afterName, _ := strings.Cut(string(text), ") ")
	var user, system float64
	_, err = fmt.Sscan(strings.Join(strings.Fields(afterName)[11:], " "), &user, &system)
	must(p.r, err)
	return (user + system) / ticksPerSecond
}

// checkPearson checks that the peer did the work. Its first results must be of windows that
// the stage published too, and must hold the Pearson correlations of their rows.
func (r *rig) checkPearson(stage *rig) {
	first := func(r *rig) (outputs []output) {
		got, err := r.cluster.Fetch(r.Context(), wire.Partition{Topic: r.cfg.Output.Results}, 0)
		must(r, err)
		for _, raw := range got.Records {
			outputs = append(outputs, parseOutput(r, raw.Value))
		}
		return outputs
	}
	published, checked := map[string]bool{}, 0
	for _, o := range first(stage) {
		published[fmt.Sprint(o.Key, o.Window)] = true
	}
	for _, o := range first(r) {
		if !published[fmt.Sprint(o.Key, o.Window)] {
			continue
		}
		var stream int
		_, err := fmt.Sscanf(o.Key, "pump-%d", &stream)
		must(r, err)
		var x, y []float64
		for row := o.Window.Start.Unix() - epoch.Unix(); row <= o.Window.End.Unix()-epoch.Unix(); row++ {
			var fields struct{ V1, V7 float64 } // which have no spikes
			must(r, json.Unmarshal(spiked(stream, int(row), benchVariables, 0).Value, &fields))
			x, y = append(x, fields.V1), append(y, fields.V7)
		}
		if got, want := o.Correlation[1][7], stat.Correlation(x, y, nil); math.Abs(got-want) > 1e-6 {
			r.Fatalf("Kafka Streams has %v for %s in %v, want %v", got, o.Key, o.Window, want)
		}
		checked++
	}
	if checked == 0 {
		r.Fatal("Kafka Streams and the stage have no window in common")
	}
}

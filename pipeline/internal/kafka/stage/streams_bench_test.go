//go:build linux

package stage_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/wire"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// BenchmarkRatioKafkaStreams gives one backlog in turn to the real command with default settings, and to
// the Kafka Streams application in deploy/streams, which computes Pearson or Spearman matrices on the
// same windows. Use -benchtime 3x.
func BenchmarkRatioKafkaStreams(b *testing.B) {
	needBenchBroker(b)
	testenv.Tool(b, "javac")
	testenv.Tool(b, "mvn")
	if out, err := exec.Command(streamsScript()).CombinedOutput(); err != nil {
		b.Fatalf("building the peer: %v\n%s", err, out)
	}
	compareOnBacklog(b, func(r *rig, f figures) {
		today := r.newGroup()
		ours := today.spawn().drain(*benchRows)
		for _, method := range []string{"pearson", "spearman"} {
			peer := r.newGroup()
			f.compare(ours, method, peer.spawnStreams(method).drain(*benchRows))
			peer.checkPeer(today, method)
			r.deleteTopics(peer.cfg.Output.Results, peer.cfg.Kafka.Group+"-panes-changelog")
		}
		r.deleteTopics(today.cfg.Output.Results, today.cfg.Checkpoint.Topic)
	})
}

// BenchmarkRatioStageToRelease gives the same backlog to the command and to the latest release. Each goes
// first once in a round, since the broker is still busy with what came before. Use -benchtime 3x.
func BenchmarkRatioStageToRelease(b *testing.B) {
	needBenchBroker(b)
	today, released := testenv.Binary(b), testenv.Released(b)
	compareOnBacklog(b, func(r *rig, f figures) {
		for _, order := range [][]string{{today, released}, {released, today}} {
			took := make(map[string]usage)
			for _, binary := range order {
				group := r.newGroup()
				took[binary] = group.spawnBinary(binary).drain(*benchRows)
				r.deleteTopics(group.cfg.Output.Results, group.cfg.Checkpoint.Topic)
			}
			f.compare(took[today], "release", took[released])
		}
	})
}

const streamsPartitions = 6

func streamsScript() string { return filepath.Join(testenv.Root(), "deploy", "streams", "run.sh") }

// compareOnBacklog writes a backlog, runs rounds on it for each kernel, and reports the medians of their figures.
func compareOnBacklog(b *testing.B, round func(*rig, figures)) {
	r := defaultRig(b, streamsPartitions, 0)
	r.cfg.Kafka.Delivery = "at-least-once"
	r.feedBench()
	defer r.deleteTopics(r.input)
	for _, kernel := range testenv.BenchKernels() {
		r.cfg.Estimator.Kernel = kernel
		b.Run(kernel, func(b *testing.B) {
			own, f := *r, make(figures)
			own.TB = b
			for b.Loop() {
				round(&own, f)
			}
			b.ReportMetric(0, "ns/op")
			for unit, each := range f {
				b.ReportMetric(estimator.Median(each), unit)
			}
		})
	}
}

// newGroup returns a rig on the same input, with a group and outputs of its own.
func (r *rig) newGroup() *rig {
	group := r.another()
	group.cfg.Checkpoint.Topic = kafkatest.Name("checkpoints")
	must(r, r.client.EnsureTopics(r.Context(), streamsPartitions, group.cfg.Output.Results))
	return group
}

// figures holds each round's measurements, by their units.
type figures map[string][]float64

// compare adds the usage of the stage and of a peer, and the first over the second.
func (f figures) compare(ours usage, peer string, theirs usage) {
	for name, u := range map[string]usage{"stage": ours, peer: theirs, "x-" + peer: {ours.rate / theirs.rate, ours.cpu / theirs.cpu, ours.peak / theirs.peak}} {
		for unit, x := range map[string]float64{"records/s": u.rate, "cpu-µs/record": u.cpu, "peak-MB": u.peak} {
			f[name+"-"+unit] = append(f[name+"-"+unit], x)
		}
	}
}

// spawnStreams starts the Kafka Streams application on a rig's topics and windows.
func (r *rig) spawnStreams(method string) *process {
	cmd := exec.Command(streamsScript(), strings.Join(r.cfg.Kafka.Brokers, ","), r.cfg.Kafka.Group, r.input, r.cfg.Output.Results,
		strconv.Itoa(r.cfg.Window.Size.Records), strconv.Itoa(r.cfg.Window.Stride().Records), r.TempDir(), method)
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

// checkPeer checks that the peer did the work. Its first results must be of windows that
// the stage published too, and must hold the method's correlations of their rows.
func (r *rig) checkPeer(stage *rig, method string) {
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
		if method == "spearman" {
			x, y = midRanks(x), midRanks(y)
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

// midRanks returns the rank of each value. Equal values share the mean of their ranks.
func midRanks(x []float64) []float64 {
	sorted, ranks := slices.Sorted(slices.Values(x)), make([]float64, len(x))
	for i, v := range x {
		below, _ := slices.BinarySearch(sorted, v)
		upTo, _ := slices.BinarySearch(sorted, math.Nextafter(v, math.Inf(1)))
		ranks[i] = float64(below+upTo+1) / 2
	}
	return ranks
}

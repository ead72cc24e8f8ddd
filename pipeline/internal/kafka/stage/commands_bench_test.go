//go:build linux

package stage_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/operator/baselines"
)

// BenchmarkCommands sends each kind of command to 10,000 streams of 8 variables that have warmed up.
// A time is that of signcorr control, from its start until it has every answer. Use -benchtime 1x.
func BenchmarkCommands(b *testing.B) {
	const streams, rows, variables = 10_000, 310, 8
	needBenchBroker(b)
	for b.Loop() {
		one := defaultRig(b, 1, 0)
		one.produce(one.input, rowsOf(1, 0, 1000, variables)...)
		like, file := one.saveBaselines(), filepath.Join(b.TempDir(), "all")
		must(b, baselines.ReadFile(like, func(_ string, baseline []byte) error {
			return baselines.WriteFile(file, streams, func(i int) (string, []byte, error) { return fmt.Sprint("pump-", i), baseline, nil })
		}))

		r := defaultRig(b, 6, 4<<30).withControl()
		r.cfg.Output.PartialAfter = 0
		for row := range rows {
			r.produce(r.input, rowsOf(streams, row, row+1, variables)...)
		}
		p := r.spawnAndCatchUp()
		b.ReportMetric(0, "ns/op")
		for _, o := range []pipeline.ControlOptions{
			{Action: "accept", Key: new("*"), Reason: "accept"}, {Action: "maintenance", Key: new("*"), For: "3h", Reason: "maintenance"},
			{Action: "load", File: like, Key: new("*"), Reason: "load-one"}, {Action: "load", File: file, Reason: "load-each"},
			{Action: "relearn", Key: new("*"), Reason: "relearn"},
		} {
			began := time.Now()
			out := r.mustControl(o)
			if b.ReportMetric(time.Since(began).Seconds(), o.Reason+"-s"); !strings.Contains(out, "Reached 10000 streams") {
				b.Errorf("%s: %s", o.Action, out[max(len(out)-200, 0):])
			}
		}
		b.ReportMetric(p.peak()/float64(r.cfg.Limits.ProcessMemory), "peak/budget")
		r.deleteTopics(r.input, r.cfg.Control.Topic, r.cfg.Checkpoint.Topic)
	}
}

// BenchmarkRatioWithoutCommands gives one backlog to the real command with an empty control topic, and with
// control.topic off. A ratio is the first figure over the second. Use -benchtime 1x.
func BenchmarkRatioWithoutCommands(b *testing.B) {
	needBenchBroker(b)
	for b.Loop() {
		r := defaultRig(b, 6, 0).withControl()
		r.post(time.Now())
		r.feedBench()
		var sums [2]usage
		for _, off := range []int{0, 1, 1, 0} { // an order in which a drift in the machine's speed cancels
			group := r.another()
			if off == 1 {
				group.cfg.Control.Topic = "off"
			}
			must(b, r.client.EnsureTopics(b.Context(), 6, group.cfg.Output.Results))
			used := group.spawn().drain(*benchRows)
			sums[off].rate, sums[off].cpu = sums[off].rate+used.rate, sums[off].cpu+used.cpu
			r.deleteTopics(group.cfg.Output.Results)
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(sums[0].rate/sums[1].rate, "x-off-records/s")
		b.ReportMetric(sums[0].cpu/sums[1].cpu, "x-off-cpu/record")
		r.deleteTopics(r.input, r.cfg.Checkpoint.Topic)
	}
}

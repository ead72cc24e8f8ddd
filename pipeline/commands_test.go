package pipeline_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

const byMachine = "--input.key=machine"

// count returns how many of the messages have all of the texts.
func (a analysed) count(texts ...string) (n int) {
	for line := range bytes.Lines(a.messages) {
		all := true
		for _, text := range texts {
			all = all && bytes.Contains(line, []byte(text))
		}
		if all {
			n++
		}
	}
	return n
}

func TestABacktestKnowsOfPastMaintenance(t *testing.T) {
	file := []string{tempFile(t, "fleet.csv", faultyFleet())}
	commands := tempFile(t, "commands.jsonl", `{"action":"maintenance","key":"m1","time":"2026-01-09 00:00","until":"2026-03-01","reason":"overhaul"}
{"action":"accept","key":"m9","time":"2026-01-09"}`)
	without := analyze(t, pipeline.AnalyzeOptions{}, file, byMachine, "--input.exclude=fault")
	with := analyze(t, pipeline.AnalyzeOptions{Commands: commands}, file, byMachine, "--input.exclude=fault")
	with.require(t, "maintenance 1 time", "no stream was reached by line 2")
	const critical = `"severity":"critical"`
	if with.count(`"m1"`, critical) > 0 || without.count(`"m1"`, critical) == 0 || with.count(`"m2"`, critical) != without.count(`"m2"`, critical) ||
		with.count(`"type":"command"`, `"time":"2026-01-09T00:00:00Z"`, `"reason":"overhaul"`) != 1 {
		t.Errorf("with the commands:\n%s\nwithout them:\n%s", with.summary, without.summary)
	}
}

func TestAnalyzeStartsFromABaselineThatFits(t *testing.T) {
	file, saved := []string{tempFile(t, "fleet.csv", faultyFleet())}, filepath.Join(t.TempDir(), "fleet.baseline")
	analyze(t, pipeline.AnalyzeOptions{SaveBaseline: saved}, file, byMachine, "--input.exclude=fault").require(t, "the baselines of 4 streams")

	newcomer := []string{tempFile(t, "new.csv", "time,machine,c,b,a\n1767607200,m7,0,0,0\n1767607800,m7,0,90,0\n1767607800,m0,0,0,0\n1767607800,m8,0,0,0\n")}
	like := tempFile(t, "commands.jsonl", `{"action":"load","key":"m7","like":"m1","time":"2026-01-01"}`)
	a := analyze(t, pipeline.AnalyzeOptions{Baseline: saved, Commands: like}, newcomer, byMachine)
	if a.require(t, "load 2 times", "has none for m8"); a.count(`"key":"m7"`, `"summary":"b is 90`) != 1 {
		t.Errorf("the new stream has no alert:\n%s", a.messages)
	}
	for args, want := range map[string]string{
		byMachine + " --input.exclude=fault,c": "only the baseline has c",
		byMachine:                              "only the stream has fault",
		byMachine + " --input.exclude=fault --input.transform=diff":   "input.transform none for a, and the stream has diff",
		"--input.key=fault --input.exclude=machine --file.order=file": "no baseline was used",
	} {
		err := pipeline.Analyze(t.Context(), testenv.Settings(t, strings.Fields(args)...), file, pipeline.AnalyzeOptions{Baseline: saved})
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}

func TestAnalyzeAndCheckShowWhichEntryEachKeyGets(t *testing.T) {
	settings := "--config=" + tempFile(t, "signcorr.yaml", `
streams:
  - {keys: [m0, pump-*], ignore: true}
  - {keys: [m0, m1], window: {size: 200}, alerts: {drivers: [load]}}`)
	want := []string{
		"entry 1 (ignored): m0", "entry 2 (alerts.drivers load; window.size 200): m1", "no entry: m2, m3",
		`"pump-*" matches no key`, `"m0" has no effect, since entry 1 matches its keys first`, `streams[2].alerts.drivers: no variable fits "load"`,
	}
	a := analyze(t, pipeline.AnalyzeOptions{}, []string{tempFile(t, "fleet.csv", faultyFleet())}, byMachine, settings)
	if a.require(t, append(want, "ignored    3000 records")...); a.count(`"m0"`) > 0 || a.count(`"m1"`, `"records":200`) == 0 || a.count(`"m2"`, `"records":200`) > 0 {
		t.Error("the messages do not follow the entries")
	}

	cfg := kafkatest.Config(kafkatest.Brokers(t))
	cfg.Streams = testenv.Settings(t, settings).Streams
	var records []record.Raw
	for i := range 1200 { // one key after another
		records = append(records, record.Raw{Key: fmt.Append(nil, "m", i/300), Value: fmt.Appendf(nil, `{"a":%v,"b":%v}`, noise(i, 0), noise(i, 1))})
	}
	kafkatest.Produce(t, cfg.Kafka.Brokers, cfg.Input.Topics[0], records...)
	var report strings.Builder
	testenv.Must(t, pipeline.Check(t.Context(), cfg, pipeline.CheckOptions{Stdout: &report}))
	analysed{summary: report.String()}.require(t, want...)
}

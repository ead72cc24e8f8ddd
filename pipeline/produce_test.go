package pipeline_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func produceText(ctx context.Context, cfg *config.Config, in io.Reader, rate float64) (summary string, err error) {
	var out strings.Builder
	err = pipeline.Produce(ctx, cfg, "-", pipeline.ProduceOptions{Rate: rate, Stdin: in, Stderr: &out})
	return out.String(), err
}

func TestProduceSendsRowsOldestFirstAtTheRate(t *testing.T) {
	brokers := kafkatest.Brokers(t)
	cfg := kafkatest.Config(brokers)
	cfg.Input.Key = []string{"pump"}
	const file = "date;pump;a;b\n2026-01-07;p1;1,5;NA\nnever;p1;1;1\n2026-01-06;p1;2;3\n2026-01-05;p1;4;5\n"
	start := time.Now()
	summary, err := produceText(t.Context(), cfg, strings.NewReader(file), 10)
	if err != nil || !strings.Contains(summary, "3 records to "+cfg.Input.Topics[0]) || !strings.Contains(summary, "1 as bad_time") {
		t.Fatalf("%v\n%s", err, summary)
	}
	if took := time.Since(start); took < 200*time.Millisecond {
		t.Errorf("3 records at 10 a second took %v", took)
	}
	var got []string
	for _, raw := range kafkatest.Consume(t, brokers, cfg.Input.Topics[0], 3) {
		got = append(got, fmt.Sprintf("%s %s", raw.Key, raw.Value))
	}
	want := []string{
		`p1 {"timestamp":"2026-01-05T00:00:00Z","pump":"p1","a":4,"b":5}`,
		`p1 {"timestamp":"2026-01-06T00:00:00Z","pump":"p1","a":2,"b":3}`,
		`p1 {"timestamp":"2026-01-07T00:00:00Z","pump":"p1","a":1.5,"b":null}`,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func TestProduceFollowsAPipeUntilInterrupted(t *testing.T) {
	brokers := kafkatest.Brokers(t)
	cfg := kafkatest.Config(brokers)
	cfg.File.Lookahead = 10
	kafkatest.Create(t, brokers, 1, cfg.Input.Topics[0])
	in, out := io.Pipe()
	defer func() { _ = out.Close() }()
	go fmt.Fprint(out, "a,b\n"+strings.Repeat("1.5,2.5\n", 100))
	ctx, interrupt := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		_, err := produceText(ctx, cfg, in, 0)
		done <- err
	}()
	kafkatest.Consume(t, brokers, cfg.Input.Topics[0], 100)
	interrupt()
	if err := <-done; !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "interrupted after sending") {
		t.Errorf("got %v", err)
	}
}

func TestProduceRefusesWrongSettings(t *testing.T) {
	_, err := produceText(t.Context(), config.Default(), strings.NewReader("a,b\n1,2\n"), -1)
	if wrong, ok := errors.AsType[*config.Error](err); !ok || len(wrong.Problems) != 2 {
		t.Errorf("got %v, want problems with input.topics and --rate", err)
	}
}

// fileMatrix is what a result says about its window.
type fileMatrix struct {
	Type                      string
	Partial                   bool
	Window                    struct{ Start, End time.Time }
	Variables                 []any
	Correlation, Lower, Upper [][]*float64
}

func fileMatrices(t *testing.T, lines []byte) (all []fileMatrix) {
	t.Helper()
	for line := range bytes.Lines(lines) {
		var m fileMatrix
		if err := json.Unmarshal(line, &m); err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		if m.Type == "correlation" && !m.Partial {
			all = append(all, m)
		}
	}
	return all
}

func commandOutput(t *testing.T, program string, args ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &stderr)
	}
	return out
}

func TestProducedFileGivesTheMatricesOfAnalyze(t *testing.T) {
	file, kcat, signcorr := testenv.Shared(t, "data/skab/valve1-0.csv"), testenv.Tool(t, "kcat"), testenv.Binary(t)
	want := fileMatrices(t, commandOutput(t, signcorr, "analyze", file))
	if len(want) != 13 { // 1,147 rows in windows of 500, every 50
		t.Fatalf("analyze gave %d matrices", len(want))
	}

	brokers := kafkatest.Brokers(t)
	cfg, list := kafkatest.Config(brokers), strings.Join(brokers, ",")
	cfg.Output.PartialAfter = 0
	commandOutput(t, signcorr, "produce", "--kafka.brokers", list, "--input.topics", cfg.Input.Topics[0], file)
	kafkatest.Create(t, brokers, 1, cfg.Output.Results)
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- pipeline.Run(ctx, cfg, pipeline.RunOptions{}) }()
	kafkatest.Consume(t, brokers, cfg.Output.Results, len(want))
	if stop(); <-done != nil {
		t.Error("the stage did not stop cleanly")
	}

	got := fileMatrices(t, commandOutput(t, kcat, "-C", "-e", "-q", "-b", list, "-t", cfg.Output.Results))
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("-analyze +kcat:\n%s", diff)
	}
}

func TestFrancShockInReferenceRates(t *testing.T) {
	out := commandOutput(t, testenv.Binary(t), "analyze", testenv.Shared(t, "data/finance/eurofxref-hist.csv"),
		"--input.transform=log-return", "--window.size=250", "--window.step=1", "--input.fields=USD,CHF")
	for _, m := range fileMatrices(t, out) {
		if m.Window.End.Format(time.DateOnly) == "2015-01-15" {
			if got := fmt.Sprintf("%.3f", *m.Correlation[0][1]); got != "-0.208" {
				t.Errorf("got %s, want -0.208", got)
			}
			return
		}
	}
	t.Error("no window ends on 2015-01-15")
}

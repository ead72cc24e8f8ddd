package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

type outcome struct {
	status         int
	stdout, stderr string
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func signcorr(t *testing.T, stdin string, args ...string) outcome {
	var stdout bytes.Buffer
	stderr, err := os.Create(filepath.Join(t.TempDir(), "stderr"))
	must(t, err)
	status := execute(t.Context(), args, strings.NewReader(stdin), &stdout, stderr)
	must(t, stderr.Close())
	logged, err := os.ReadFile(stderr.Name())
	must(t, err)
	return outcome{status, stdout.String(), string(logged)}
}

// waves is a CSV file in which b follows a, but for labelled spikes in b.
func waves(rows int) string {
	text := []byte("time,a,b,c,fault\n")
	for i := range rows {
		a, fault := math.Sin(float64(i*i)), 0
		b := a + 0.3*math.Sin(float64(3*i*i+1))
		if i > 200 && i%50 == 0 {
			b, fault = 40, 1
		}
		text = fmt.Appendf(text, "%d,%.5f,%.5f,%.5f,%d\n", 1_700_000_000+i, a, b, math.Sin(float64(7*i*i+2)), fault)
	}
	return string(text)
}

func TestExitStatusAndMessage(t *testing.T) {
	for _, c := range []struct {
		args, stdin string
		status      int
		says        string
	}{
		{"version", "", 0, "kernel"},
		{"version --estimator.kernel go", "", 0, "kernel   go"},
		{"--help", "", 0, "analyze"},
		{"analyse", "", 2, "analyze"},
		{"analyze", "", 2, "name a file"},
		{"analyze --window.sise 5 -", "", 2, "--window.size"},
		{"analyze --window.size many -", "", 2, "window.size"},
		{"analyze --config absent.yaml -", "", 2, "absent.yaml"},
		{"analyze --input.fields a,bb -", waves(5), 2, "bb"},
		{"analyze --label fault --alerts.enabled=false -", waves(5), 2, "alerts.enabled"},
		{"analyze --format matrix a b", "", 2, "one file"},
		{"analyze --format parquet a", "", 2, "--input.format"},
		{"analyze --format matrix --input.key k -", "k,a,b\nx,1,2\ny,2,3\n", 1, "has 2: x, y"},
		{"dashboard --http.listen off", "", 2, "http.listen"},
		{"analyze absent.csv", "", 1, "absent.csv"},
		{"analyze -", "", 1, "empty"},
		{"analyze -", waves(5), 0, `"partial":true`},
		{"analyze -", waves(5), 0, "--window.size all"},
		{"analyze --window.size 10s -", waves(50) + "1700000003,1,2,3,0\n", 0, "line 52"},
		{"analyze --input.transform log-return -", "a,b\n1,2\n0,3\n2,5\n3,4\n", 0, "1 value at or below zero"},
		{"study table9", "", 2, "unknown experiment"},
		{"analyze --baseline absent -", waves(5), 1, "absent"},
		{"analyze --save-baseline x a b", "", 2, "give one"},
		{"control", "", 2, "name a command"},
		{"control pause x", "", 2, "is not maintenance"},
		{"control accept pump-1 pump-2", "", 2, "in quotes"},
		{"control accept x --control.topic off", "", 2, "is off"},
		{"control maintenance x", "", 2, "one of --for and --until"},
		{"control maintenance x --for 3", "", 2, "such as 90m"},
		{"control maintenance x --from 2027-01-02 --until 2027-01-01", "", 2, "before it begins"},
		{"control load main.go", "", 1, "not a file of baselines"},
		{"run", "", 2, "input.topics"},
		{"run --kafka.sasl.password x", "", 2, "SIGNCORR_KAFKA_SASL_PASSWORD"},
	} {
		got := signcorr(t, c.stdin, strings.Fields(c.args)...)
		if got.status != c.status || !strings.Contains(got.stdout+got.stderr, c.says) {
			t.Errorf("signcorr %s: want status %d and %q, got %+v", c.args, c.status, c.says, got)
		}
	}
}

func TestAnalyzeWritesOnlyMessagesToStandardOutput(t *testing.T) {
	report := filepath.Join(t.TempDir(), "report.html")
	got := signcorr(t, waves(400), "analyze", "-", "--label=fault", "--report="+report,
		"--window.size=100", "--window.step=100", "--alerts.baseline.size=200", "--output.scores")
	counts, flagged := map[string]int{}, map[int]bool{}
	for line := range strings.Lines(got.stdout) {
		var m struct {
			Type    string
			Record  int
			Outlier bool
		}
		if err := json.Unmarshal([]byte(line), &m); err != nil || m.Type == "correlation" && strings.Contains(line, "fault") {
			t.Fatalf("%v in %s", err, line)
		}
		counts[m.Type]++
		flagged[m.Record] = flagged[m.Record] || m.Outlier
	}
	if counts["correlation"] != 4 || counts["score"] != 200 || counts["backtest"] != 1 || counts["alert"] < 6 {
		t.Errorf("messages: %v\n%s", counts, got.stderr)
	}
	if !flagged[250] || !flagged[300] || !flagged[350] || !strings.Contains(got.stdout, `"recall":1`) {
		t.Errorf("the spikes were not all found:\n%s", got.stderr)
	}
	if page, err := os.ReadFile(report); err != nil || !bytes.Contains(page, []byte("<html")) {
		t.Errorf("no report: %v", err)
	}
}

func TestStudy(t *testing.T) {
	dir := t.TempDir()
	got := signcorr(t, "", "study", "table2", "--repetitions", "5", "--methods", "kendall", "--out", dir)
	if got.status != exitDone || !strings.Contains(got.stdout, "| kendall") || strings.Contains(got.stdout, "| mcd") ||
		!strings.Contains(got.stderr, "100% of 40 samples") {
		t.Fatalf("got %+v", got)
	}
	_, err := os.Stat(filepath.Join(dir, "table2.csv"))
	must(t, err)
}

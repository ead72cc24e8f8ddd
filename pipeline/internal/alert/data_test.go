package alert

import (
	"encoding/csv"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/message"
	"github.com/signcorr/signcorr/pipeline/internal/testenv"
)

// A recording is one file of a public data set.
type recording struct {
	name   string
	names  []string
	rows   [][]float64
	labels []bool
	dates  []string
}

func readRecording(t *testing.T, path string) recording {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	lines, err := csv.NewReader(strings.NewReader(strings.ReplaceAll(string(text), ";", ","))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	r := recording{name: filepath.Base(path), rows: make([][]float64, len(lines)-1), labels: make([]bool, len(lines)-1)}
	for c, name := range lines[0] {
		for i, line := range lines[1:] {
			x, err := strconv.ParseFloat(line[c], 64)
			if err != nil {
				x = math.NaN()
			}
			switch name {
			case "", "changepoint":
			case "Date", "datetime":
				r.dates = append(r.dates, line[c])
			case "anomaly":
				r.labels[i] = x != 0
			default:
				r.rows[i] = append(r.rows[i], x)
			}
		}
		if len(r.rows[0]) > len(r.names) {
			r.names = append(r.names, name)
		}
	}
	return r
}

func readRecordings(t *testing.T, folder, pattern string) (recordings []recording) {
	t.Helper()
	skipIfShort(t)
	paths, err := filepath.Glob(filepath.Join(testenv.Shared(t, "data/"+folder), pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no %s in %s: %v", pattern, folder, err)
	}
	for _, path := range paths {
		recordings = append(recordings, readRecording(t, path))
	}
	return recordings
}

func backtestOn(t *testing.T, cfg *config.Config, recordings []recording) backtest.Report {
	t.Helper()
	var runs []*backtest.Run
	for _, rec := range recordings {
		run := &backtest.Run{Name: rec.name}
		for i, v := range newRig(t, cfg).feed(rec.rows).verdicts {
			if v.Scored != (i >= cfg.Alerts.Baseline.Size) {
				t.Fatalf("%s: row %d has Scored %v", rec.name, i, v.Scored)
			} else if v.Scored {
				run.Add(rec.labels[i], v.Outlier, v.Score)
			}
		}
		runs = append(runs, run)
	}
	report := backtest.Summarise(runs)
	if *full {
		report.WriteText(t.Output())
	}
	return report
}

func TestTennesseeEastman(t *testing.T) {
	cfg, faults := settings("frozen", 500, 0.01), readRecordings(t, "tep", "fault-*.csv")
	alarms := *backtestOn(t, cfg, readRecordings(t, "tep", "normal.csv")).Pooled.FalseAlarmRate
	detection := *backtestOn(t, cfg, faults).Mean.Recall
	t.Logf("detection %.3f, false alarms %.4f", detection, alarms)
	if alarms > 0.02 || detection < 0.67 {
		t.Error("want detection of 0.67 or more, and false alarms of 0.02 or less")
	}

	for _, c := range []corruption{
		{"noise in every variable", 52, func(r *rand.Rand) float64 { return 10 * r.NormFloat64() }},
		{"one offset in every variable", 52, func(*rand.Rand) float64 { return 8 }},
		{"spikes in five variables", 5, func(r *rand.Rand) float64 { return math.Copysign(10, r.NormFloat64()) }},
		{"a spike in one variable", 1, func(*rand.Rand) float64 { return 50 }},
	} {
		got := *backtestOn(t, cfg, c.apply(faults, 500)).Mean.Recall
		t.Logf("with %s: detection %.3f", c.name, got)
		if got < detection-0.02 {
			t.Errorf("%s costs more than 2 points", c.name)
		}
	}
}

// A corruption spoils 5% of a baseline's rows.
type corruption struct {
	name      string
	variables int
	size      func(*rand.Rand) float64 // in standard deviations
}

func (c corruption) apply(recordings []recording, baseline int) []recording {
	r := rand.New(rand.NewPCG(1, 2))
	recordings = slices.Clone(recordings)
	for k, rec := range recordings {
		scales, column := make([]float64, len(rec.names)), make([]float64, baseline)
		for j := range scales {
			for i := range column {
				column[i] = rec.rows[i][j]
			}
			scales[j] = stat.StdDev(column, nil)
		}
		rows := slices.Clone(rec.rows)
		for _, i := range r.Perm(baseline)[:baseline/20] {
			rows[i] = slices.Clone(rows[i])
			for _, j := range r.Perm(len(scales))[:c.variables] {
				rows[i][j] += scales[j] * c.size(r)
			}
		}
		recordings[k].rows = rows
	}
	return recordings
}

func TestSKAB(t *testing.T) {
	got := backtestOn(t, settings("frozen", 400, 0.01), readRecordings(t, "skab", "[ov]*.csv")).Pooled
	t.Logf("F1 %.3f, false alarms %.3f", *got.F1, *got.FalseAlarmRate)
	if *got.F1 < 0.75 || *got.FalseAlarmRate > 0.13 {
		t.Error("want F1 of 0.75 or more, and false alarms of 0.13 or less")
	}
}

func TestServers(t *testing.T) {
	got := backtestOn(t, settings("rolling", 2000, 0.001), readRecordings(t, "servers", "*.csv")).Mean
	t.Logf("mean average precision %.3f, recall %.3f, false alarms %.4f", *got.AveragePrecision, *got.Recall, *got.FalseAlarmRate)
	if *got.AveragePrecision < 0.35 {
		t.Error("want 0.35 or more")
	}
}

// On 2015-01-15 the Swiss National Bank gave up its cap on the franc.
func TestSwissFranc(t *testing.T) {
	rates := readRecordings(t, "finance", "eurofxref-hist.csv")[0]
	slices.Reverse(rates.rows)
	slices.Reverse(rates.dates)
	day := slices.Index(rates.dates, "2015-01-15") - 1
	for _, currencies := range [][]string{
		rates.names, {"CHF"}, {"USD", "CHF"}, {"USD", "JPY", "GBP", "CHF"}, {"BGN", "DKK", "CHF", "RUB", "HUF", "PLN"},
	} {
		returns := make([][]float64, day+1)
		for i := range returns {
			for _, name := range currencies {
				j := slices.Index(rates.names, name)
				returns[i] = append(returns[i], math.Log(rates.rows[i+1][j]/rates.rows[i][j]))
			}
		}
		for _, cfg := range []*config.Config{config.Default(), settings("rolling", 250, 0.01), settings("frozen", 1000, 0.001)} {
			r := newRig(t, cfg)
			r.names = currencies
			a := r.feed(returns).only(message.Outlier, message.Firing, day, day+1)
			if a.Variables[0].Name != "CHF" {
				t.Errorf("%v, %+v: %s", currencies, cfg.Alerts.Baseline, a.Summary)
			}
		}
	}
}

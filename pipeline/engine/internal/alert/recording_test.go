package alert

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"io"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A recording is one file of a public data set.
type recording struct {
	name   string
	names  []string
	rows   [][]float64
	labels []float64 // NaN for rows that are not scored
	dates  []string
}

func readTable(t *testing.T, path string) [][]string {
	t.Helper()
	text, err := os.ReadFile(path)
	if z, zerr := gzip.NewReader(bytes.NewReader(text)); zerr == nil {
		text, err = io.ReadAll(z)
	}
	must(t, err)
	lines, err := csv.NewReader(strings.NewReader(strings.ReplaceAll(string(text), ";", ","))).ReadAll()
	must(t, err)
	return lines
}

func readRecording(t *testing.T, path string) recording {
	t.Helper()
	lines := readTable(t, path)
	name, _, _ := strings.Cut(filepath.Base(path), ".")
	r := recording{name: name, rows: make([][]float64, len(lines)-1), labels: make([]float64, len(lines)-1)}
	for i, line := range lines[1:] {
		r.rows[i] = make([]float64, 0, len(line))
		for c, name := range lines[0] {
			x, err := strconv.ParseFloat(line[c], 64)
			if err != nil {
				x = math.NaN()
			}
			switch name {
			case "", "changepoint":
			case "Date", "date", "datetime", "time":
				r.dates = append(r.dates, line[c])
			case "anomaly":
				r.labels[i] = x
			default:
				if r.rows[i] = append(r.rows[i], x); i == 0 {
					r.names = append(r.names, name)
				}
			}
		}
	}
	return r
}

func readRecordings(t *testing.T, folder, pattern string) (recordings []recording) {
	t.Helper()
	skipIfShort(t)
	paths, err := filepath.Glob(filepath.Join(testenv.Shared(t, path.Join("data", folder)), pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no %s in %s: %v", pattern, folder, err)
	}
	for _, path := range paths {
		recordings = append(recordings, readRecording(t, path))
	}
	return recordings
}

// logReturns returns the log returns of the recording, oldest first.
func (r recording) logReturns() recording {
	rows, dates := slices.Clone(r.rows), slices.Clone(r.dates)
	if dates[0] > dates[1] {
		slices.Reverse(rows)
		slices.Reverse(dates)
	}
	r.rows, r.dates, r.labels = nil, dates[1:], r.labels[1:]
	for i, row := range rows[1:] {
		r.rows = append(r.rows, make([]float64, len(row)))
		for j, x := range row {
			r.rows[i][j] = math.Log(x / rows[i][j])
		}
	}
	return r
}

func parseTime(text string) time.Time {
	t, _ := time.Parse(time.DateTime[:len(text)], strings.Replace(text, "T", " ", 1))
	return t
}

func (r recording) run(t *testing.T, cfg *config.Config) *rig {
	rig := newRig(t, cfg).withWindows()
	rig.names = r.names
	if n := len(r.dates); n > 0 {
		rig.spacing = parseTime(r.dates[n-1]).Sub(parseTime(r.dates[0])) / time.Duration(n-1)
	}
	return rig.feed(r.rows)
}

func (r recording) score(rig *rig) *backtest.Run {
	run := &backtest.Run{Name: r.name, Level: rig.opts.CriticalLevel}
	run.Add(rig.backtest(r.labels))
	return run
}

func runAll(t *testing.T, cfg *config.Config, recordings []recording) (runs []*backtest.Run) {
	t.Helper()
	for _, rec := range recordings {
		runs = append(runs, rec.score(rec.run(t, cfg)))
	}
	return runs
}

func backtestOn(t *testing.T, cfg *config.Config, recordings []recording) backtest.Report {
	t.Helper()
	return backtest.Summarise(runAll(t, cfg, recordings))
}

// readLongStreams returns the machines, the servers and the water network.
func readLongStreams(t *testing.T) (sets [3][]recording) {
	for k, folder := range []string{"machines", "servers", "network"} {
		sets[k] = readRecordings(t, "streams/"+folder, "*.gz")
	}
	return sets
}

func episodesOf(f backtest.File, kind message.Kind, severity message.Severity) backtest.EpisodeFigures {
	return f.Episodes[slices.IndexFunc(f.Episodes, func(e backtest.EpisodeFigures) bool { return e.Kind == kind && e.Severity == severity })]
}

// namedFirst counts the labelled incidents with known causes that an episode caught, and those for
// which the first such episode named a true cause first.
func (r recording) namedFirst(rig *rig, causes [][]string) (right, caught int) {
	for _, incident := range rig.backtest(r.labels).Incidents() {
		var truth []string
		for _, line := range causes {
			from, _ := strconv.ParseInt(line[1], 10, 64)
			to, _ := strconv.ParseInt(line[2], 10, 64)
			if line[0] == r.name && from <= incident[len(incident)-1].Record && to > incident[0].Record {
				truth = append(truth, strings.Fields(line[3])...)
			}
		}
		i := slices.IndexFunc(rig.alerts, func(a message.Alert) bool {
			return incident.Catches(a.Record) && a.State == message.Firing
		})
		if i < 0 || truth == nil {
			continue
		}
		if caught++; slices.Contains(truth, rig.alerts[i].Variables[0].Name) {
			right++
		}
	}
	return right, caught
}

// correlatedVariables returns the variables whose correlation with another is above 0.7.
func correlatedVariables(t *testing.T, rows [][]float64) (correlated []int) {
	var result estimator.Result
	must(t, estimator.Correlate(&result, mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...)), estimator.Options{}))
	for i := range rows[0] {
		if slices.ContainsFunc(slices.Delete(mat.Row(nil, i, result.Correlation), i, i+1), func(rho float64) bool { return rho > 0.7 }) {
			correlated = append(correlated, i)
		}
	}
	return correlated
}

func pooledCriticals(runs []*backtest.Run) backtest.EpisodeFigures {
	return episodesOf(backtest.Summarise(runs).Pooled, "any", message.Critical)
}

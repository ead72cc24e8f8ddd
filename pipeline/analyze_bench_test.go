package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// studentFile writes rows of correlated Student-t data with three degrees of
// freedom as CSV, with eight significant digits, and returns the path and data.
// Several streams take turns, and a first column names them.
func studentFile(tb testing.TB, streams, rows, variables int) (string, *mat.Dense) {
	rng := rand.New(rand.NewPCG(1, 2))
	x := mat.NewDense(rows, variables, nil)
	var text []byte
	if streams > 1 {
		text = []byte("device,")
	}
	for j := range variables {
		text = fmt.Appendf(text, "v%d,", j)
	}
	for i := range rows {
		text[len(text)-1] = '\n'
		if streams > 1 {
			text = fmt.Appendf(text, "d%d,", i%streams)
		}
		a, b, c := rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()
		common, tail := rng.NormFloat64(), math.Sqrt(3/(a*a+b*b+c*c))
		for j := range variables {
			x.Set(i, j, (0.6*common+0.8*rng.NormFloat64())*tail)
			text = append(strconv.AppendFloat(text, x.At(i, j), 'g', 8, 64), ',')
		}
	}
	text[len(text)-1] = '\n'
	path := filepath.Join(tb.TempDir(), "student.csv")
	if err := os.WriteFile(path, text, 0o600); err != nil {
		tb.Fatal(err)
	}
	return path, x
}

// timeAnalyze returns the time that Analyze takes with windows of 1,000 rows
// and a step of 10, without alerts and intervals.
func timeAnalyze(b *testing.B, path string, workers int) time.Duration {
	cfg := config.Default()
	cfg.Window.Size.Records, cfg.Window.Step.Records = 1000, 10
	cfg.Alerts.Enabled, cfg.Estimator.Confidence, cfg.Workers = false, 0, workers
	began := time.Now()
	out, err := os.Create(filepath.Join(filepath.Dir(path), "results.jsonl"))
	testenv.Must(b, err)
	testenv.Must(b, pipeline.Analyze(context.Background(), cfg, []string{path}, pipeline.AnalyzeOptions{Stdout: out, Stderr: io.Discard}))
	testenv.Must(b, out.Close())
	return time.Since(began)
}

// BenchmarkRatioAnalyze times a whole analysis on one core, from a CSV file to
// a JSON file, against gonum's Pearson on the same windows in memory.
func BenchmarkRatioAnalyze(b *testing.B) {
	const windows, variables = 501, 100
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	path, x := studentFile(b, 1, 1000+(windows-1)*10, variables)
	var ours, pearson time.Duration
	for b.Loop() {
		ours += timeAnalyze(b, path, 1)
		began := time.Now()
		var dst mat.SymDense
		for w := range windows {
			stat.CorrelationMatrix(&dst, x.Slice(10*w, 10*w+1000, 0, variables), nil)
		}
		pearson += time.Since(began)
	}
	b.ReportMetric(ours.Seconds()*1e3/float64(b.N*windows), "ms/window")
	b.ReportMetric(float64(ours)/float64(pearson), "x-pearson")
	b.ReportMetric(0, "ns/op")
}

// fileSizes are those of the files on which "signcorr analyze" is timed with default settings.
var fileSizes = []struct{ variables, rows int }{{8, 400_000}, {20, 160_000}, {100, 20_000}, {500, 3_000}}

// BenchmarkRatioDefaultAnalyze divides the processor time of "signcorr analyze", with default
// settings and on one core, by the latest release's and by a numpy script's.
func BenchmarkRatioDefaultAnalyze(b *testing.B) {
	today, released := testenv.Binary(b), testenv.Released(b)
	for _, kernel := range testenv.BenchKernels() {
		for _, size := range fileSizes {
			b.Run(fmt.Sprintf("%s/%d", kernel, size.variables), func(b *testing.B) {
				path, _ := studentFile(b, 1, size.rows, size.variables)
				args := []string{"analyze", "--estimator.kernel=" + kernel, path}
				peers := map[string][]string{"release": append([]string{released}, args...)}
				if hasPeerScript(b) {
					peers["pearson"], peers["spearman"] = peerScript("pearson", path), peerScript("spearman", path)
				}
				seconds := compareCommands(b, append([]string{today}, args...), peers)
				b.ReportMetric(seconds*1e6/float64(size.rows), "µs/row")
			})
		}
	}
}

// BenchmarkRatioKendall does the same for the script's Kendall correlations. scipy computes one pair at
// a time, so the files are shorter: each has about 25,000 pairs in all its windows.
func BenchmarkRatioKendall(b *testing.B) {
	if !hasPeerScript(b) {
		b.SkipNow()
	}
	today := testenv.Binary(b)
	for _, kernel := range testenv.BenchKernels() {
		for _, size := range fileSizes[:3] {
			b.Run(fmt.Sprintf("%s/%d", kernel, size.variables), func(b *testing.B) {
				windows := 25_000 / (size.variables * (size.variables - 1) / 2)
				path, _ := studentFile(b, 1, 500+50*(windows-1), size.variables)
				compareCommands(b, []string{today, "analyze", "--estimator.kernel=" + kernel, path}, map[string][]string{"kendall": peerScript("kendall", path)})
			})
		}
	}
}

func hasPeerScript(b *testing.B) bool {
	err := exec.Command("python3", "-c", "import orjson, pandas, scipy").Run()
	if err != nil {
		b.Log("the numpy script needs python3 with pandas, scipy and orjson")
	}
	return err == nil
}

func peerScript(method, path string) []string {
	return []string{"python3", filepath.Join("testdata", "correlate.py"), method, path}
}

// compareCommands runs a command and its peers in turn, on one core, and reports the median of its
// processor time over each peer's. It returns the median of its own seconds.
func compareCommands(b *testing.B, command []string, peers map[string][]string) float64 {
	var times []float64
	ratios := make(map[string][]float64)
	for b.Loop() {
		ours, _ := timeCommand(b, 1, command[0], command[1:]...)
		times = append(times, ours)
		for name, peer := range peers {
			theirs, _ := timeCommand(b, 1, peer[0], peer[1:]...)
			ratios[name] = append(ratios[name], ours/theirs)
		}
	}
	for name, each := range ratios {
		b.ReportMetric(estimator.Median(each), "x-"+name)
	}
	b.ReportMetric(0, "ns/op")
	return estimator.Median(times)
}

// BenchmarkRatioChangingNames times "signcorr analyze" on variables that come and go, as pods do. It
// divides the processor time by that without alerts, and by that for a tenth of the rows.
func BenchmarkRatioChangingNames(b *testing.B) {
	today := testenv.Binary(b)
	analyze := func(path string, more ...string) []string {
		return append([]string{today, "analyze", path, "--estimator.kernel=" + testenv.BenchKernels()[0]}, more...)
	}
	for _, rows := range []int{3000, 30_000, 300_000} {
		b.Run(strconv.Itoa(rows), func(b *testing.B) {
			path := podFile(b, rows)
			peers := map[string][]string{"no-alerts": analyze(path, "--alerts.enabled=false")}
			if rows > 3000 {
				peers["tenth"] = analyze(podFile(b, rows/10))
			}
			b.ReportMetric(compareCommands(b, analyze(path), peers), "seconds")
		})
	}
}

// podFile writes JSON records of 11 correlated fields, in which a new name takes the place of the
// oldest every ten rows.
func podFile(tb testing.TB, rows int) string {
	rng := rand.New(rand.NewPCG(1, 2))
	var text []byte
	for i := range rows {
		text = fmt.Appendf(text, `{"time":%d`, 1_700_000_000+i)
		common := rng.NormFloat64()
		for j := range 11 {
			text = fmt.Appendf(text, `,"pod%d":%.4f`, i/10+j, 0.6*common+0.8*rng.NormFloat64())
		}
		text = append(text, "}\n"...)
	}
	return testenv.TempFile(tb, "pods.jsonl", string(text))
}

// BenchmarkRatioAnalyzeToRelease divides the processor time and the wall time of
// "signcorr analyze", with default settings, by the latest release's. Both run on as many
// cores as -cpu says, on one stream and on interleaved streams of 2,000 rows each.
func BenchmarkRatioAnalyzeToRelease(b *testing.B) {
	today, released := testenv.Binary(b), testenv.Released(b)
	for _, size := range fileSizes[:3] {
		for _, streams := range []int{1, size.rows / 2000} {
			b.Run(fmt.Sprintf("variables=%d/streams=%d", size.variables, streams), func(b *testing.B) {
				path, _ := studentFile(b, streams, size.rows, size.variables)
				args := []string{"analyze", path}
				if streams > 1 {
					args = append(args, "--input.key=device")
				}
				var processor, wall []float64
				for b.Loop() {
					ourProcessor, ourWall := timeCommand(b, runtime.GOMAXPROCS(0), today, args...)
					oldProcessor, oldWall := timeCommand(b, runtime.GOMAXPROCS(0), released, args...)
					processor, wall = append(processor, ourProcessor/oldProcessor), append(wall, ourWall/oldWall)
				}
				b.ReportMetric(estimator.Median(processor), "x-release-cpu")
				b.ReportMetric(estimator.Median(wall), "x-release-wall")
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}

// timeCommand runs a command with its output in a file, and returns the seconds of
// processor time, user and system, and of wall time that it took.
func timeCommand(b *testing.B, cores int, name string, args ...string) (processor, wall float64) {
	out, err := os.CreateTemp(b.TempDir(), "results")
	testenv.Must(b, err)
	var stderr strings.Builder
	cmd := exec.Command(name, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), fmt.Sprint("GOMAXPROCS=", cores), "OPENBLAS_NUM_THREADS=1"), out, &stderr
	began := time.Now()
	err = cmd.Run()
	wall = time.Since(began).Seconds()
	if err := errors.Join(err, out.Close(), os.Remove(out.Name())); err != nil {
		b.Fatalf("%s: %v\n%s", cmd, err, &stderr)
	}
	return (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), wall
}

// BenchmarkRatioAnalyzeWorkers times one stream of 400 variables with one
// worker and with two.
func BenchmarkRatioAnalyzeWorkers(b *testing.B) {
	if runtime.GOMAXPROCS(0) < 2 {
		b.Skip("needs two cores")
	}
	path, _ := studentFile(b, 1, 2500, 400)
	var one, two time.Duration
	for b.Loop() {
		one += timeAnalyze(b, path, 1)
		two += timeAnalyze(b, path, 2)
	}
	b.ReportMetric(float64(one)/float64(two), "x-one-worker")
	b.ReportMetric(0, "ns/op")
}

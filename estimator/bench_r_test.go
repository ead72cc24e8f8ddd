package estimator

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
)

// BenchmarkRatioR reports how many times faster the step is than the same
// estimate in R, which is timed inside R and so without starting or reading.
func BenchmarkRatioR(b *testing.B) {
	if exec.Command("Rscript", "-e", "library(pcaPP)").Run() != nil {
		b.Skip("needs Rscript and the package pcaPP (Debian: r-cran-pcapp)")
	}
	j := standardJob()
	x, step := j.windows(0)(), j.sliding(b, 1)
	path, ours := writeCSV(b, x), correlate(b, x, j.opts).Correlation

	var times, ratios []float64
	for b.Loop() {
		seconds, theirs := runR(b, path, j.cols)
		// R's optimiser stops short of a median that is a row, which leaves
		// that row a sign.
		if gap := largestGap(ours, theirs); gap > 4/float64(j.rows) {
			b.Fatalf("R's estimate differs by %g", gap)
		}
		for range 51 {
			start := time.Now()
			step()
			times = append(times, float64(time.Since(start)))
		}
		ratios = append(ratios, 1e9*seconds/Median(times[len(times)-51:]))
	}
	b.ReportMetric(Median(times), "ns/op")
	b.ReportMetric(math.Floor(Median(ratios)), "x-faster-than-R")
}

func writeCSV(b *testing.B, x *mat.Dense) string {
	b.Helper()
	var text strings.Builder
	for i := range x.RawMatrix().Rows {
		fmt.Fprintln(&text, strings.ReplaceAll(strings.Trim(fmt.Sprint(x.RawRowView(i)), "[]"), " ", ","))
	}
	path := filepath.Join(b.TempDir(), "window.csv")
	must(b, os.WriteFile(path, []byte(text.String()), 0o600))
	return path
}

func runR(b *testing.B, path string, cols int) (seconds float64, rho *mat.SymDense) {
	b.Helper()
	cmd := exec.Command("Rscript", filepath.Join("testdata", "spatial-sign.R"), path)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	must(b, err)
	var numbers []float64
	for field := range strings.FieldsSeq(string(out)) {
		v, err := strconv.ParseFloat(field, 64)
		must(b, err)
		numbers = append(numbers, v)
	}
	return numbers[0], mat.NewSymDense(cols, numbers[1:])
}

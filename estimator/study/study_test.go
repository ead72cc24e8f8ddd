package study

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/signcorr/signcorr/estimator"
)

// The whole tables take minutes: see docs/study.md. These tests take a few
// cells, and allow for their sampling error on top of the tolerance.

func TestTable2Sample(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates")
	}
	sim := Options{Repetitions: 1000, Seed: 1}.simulation(experiment{})
	for _, column := range []int{0, 6} {
		s := table2Settings()[column]
		estimates, err := sim.simulate(t.Context(), s, func(int) {})
		if err != nil {
			t.Fatal(err)
		}
		for m, paper := range publishedResults() {
			p := meanSquaredError(outcome{setting: s, estimates: estimates[m]})
			p.published = paper.meanSquaredError[column]
			if cell := (tolerance{relative: 0.1}).cell(p); strings.HasSuffix(cell, "!") || p.samples != sim.repetitions {
				t.Errorf("%s, %s: %s from %d samples", paper.method, s.label, cell, p.samples)
			}
		}
	}
}

func TestTable1Sample(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates")
	}
	methods := []estimator.Method{estimator.SpatialSign, estimator.Quadrant, estimator.Kendall, estimator.GKTau, estimator.SEstimator}
	results, err := table1(t.Context(), Options{Methods: methods, Repetitions: 800, LargeSample: 250, Seed: 1}.simulation(experiment{}))
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range results[0].series {
		for _, p := range s.points {
			if cell := results[0].table.cell(p); strings.HasSuffix(cell, "!") || math.IsNaN(p.published) {
				t.Errorf("%s, %s: %s", s.name, p.label, cell)
			}
		}
	}
}

func TestCellsAreMarked(t *testing.T) {
	for value, want := range map[float64]string{0.0114: "0.0114 (0.010)", 0.008: "0.0080 (0.010)?", 0.013: "0.0130 (0.010)!"} {
		if got := (tolerance{0.1, 0.0015}).cell(point{value: value, standardError: 0.0005, published: 0.01}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestDistributions(t *testing.T) {
	const n = 40000
	for name, c := range map[string]struct {
		distribution
		rho, kurtosis float64
	}{
		"normal":       {normal(0.5), 0.5, 0},
		"t":            {student(0.5, 16), 0.5, 0.5},
		"power 1":      {powerExponential(0.5, 1), 0.5, 0},
		"power 0.5":    {powerExponential(0.5, 0.5), 0.5, 2},
		"contaminated": {contaminated(0.5, n/2), -0.3, 3*8.5/6.25 - 3},
		"skewed":       {skewed(0.8), 0.8, 6 * 1.0625 / 1.5625},
	} {
		sample := mat.NewDense(n, 2, nil)
		c.fill(sample, stream(1, 0))
		x, y := mat.Col(nil, 0, sample), mat.Col(nil, 1, sample)
		rho, kurtosis := stat.Correlation(x, y, nil), stat.ExKurtosis(x, nil)
		if math.Abs(rho-c.rho) > 0.02 || math.Abs(kurtosis-c.kurtosis) > 0.1+0.2*c.kurtosis {
			t.Errorf("%s: correlation %v and kurtosis %v, want %v and %v", name, rho, kurtosis, c.rho, c.kurtosis)
		}
	}
}

func runInto(t *testing.T, o Options) (dir, printed string) {
	t.Helper()
	var out strings.Builder
	dir = filepath.Join(t.TempDir(), "new")
	if err := Run(t.Context(), dir, &out, o); err != nil {
		t.Fatal(err)
	}
	return dir, out.String()
}

func TestRunWritesEveryResult(t *testing.T) {
	if testing.Short() {
		t.Skip("draws nine plots")
	}
	left := map[string]int{}
	dir, printed := runInto(t, Options{Repetitions: 2, LargeSample: 20, Progress: func(name string, done, total int) { left[name] = total - done }})
	if len(left) != 7 || left["tails"] != 0 {
		t.Errorf("samples left after the last progress report: %v", left)
	}
	for extension, c := range map[string]struct {
		count int
		check func([]byte) error
	}{
		".png": {9, func(b []byte) error { _, err := png.DecodeConfig(bytes.NewReader(b)); return err }},
		".csv": {11, func(b []byte) error { _, err := csv.NewReader(bytes.NewReader(b)).ReadAll(); return err }},
		".md": {2, func(b []byte) error {
			if !strings.Contains(printed, string(b)) || !bytes.Contains(b, []byte("| stahel-donoho |")) {
				return errors.New("the table is incomplete, or was not printed")
			}
			return nil
		}},
	} {
		paths, _ := filepath.Glob(filepath.Join(dir, "*"+extension))
		if len(paths) != c.count {
			t.Errorf("got %v, want %d files", paths, c.count)
		}
		for _, path := range paths {
			data, err := os.ReadFile(path)
			if err = errors.Join(err, c.check(data)); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
}

func TestResultsDependOnTheSeedAndNotOnWorkers(t *testing.T) {
	table := func(seed uint64, workers int) string {
		_, printed := runInto(t, Options{Experiments: []string{"table1"}, Repetitions: 7, LargeSample: 30, Seed: seed, Workers: workers})
		return printed
	}
	if one := table(1, 1); one != table(1, 3) || one == table(2, 1) {
		t.Error("want the same table for other workers, and another for another seed")
	}
}

func TestRunStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	err := Run(ctx, t.TempDir(), io.Discard, Options{Paper: true, Progress: func(string, int, int) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestValidate(t *testing.T) {
	for want, o := range map[string]Options{
		`unknown experiment "table3"`: {Experiments: []string{"table3"}},
		"cannot study the method":     {Methods: []estimator.Method{estimator.SpatialSignRecursive}},
		"not both":                    {Paper: true, Repetitions: 10},
		"1 repetitions":               {Repetitions: 1},
		"-1 workers":                  {Workers: -1},
	} {
		if err := o.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

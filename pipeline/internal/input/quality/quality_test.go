package quality_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/core/screen"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
	"github.com/signcorr/signcorr/pipeline/internal/input/quality"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

const width = 5

var noTrials = quality.Source{Try: func(func(*config.Input), func(record.Record) bool) error { return nil }}

// process returns a series' next value from the one before.
type process func(r *rand.Rand, i int, before float64) float64

func autoregressive(phi float64) process {
	return func(r *rand.Rand, _ int, x float64) float64 { return phi*x + r.NormFloat64() }
}

// simulate returns n rows of independent series, one after the other.
func simulate(seed uint64, n int, next process) []float64 {
	r := rand.New(rand.NewPCG(seed, 1))
	values := make([]float64, (n+1)*width)
	for i := width; i < len(values); i++ {
		values[i] = next(r, i/width, values[i-width])
	}
	return values[width:]
}

// notesAndFindings screens the rows as one window, and checks them as a file.
func notesAndFindings(values []float64) (notes, findings []string) {
	names := strings.Fields("a b c d e")
	new(screen.Screen).Window(values, width, 0, func(int) bool { return false }, func(reason string, j int) { notes = append(notes, reason+" "+names[j]) })
	check := quality.NewCheck(config.Default().Input, false)
	for i, row := range slices.Collect(slices.Chunk(values, width)) {
		check.Add(&record.Record{Time: int64(i), Timed: true, Names: names, Values: row})
	}
	for _, f := range check.Report(noTrials).Findings {
		for _, name := range f.Variables {
			findings = append(findings, f.Kind+" "+name)
		}
	}
	return notes, findings
}

func TestStationaryDataGetNoNote(t *testing.T) {
	for name, next := range map[string]process{
		"normal":       autoregressive(0),
		"AR(0.5)":      autoregressive(0.5),
		"AR(0.9)":      autoregressive(0.9),
		"Cauchy":       func(r *rand.Rand, _ int, _ float64) float64 { return r.NormFloat64() / r.NormFloat64() },
		"lognormal":    func(r *rand.Rand, _ int, _ float64) float64 { return math.Round(100*math.Exp(2*r.NormFloat64())) / 100 },
		"counts":       func(r *rand.Rand, _ int, _ float64) float64 { return math.Floor(2 * r.ExpFloat64()) },
		"quantised":    func(r *rand.Rand, _ int, _ float64) float64 { return math.Round(995 + 2*r.NormFloat64()) },
		"on or off":    func(r *rand.Rand, _ int, _ float64) float64 { return float64(r.IntN(2)) * (50 + r.NormFloat64()) },
		"clipped":      func(r *rand.Rand, _ int, _ float64) float64 { return min(90+10*r.NormFloat64(), 100) },
		"daily":        func(r *rand.Rand, i int, _ float64) float64 { return 3*math.Sin(float64(i)/4) + r.NormFloat64() },
		"smooth cycle": func(r *rand.Rand, i int, _ float64) float64 { return 30*math.Sin(float64(i)/10) + r.NormFloat64() },
		"outliers": func(r *rand.Rand, _ int, _ float64) float64 {
			return r.NormFloat64() + 50*float64(r.IntN(20)/19)
		},
		"held for 30 rows": func(r *rand.Rand, i int, x float64) float64 {
			if i%30 == 1 {
				return r.NormFloat64() / r.NormFloat64()
			}
			return x
		},
		"one shift": func(r *rand.Rand, i int, _ float64) float64 { return r.NormFloat64() + 40*float64(min(i/260, 1)) },
	} {
		for seed := range uint64(20) {
			for _, n := range []int{30, 100, 500, 3000} {
				if notes, findings := notesAndFindings(simulate(seed, n, next)); len(notes)+len(findings) > 0 {
					t.Errorf("%s, %d rows, seed %d: %q, %q", name, n, seed, notes, findings)
				}
			}
		}
	}
}

func TestMostWalksAndAllTotalsAreNoted(t *testing.T) {
	const runs = 40
	for name, c := range map[string]struct {
		next  process
		least float64
	}{
		"walk":  {autoregressive(1), 0.75},
		"total": {func(r *rand.Rand, i int, x float64) float64 { return x*float64(min(i%200, 1)) + r.ExpFloat64() }, 1},
	} {
		var live, whole int
		for seed := range uint64(runs) {
			notes, findings := notesAndFindings(simulate(seed, 500, c.next))
			live, whole = live+len(notes), whole+len(findings)
		}
		t.Logf("%s: %d notes and %d findings for %d series", name, live, whole, runs*width)
		if float64(min(live, whole)) < c.least*runs*width {
			t.Errorf("%s: too few", name)
		}
	}
}

func TestSentinels(t *testing.T) {
	for _, c := range []struct {
		code, mean, spread float64
		every              int
	}{
		{-99.99, 0, 5, 50}, {-9999, 20, 5, 400}, {999, 180, 50, 20}, {99, 6, 1, 100}, {-200, 1000, 200, 30}, {-999.25, 2, 1, 10},
		{7999, 5000, 900, 2}, {7999, 0, 1, 1}, {65535, 500, 50, 100}, {9.96921e36, 0, 1, 100}, {-127, 21, 1, 60}, {850, 21, 1, 60},
	} {
		values := simulate(1, 500, func(r *rand.Rand, _ int, _ float64) float64 { return c.mean + c.spread*r.NormFloat64() })
		for i := 0; i < len(values); i += c.every * width {
			values[i] = c.code
		}
		if notes, findings := notesAndFindings(values); fmt.Sprint(notes, findings) != "[sentinel a] [sentinel a]" {
			t.Errorf("%+v: %q, %q", c, notes, findings)
		}
	}
}

// A logger overflows both ways, and the rarer code stands out only without the other.
func TestAdviceCoversACodeThatAnotherHides(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	text := "a,b\n"
	for i := range 200 {
		a := math.Round(7000 * (2*r.Float64() - 1))
		if i%2 == 0 {
			a = -7999
		} else if i%14 == 1 {
			a = 7999
		}
		text += fmt.Sprint(a, ",", r.NormFloat64(), "\n")
	}
	path := filepath.Join(t.TempDir(), "logger.csv")
	testenv.Must(t, os.WriteFile(path, []byte(text), 0o600))
	got, _ := report(t, path)
	if len(got.Findings) != 1 || got.Findings[0].Advice.String() != "--input.missing a=-7999,a=7999" || !strings.HasSuffix(got.Findings[0].Text, "in 115 of 200 readings") {
		t.Errorf("got %+v", got.Findings)
	}
}

func TestCalendarNamesNeedCalendarValues(t *testing.T) {
	check, names := quality.NewCheck(config.Default().Input, false), []string{"HR", "DD", "dow"}
	for i := range 20 {
		check.Add(&record.Record{Names: names, Values: []float64{float64(60 + 7*i%50), float64(70 * i % 360), float64(i % 7)}})
	}
	findings := check.Report(noTrials).Findings
	if len(findings) != 1 || !slices.Equal(findings[0].Variables, []string{"dow"}) {
		t.Errorf("got %+v", findings)
	}
}

// report reads a file as analyze does, and also returns its rows.
func report(t *testing.T, path string, args ...string) (quality.Report, []record.Record) {
	t.Helper()
	cfg := testenv.Settings(t, args...)
	file, err := datafile.Open(path, cfg, datafile.Options{})
	testenv.Must(t, err)
	defer func() { _ = file.Close() }()
	check := quality.NewCheck(cfg.Input, false)
	var rows []record.Record
	for {
		var row datafile.Row
		err := file.Next(&row)
		if errors.Is(err, io.EOF) {
			d := file.Describe()
			try := func(change func(*config.Input), yield func(record.Record) bool) error {
				for next := file.Again(change); ; {
					var row datafile.Row
					if err := next(&row); errors.Is(err, io.EOF) || !yield(row.Record) {
						return nil
					}
				}
			}
			return check.Report(quality.Source{Labels: d.Labels, Restarts: d.Restarts, Try: try}), rows
		} else if err != nil {
			t.Fatal(err)
		}
		check.Add(&row.Record)
		rows = append(rows, row.Record)
	}
}

// TestPublicData counts every finding as false, except those on prices and on the
// logger's overflows. That is conservative, since some of the other variables do drift.
func TestPublicData(t *testing.T) {
	if testing.Short() {
		t.Skip("reads 30 MB")
	}
	right := map[string]string{
		"eurofxref-hist.csv": screen.Trending, "pypfopt_stock_prices.csv": screen.Trending, "trades.csv.gz": quality.Mixed, "campbell_toa5.dat": screen.Sentinel,
	}
	var variables, wrong, screened, noted int
	err := filepath.WalkDir(testenv.Shared(t, "data"), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !strings.Contains(path, ".csv") && !strings.HasSuffix(path, ".dat") {
			return err
		}
		r, rows := report(t, path)
		variables += len(r.Variables)
		kind, isFaulty := right[entry.Name()]
		if isFaulty && !slices.ContainsFunc(r.Findings, func(f quality.Finding) bool { return f.Kind == kind && f.Advice != nil }) {
			t.Errorf("%s: no advice on %s in %+v", path, kind, r.Findings)
		}
		for _, f := range r.Findings {
			if f.Kind != kind {
				wrong += max(len(f.Variables), 1)
			}
		}
		for window := range slices.Chunk(rows, 500) {
			if isFaulty || len(window) < 500 {
				break
			}
			var values []float64
			for _, row := range window {
				values = append(values, row.Values...)
			}
			screened += len(window[0].Names)
			new(screen.Screen).Window(values, len(window[0].Names), 0, func(int) bool { return false }, func(string, int) { noted++ })
		}
		return nil
	})
	t.Logf("findings on %d of %d variables; in windows of 500 rows, notes on %d of %d", wrong, variables, noted, screened)
	if err != nil || variables == 0 || 20*wrong > variables || 20*noted > screened {
		t.Errorf("more than one in twenty, or %v", err)
	}
}

// Returns get no note even where nothing says that they are returns.
func TestReturnsGetNoNote(t *testing.T) {
	for _, name := range []string{"pypfopt_stock_prices.csv", "eurofxref-hist.csv"} {
		_, rows := report(t, testenv.Shared(t, "data/finance/"+name))
		check, names := quality.NewCheck(config.Default().Input, false), rows[0].Names
		var returns []float64
		for i, row := range rows[1:] {
			for j, x := range row.Values {
				returns = append(returns, math.Log(x/rows[i].Values[j]))
			}
			row.Values = returns[len(returns)-len(names):]
			check.Add(&row)
		}
		if findings := check.Report(noTrials).Findings; findings != nil {
			t.Errorf("%s: %+v", name, findings)
		}
		for from := 0; from+500 <= len(rows)-1; from += 50 {
			new(screen.Screen).Window(returns[from*len(names):(from+500)*len(names)], len(names), 0, func(int) bool { return false }, func(reason string, j int) {
				t.Errorf("%s from row %d: %s %s", name, from, reason, names[j])
			})
		}
	}
}

func BenchmarkScreen(b *testing.B) {
	values := simulate(1, 500, autoregressive(0))
	for b.Loop() {
		new(screen.Screen).Window(values, width, 0, func(int) bool { return false }, func(string, int) {})
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(values)), "ns/value")
}

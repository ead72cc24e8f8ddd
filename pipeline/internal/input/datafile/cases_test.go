package datafile

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/quality"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

var update = flag.Bool("update", false, "rewrite the expected output of the cases in testdata")

// transcript returns all that a caller can see of a file.
func transcript(path string, cfg *config.Config, o Options) string {
	var out strings.Builder
	r, err := Open(path, cfg, o)
	for err == nil || record.AsRejection(err) != nil {
		var row Row
		if err = r.Next(&row); err == nil {
			fmt.Fprintf(&out, "%d: %s\n", row.Line, show(row))
		} else if rejection := record.AsRejection(err); rejection != nil {
			fmt.Fprintf(&out, "%d: rejected as %s\n", row.Line, rejection.Reason)
		}
	}
	if errors.Is(err, io.EOF) {
		out.WriteString("\n")
		r.Describe().WriteText(&out)
	} else if _, ok := errors.AsType[*config.Error](err); ok {
		fmt.Fprintf(&out, "wrong settings: %v\n", err)
	} else {
		fmt.Fprintf(&out, "failed: %v\n", err)
	}
	if r != nil {
		if err := r.Close(); err != nil {
			fmt.Fprintln(&out, err)
		}
	}
	return out.String()
}

func show(row Row) string {
	text := time.Unix(0, row.Time).UTC().Format(time.RFC3339Nano)
	if !row.Timed {
		text = fmt.Sprintf("#%d", row.Time/int64(time.Second))
	}
	if row.Key != "" {
		text += " [" + row.Key + "]"
	}
	for i, name := range row.Names {
		text += fmt.Sprintf(" %s=%v", name, row.Values[i])
	}
	if row.Label != 0 { // NaN too
		text += fmt.Sprintf(" label %v", row.Label)
	}
	return text
}

// TestCases runs each folder in testdata: its input, read with the settings in
// settings.yaml and the column in the file label, gives expected.txt, both from
// a path and from a pipe.
func TestCases(t *testing.T) {
	inputs, err := filepath.Glob("testdata/*/input.*")
	if err != nil || len(inputs) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	for _, input := range inputs {
		folder := filepath.Dir(input)
		t.Run(filepath.Base(folder), func(t *testing.T) {
			cfg := config.Default()
			if _, err := os.Stat(filepath.Join(folder, "settings.yaml")); err == nil {
				cfg = testenv.Settings(t, "--config", filepath.Join(folder, "settings.yaml"))
			}
			label, _ := os.ReadFile(filepath.Join(folder, "label"))
			o := Options{Label: strings.TrimSpace(string(label)), Stdin: bytes.NewReader(readFile(t, input))}
			got := transcript("-", cfg, o)
			expected := filepath.Join(folder, "expected.txt")
			if *update {
				writeFile(t, expected, got)
			}
			if diff := cmp.Diff(string(readFile(t, expected)), got); diff != "" {
				t.Errorf("-expected +got (-update rewrites it):\n%s", diff)
			}
			if diff := cmp.Diff(got, strings.ReplaceAll(transcript(input, cfg, o), input, "standard input")); diff != "" {
				t.Errorf("-from a pipe +from a path:\n%s", diff)
			}
		})
	}
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	testenv.Must(t, err)
	return data
}

func writeFile(t testing.TB, path, data string) string {
	t.Helper()
	testenv.Must(t, os.WriteFile(path, []byte(data), 0o644))
	return path
}

func FuzzOpen(f *testing.F) {
	inputs, _ := filepath.Glob("testdata/*/input.*")
	exports, _ := filepath.Glob("../../../testdata/exports/*.*")
	isOfNoUse := func(path string) bool { return strings.Contains(path, ".clean.") || strings.HasSuffix(path, ".gz") } // a mutation breaks gzip's checksum
	for i, input := range append(inputs, slices.DeleteFunc(exports, isOfNoUse)...) {
		f.Add(readFile(f, input), uint8(i))
	}
	configs := []*config.Config{
		config.Default(),
		testenv.Settings(f, "--input.key=pump", "--file.order=time", "--input.time_zone=Europe/Berlin"),
		testenv.Settings(f, "--input.name=symbol", "--input.value=price"),
		testenv.Settings(f, "--file.lookahead=2", "--input.time_layout=dmy"),
	}
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		o := Options{Stdin: bytes.NewReader(data)}
		if choice >= 200 {
			o.Label = "anomaly"
		}
		r, err := Open("-", configs[int(choice)%len(configs)], o)
		if err != nil {
			return
		}
		defer func() { _ = r.Close() }()
		r.Describe().WriteText(io.Discard) // before any row, too
		check := quality.NewCheck(r.given, false)
		for err == nil || record.AsRejection(err) != nil {
			var row Row
			if err = r.Next(&row); err != nil {
				continue
			}
			if len(row.Names) == 0 || len(row.Names) != len(row.Values) || row.Line < 1 {
				t.Fatalf("got %+v", row)
			}
			check.Add(&row.Record)
		}
		d := r.Describe()
		d.WriteText(io.Discard)
		try := func(change func(*config.Input), yield func(record.Record) bool) error {
			for next := r.Again(change); ; {
				var row Row
				if err := next(&row); err != nil && record.AsRejection(err) == nil || !yield(row.Record) {
					return nil
				}
			}
		}
		check.Report(quality.Source{Labels: d.Labels, Restarts: d.Restarts, Try: try}).WriteText(io.Discard)
	})
}

// TestPublicFiles reads real exports as they are. The expected figures were
// taken from the files with other tools.
func TestPublicFiles(t *testing.T) {
	type ends struct {
		time      string
		variables int
		name      string
		value     float64
	}
	for _, c := range []struct {
		path, flags string
		rows        int
		first, last ends
		readings    int
	}{
		{"finance/eurofxref-hist.csv", "", 6983, ends{"1999-01-04 00:00:00", 41, "CHF", 1.6168}, ends{"2026-04-13 00:00:00", 41, "ZAR", 19.3849}, 217555},
		{"finance/pypfopt_stock_prices.csv", "", 7126, ends{"1989-12-29 00:00:00", 20, "AAPL", 0.117203}, ends{"2018-04-11 00:00:00", 20, "BABA", 175.360001}, 106931},
		{"loggers/campbell_toa5.dat", "--input.missing=7999,-7999", 1272, ends{"2014-11-02 00:00:00", 21, "IR01Dn_Tot", -4385}, ends{"2018-04-26 00:00:00", 21, "BattV_Min", 13.17}, 20117},
		{"loggers/ysi_exo_sonde.csv", "", 142, ends{"2016-09-14 22:03:09", 12, "Temp °C", 23.804}, ends{"2016-09-16 19:45:00", 22, "SpCond µS/cm_6", 34555.5}, 64*12 + 78*22},
	} {
		t.Run(c.path, func(t *testing.T) {
			records := readAll(t, testenv.Shared(t, "data/"+c.path), testenv.Settings(t, strings.Fields(c.flags)...), Options{})
			describe := func(rec record.Record, name string) ends {
				e := ends{time: time.Unix(0, rec.Time).UTC().Format(time.DateTime), variables: len(rec.Names)}
				if i := slices.Index(rec.Names, name); i >= 0 {
					e.name, e.value = name, rec.Values[i]
				}
				return e
			}
			first, last := describe(records[0], c.first.name), describe(records[len(records)-1], c.last.name)
			if len(records) != c.rows || first != c.first || last != c.last {
				t.Errorf("%d rows from %v to %v; want %d from %v to %v", len(records), first, last, c.rows, c.first, c.last)
			}
			count := 0
			for _, rec := range records {
				count += len(slices.DeleteFunc(rec.Values, math.IsNaN))
			}
			if count != c.readings {
				t.Errorf("%d readings, want %d", count, c.readings)
			}
		})
	}
}

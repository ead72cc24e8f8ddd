package datafile

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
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
		if row, err = r.Next(); err == nil {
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
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func writeFile(t testing.TB, path, data string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(data), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func FuzzOpen(f *testing.F) {
	inputs, _ := filepath.Glob("testdata/*/input.*")
	exports, _ := filepath.Glob("../../../testdata/exports/*")
	for i, input := range append(inputs, slices.DeleteFunc(exports, func(path string) bool { return strings.Contains(path, ".clean.") })...) {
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
		check := quality.NewCheck(r.given)
		for err == nil || record.AsRejection(err) != nil {
			var row Row
			if row, err = r.Next(); err != nil {
				continue
			}
			if len(row.Names) == 0 || len(row.Names) != len(row.Values) || row.Line < 1 {
				t.Fatalf("got %+v", row)
			}
			check.Add(row.Record)
		}
		d := r.Describe()
		d.WriteText(io.Discard)
		check.Report(quality.Source{Labels: d.Labels, Restarts: d.Restarts, Try: r.Try}).WriteText(io.Discard)
	})
}

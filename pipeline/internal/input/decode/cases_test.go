package decode_test

import (
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/infer"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

var update = flag.Bool("update", false, "rewrite each case's expected.txt, and the files in docs/recipes")

// TestCases runs the folders in testdata/cases. Each has the settings, if any;
// in input.txt a Kafka record a line, as [KEY => ]VALUE with ⏎ for a line
// break; and in expected.txt how each is read, then what `check` would show.
func TestCases(t *testing.T) {
	for _, dir := range caseFolders(t) {
		t.Run(filepath.Base(dir), func(t *testing.T) {
			factory, raws := newFactory(t, caseSettings(t, dir)), caseInput(t, dir)
			var got strings.Builder
			decoder := factory.NewDecoder()
			for i, raw := range raws {
				for line := range strings.Lines(describe(decoder.Decode(t.Context(), nil, raw))) {
					fmt.Fprintf(&got, "%d: %s", i+1, line)
				}
			}
			got.WriteString("\n")
			description, err := infer.Explain(t.Context(), factory, raws, nil)
			description.WriteText(&got)
			if err != nil {
				fmt.Fprintf(&got, "error      %v\n", err)
			}
			path := filepath.Join(dir, "expected.txt")
			if *update {
				writeFile(t, path, got.String())
			}
			if diff := cmp.Diff(readFile(t, path), got.String()); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

// A record must read the same whatever came before it, or a replay from a
// checkpoint would differ from the first run.
func TestDecodingDependsOnlyOnSavedState(t *testing.T) {
	var others []*record.Raw
	for _, dir := range caseFolders(t) {
		others = append(others, caseInput(t, dir)...)
	}
	for _, dir := range caseFolders(t) {
		factory := newFactory(t, caseSettings(t, dir))
		used := factory.NewDecoder()
		for _, raw := range slices.Concat(caseInput(t, dir), others) {
			requireSameWhenFresh(t, factory, used, raw)
		}
	}
}

func requireSameWhenFresh(t *testing.T, factory *decode.Factory, used *decode.Decoder, raw *record.Raw) {
	t.Helper()
	fresh := factory.NewDecoder()
	testenv.Must(t, fresh.Restore(used.State()))
	want, got := describe(fresh.Decode(t.Context(), nil, raw)), describe(used.Decode(t.Context(), nil, raw))
	if got != want {
		t.Fatalf("%q\nfresh: %sused:  %s", raw.Value, want, got)
	}
}

func describe(records []record.Record, err error) string {
	var b strings.Builder
	for _, rec := range records {
		fmt.Fprintf(&b, "%q %s", rec.Key, time.Unix(0, rec.Time).UTC().Format(time.RFC3339Nano))
		for i, name := range rec.Names {
			fmt.Fprintf(&b, " %s=%v", name, rec.Values[i])
		}
		b.WriteString("\n")
	}
	if rejection := record.AsRejection(err); rejection != nil {
		fmt.Fprintf(&b, "%s: %s\n", rejection.Reason, rejection.Detail)
	} else if err != nil {
		fmt.Fprintf(&b, "failed: %v\n", err)
	} else if len(records) == 0 {
		b.WriteString("nothing\n")
	}
	return b.String()
}

func caseFolders(t testing.TB) []string {
	t.Helper()
	dirs, err := filepath.Glob("testdata/cases/*")
	if err != nil || len(dirs) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	return dirs
}

func caseSettings(t testing.TB, dir string) *config.Config {
	t.Helper()
	path := filepath.Join(dir, "settings.yaml")
	if _, err := os.Stat(path); err != nil {
		return config.Default()
	}
	return testenv.Settings(t, "--config", path)
}

// kafkaTime is the Kafka timestamp of the records in the tests.
var kafkaTime = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func caseInput(t testing.TB, dir string) []*record.Raw {
	t.Helper()
	var raws []*record.Raw
	for line := range strings.Lines(readFile(t, filepath.Join(dir, "input.txt"))) {
		raws = append(raws, rawOf(strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "⏎", "\n")))
	}
	return raws
}

// rawOf returns the Kafka record for "[KEY => ]VALUE".
func rawOf(text string) *record.Raw {
	raw := &record.Raw{Topic: "in", Time: kafkaTime, Value: []byte(text)}
	if key, value, ok := strings.Cut(text, " => "); ok {
		raw.Key, raw.Value = []byte(key), []byte(value)
	}
	return raw
}

func newFactory(t testing.TB, cfg *config.Config) *decode.Factory {
	t.Helper()
	return loggingFactory(t, cfg, io.Discard)
}

func loggingFactory(t testing.TB, cfg *config.Config, log io.Writer) *decode.Factory {
	t.Helper()
	factory, err := decode.New(cfg, slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug})))
	testenv.Must(t, err)
	return factory
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	testenv.Must(t, err)
	return string(data)
}

func writeFile(t testing.TB, path, text string) {
	t.Helper()
	testenv.Must(t, os.WriteFile(path, []byte(text), 0o600))
}

package config_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/signcorr/signcorr/config"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// loadWith loads the settings of a YAML text and a command line.
func loadWith(t *testing.T, yaml string, args ...string) (*config.Config, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "signcorr.yaml")
	must(t, os.WriteFile(path, []byte(yaml), 0o600))
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	config.AddFlags(flags)
	must(t, flags.Parse(append(args, "--config", path)))
	return config.Load(flags)
}

func TestFlagBeatsVariableBeatsFile(t *testing.T) {
	t.Setenv("SIGNCORR_WINDOW_SIZE", "2h")
	t.Setenv("SIGNCORR_WINDOW_LATENESS", "1.5d")
	t.Setenv("SIGNCORR_KAFKA_SESSION_TIMEOUT", "45s")
	c, err := loadWith(t, "\uFEFFwindow: {size: 1h, lateness: 1s}\r\nworkers: 3\r\nalerts:\r\ninput.missing: [-200, 1e6, n/a]\r\nestimator: {psd: true}",
		"--window.size", "3h", "--input.fields", "a, b", "--input.fields", "c", "--output.scores", "--estimator.psd=false", "--limits.memory=2gib")
	must(t, err)
	got := fmt.Sprint(c.Window.Size, c.Window.Stride(), c.Window.Lateness, c.Kafka.SessionTimeout, c.Workers,
		c.Input.Missing, c.Input.Fields, c.Output.Scores, c.Estimator.PSD, int64(c.Limits.Memory))
	if want := "3h 18m 36h0m0s 45s 3 [-200 1000000 n/a] [a b c] true false 2147483648"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestAnEntryOfStreamsInheritsWhatItDoesNotSet(t *testing.T) {
	c, err := loadWith(t, `
output: {scores: true}
control: {topic: off}
streams:
  - {keys: [007, "a,b", 2026-01-05], ignore: true}
  - &small
    keys: inv*
    window: {size: 200}
    alerts: {critical: {level: 3}, drivers: ["sun, direct", ambient]}
  - {<<: *small, keys: [pump], alerts.enabled: false}`, "--window.lateness=5s", "--window.size=900")
	must(t, err)
	inverter, pump := c.ForEntry(c.Streams[1]), c.ForEntry(c.Streams[2])
	got := fmt.Sprintf("%q %v %v %v %v %q, %v %v, %v %v", c.Streams[0].Keys, c.Streams[0].Ignore, inverter.Window.Size, inverter.Window.Lateness,
		inverter.Alerts.Critical.Level, inverter.Roles.Drivers, pump.Window.Size, pump.Output.Scores, c.Window.Size, c.Control.Off())
	if want := `["007" "a,b" "2026-01-05"] true 200 5s 3 ["sun, direct" "ambient"], 200 false, 900 true`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestEachMistakeIsNamed(t *testing.T) {
	for yaml, want := range map[string]string{
		"window: {sise: 5}":             "did you mean window.size?",
		"streams: {keys: [a]}":          "streams: is a list",
		"stream: [{keys: [a]}]":         "did you mean streams?",
		"streams: [a]":                  "entry 1 is not of the form",
		"streams:\n- window: {size: 5}": "line 2: streams[1].keys: is missing",
		"streams: [{key: a}]":           "streams[1].key: unknown key; did you mean keys?",
		"streams:\n- keys: a\n- keys: b\n  window: {sise: 5}":    "line 4: streams[2].window.sise: unknown key; did you mean window.size?",
		"streams: [{keys: a, input: {transform: diff}}]":         "streams[1].input.transform: cannot differ by stream",
		"streams: [{keys: a, alerts: {warmup: 5}}]":              "streams[1].alerts.warmup: 5 must be at least 20",
		"streams: [{keys: a, window: {size: [1, 2]}}]":           "streams[1].window.size: takes one value",
		"streams: [{keys: a, ignore: true, window.size: 9}]":     "an ignored stream has no settings",
		"streams: [{keys: a, ignore: maybe}]":                    "streams[1].ignore: \"maybe\" is not true or false",
		"control: {topic: signcorr.alerts}":                      "commands need one of their own",
		"lateness: 5s":                                           "did you mean window.lateness?",
		"window: 500":                                            "window: is a section",
		"window: {size: {records: 5}}":                           "window.size: takes plain values",
		"window: {size: [1, 2]}":                                 "window.size: takes one value",
		"alerts: {warmup: 5}":                                    "alerts.warmup: 5 must be at least 20",
		"alerts: {warmup: 2000}":                                 "above alerts.baseline.size (1000)",
		"alerts: {accept_after: soon}":                           "a duration such as 2h, or never",
		"alerts: {accept_after: all}":                            "a duration such as 2h, or never",
		"window: {size: 0}":                                      "window.size",
		"window: {size: 1}":                                      "at least 2 records",
		"window: {size: 5m, step: 10}":                           "window.step: 10 is not in the unit",
		"window: {size: all, step: 10}":                          "window.step: has no meaning",
		"window: {size: 30d, step: 1ms}":                         "use a longer step",
		"window: {size: 99999999}":                               "limits.rows",
		"window: {lateness: 5}":                                  `window.lateness: "5" is not a duration`,
		"window: {lateness: -1s}":                                "window.lateness",
		"workers: 1.5":                                           "not a whole number",
		"estimator: {method: pearsen}":                           "pearson",
		"estimator: {method: spatial-sign-recursive, scale: qn}": "cannot follow scale",
		"estimator: {confidence: 95}":                            "such as 0.95",
		"estimator: {confidence: .nan}":                          "not a number",
		"estimator: {psd: maybe}":                                "not true or false",
		"input: {transform: log}":                                "log-return",
		"input: {transform: [diff, log-return]}":                 "only one transform",
		"input: {topics: signcorr.results}":                      "its own output",
		"output: {alerts: 'my alerts'}":                          "not a topic name",
		"limits: {memory: lots}":                                 "not a size",
		"limits: {streams: 0}":                                   "would reject every record",
		"window:\n\tsize: 5":                                     "line 2",
	} {
		_, err := loadWith(t, yaml)
		if _, ok := errors.AsType[*config.Error](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error is %v, want one with %q", yaml, err, want)
		}
	}
}

func TestMistakesInTheFileHaveTheirLineAndCause(t *testing.T) {
	const above = "# settings\ninput:\n  exclude: [a,\n    b]\n"
	for mistake, want := range map[string]string{
		"\tkey: pump":                   "line 5: it is indented with a tab",
		"  fields: *_rate":              "line 5: a value that starts with * must be in quotes",
		"  fields: [a, *]":              "line 5: a value that starts with * must be in quotes",
		"  time_layout: %d.%m.%Y":       "line 5: a value that starts with %",
		`  key: "C:\users"`:             "line 5: a backslash",
		`  key: "pump`:                  "line 5: a quote is never closed",
		"  key: [a, b":                  "line 5: a bracket is never closed",
		"  key=pump":                    "line 5: a setting is written as key: value",
		"  key:pump":                    "line 5: a colon needs a space",
		"  key: site: pump":             "line 5: a value with a colon",
		"  key: a\n    align: 1s":       "line 6: its indentation",
		" key: a":                       "line 5: its indentation",
		"input:\n  key: a":              "line 5: this key is there twice",
		"```":                           "line 5: this is a Markdown fence",
		"---":                           "line 5: a second document",
		"window:\n  size:20":            "line 5: window: is a section",
		"  kye: a":                      "line 5: input.kye: unknown key; did you mean input.key?",
		"  key: a\n  align: 5":          `line 6: input.align: "5" is not a duration`,
		"estimator:\n  method: spatial": "line 6: estimator.method",
	} {
		if _, err := loadWith(t, above+mistake+"\nworkers: 2\n"); err == nil || !strings.Contains(err.Error(), "signcorr.yaml, "+want) {
			t.Errorf("%q: got %v, want %q", mistake, err, want)
		}
	}
	if _, err := loadWith(t, "workers: 2", "--workers=-1"); err == nil || strings.Contains(err.Error(), "line") {
		t.Errorf("a mistake in a flag is blamed on the file: %v", err)
	}
}

func TestACommaInAListCanBeEscaped(t *testing.T) {
	if c, err := loadWith(t, "", `--input.time=Date\, local,Time`); err != nil || !slices.Equal(c.Input.Time, []string{"Date, local", "Time"}) {
		t.Errorf("got %v, %v", c, err)
	}
}

func TestAllProblemsAreReportedAtOnce(t *testing.T) {
	t.Setenv("SIGNCORR_WINDOW_SISE", "5")
	_, err := loadWith(t, "wokers: 2", "--estimator.scale=iqr", "--output.scores=perhaps")
	if e, ok := errors.AsType[*config.Error](err); !ok || len(e.Problems) != 4 {
		t.Errorf("want four problems, got %v", err)
	}
}

func TestUnrelatedEnvironmentVariablesAreIgnored(t *testing.T) {
	for _, name := range []string{"TEST_BROKERS", "PORT", "SERVICE_HOST", "METRICS_PORT_8080_TCP", "HTTP_SERVICE_PORT", "VERSION"} {
		t.Setenv("SIGNCORR_"+name, "x")
	}
	if _, err := config.Load(nil); err != nil {
		t.Error(err)
	}
}

func TestEveryDefaultReadsBackAsPrinted(t *testing.T) {
	var args []string
	want := config.Default().Settings()
	for _, s := range want {
		if s.Default != "" {
			args = append(args, "--"+s.Key+"="+s.Default)
		}
	}
	c, err := loadWith(t, "", args...)
	must(t, err)
	if !slices.EqualFunc(c.Settings(), want, func(a, b config.Setting) bool { return a.Value == b.Value }) {
		t.Errorf("got %v", c.Settings())
	}
	if c.Window.Stride().Records != 50 || c.Kafka.SessionTimeout != 30*time.Second {
		t.Errorf("defaults are %+v and %+v", c.Window, c.Kafka)
	}
}

func TestSecretsAreRedacted(t *testing.T) {
	holder := struct{ Password config.Secret }{"hunter2"}
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+v %#v %s %q", holder, holder, holder, holder, holder)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "a", holder, "b", holder.Password)
	if err := json.NewEncoder(&out).Encode(holder); err != nil || strings.Contains(out.String(), "hunter2") {
		t.Error(err, out.String())
	}
}

func TestSuggest(t *testing.T) {
	fields := []string{"time", "level", "Pressure", "x"}
	for name, want := range map[string]string{
		"tmie": "time", "tim": "time", "pressure": "Pressure", "presure": "Pressure", "prassure": "Pressure", "X": "x",
		// These are different words, not typos.
		"label": "", "tide": "", "y": "", "emit": "",
	} {
		if best, typo := config.Suggest(name, fields); typo != (want != "") || typo && best != want {
			t.Errorf("Suggest(%q) = %q, %v; want %q", name, best, typo, want)
		}
	}
	if best, typo := config.Suggest("time", nil); typo {
		t.Errorf("with no candidates, %q is suggested", best)
	}
}

package deploytest

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

var release = flag.Bool("release", false, "record in testdata/released.txt what this checkout offers, as the latest release")

// TestWhatWasReleasedIsStillThere checks the command against testdata/released.txt, which
// has a line for each thing that any release offered. Lines are only added: by -release,
// except that routes cannot be listed from outside and are added by hand.
func TestWhatWasReleasedIsStillThere(t *testing.T) {
	skipIfShort(t)
	const file = "testdata/released.txt"
	released := strings.Split(strings.TrimSpace(read(t, file)), "\n")
	offered := slices.Concat(offeredCommands(t), offeredSettings(t), offeredOverHTTP(t, released))
	// TestRealOutputsMatchTheSchemas finds the schemas' fields and choices in real messages.
	for field := range newValidator(t).unseen {
		offered = append(offered, "field "+field)
	}
	for _, commit := range testenv.Releases(t) {
		offered = append(offered, "release "+commit)
		if !*release && !slices.Contains(released, "release "+commit) {
			t.Errorf("%s lacks release %.7s; run this test with -release before changing that commit's code", file, commit)
		}
	}
	if *release {
		all := slices.Compact(slices.Sorted(slices.Values(append(offered, released...))))
		must(t, os.WriteFile(file, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	}
	for _, line := range released {
		if !slices.Contains(offered, line) {
			t.Errorf("released, and now gone: %s", line)
		}
	}
}

// offeredCommands lists the commands, their own flags, and which take settings.
func offeredCommands(t *testing.T) (lines []string) {
	t.Helper()
	binary, settings := testenv.Binary(t), settingFlags()
	completions := func(args ...string) []string {
		return findAll(`(?m)^([\w.-]+)\t`, output(t, command("", nil, binary, append([]string{"__complete"}, args...)...)))
	}
	// Help hides the settings that a command has no use for, but it accepts them.
	var everySetting []string
	settings.VisitAll(func(f *pflag.Flag) { everySetting = append(everySetting, "--"+f.Name+"="+f.DefValue) })
	for _, name := range completions("-") {
		lines = append(lines, "flag "+name)
	}
	for _, cmd := range completions("") {
		lines = append(lines, "command "+cmd)
		takesSettings := command("", nil, binary, append([]string{cmd, "--help"}, everySetting...)...).Run() == nil
		if takesSettings {
			lines = append(lines, "command "+cmd+" takes every setting")
		}
		for _, name := range completions(cmd, "-") {
			if !takesSettings || settings.Lookup(strings.TrimPrefix(name, "--")) == nil {
				lines = append(lines, "command "+cmd+" "+name)
			}
		}
	}
	return lines
}

func settingFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	config.AddFlags(flags)
	return flags
}

// offeredSettings lists the settings, their choices, and the ways to give them.
func offeredSettings(t *testing.T) (lines []string) {
	t.Helper()
	flags := settingFlags()
	flags.VisitAll(func(f *pflag.Flag) { lines = append(lines, "setting "+f.Name+" --"+f.Name) })
	// An environment variable is read if a nonsense value either is refused or changes a setting.
	isRead := func(name string) bool {
		t.Setenv(name, "nonsense")
		defer func() { must(t, os.Unsetenv(name)) }()
		cfg, err := config.Load(flags)
		if err != nil {
			return !strings.Contains(err.Error(), "unknown variable")
		}
		return slices.ContainsFunc(cfg.Settings(), func(s config.Setting) bool { return s.Value != s.Default })
	}
	for _, s := range append(config.Default().Settings(), config.Setting{Key: "config"}) {
		if name := variable(s.Key); isRead(name) {
			lines = append(lines, "setting "+s.Key+" $"+name)
		}
		for _, choice := range s.Choices {
			lines = append(lines, "setting "+s.Key+" = "+choice)
		}
	}
	return lines
}

// offeredOverHTTP lists the demo's metrics with their types and labels, and
// those of the released routes that it answers.
func offeredOverHTTP(t *testing.T, released []string) (lines []string) {
	t.Helper()
	alertmanager := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(alertmanager.Close)
	demo := serveSigncorr(t, testenv.Binary(t), "demo", "--rate", "1000", "--metrics.correlations", "--output.covariance",
		"--alertmanager.urls", alertmanager.URL)
	// Some metrics appear late, and some only while an alert is open.
	if *release {
		lines = offeredMetrics(awaitDocumentedMetrics(t, demo))
	}
	eventually(t, func() error {
		exposition, err := get(demo + "/metrics")
		lines = append(lines, offeredMetrics(exposition)...)
		for _, line := range released {
			if strings.HasPrefix(line, "metric ") && !slices.Contains(lines, line) {
				return errors.Join(err, fmt.Errorf("released, and now gone: %s", line))
			}
		}
		return err
	})

	var streams struct{ Items []struct{ ID string } }
	must(t, json.Unmarshal([]byte(await(t, demo+"/api/streams", `"id"`)), &streams))
	stream := path.Join("/api/streams", streams.Items[0].ID)
	var window struct{ Variables []string }
	must(t, json.Unmarshal([]byte(await(t, demo+stream+"/windows/latest", `"variables"`)), &window))
	var alerts struct {
		Items []struct{ Stream, Episode string }
	}
	must(t, json.Unmarshal([]byte(await(t, demo+"/api/alerts", `"stream"`)), &alerts))
	concrete := strings.NewReplacer("/api/streams/{id}", stream, "{a}", window.Variables[0], "{b}", window.Variables[1],
		"{stream}", alerts.Items[0].Stream, "{episode}", alerts.Items[0].Episode)
	for _, line := range released {
		if route, ok := strings.CutPrefix(line, "route "); ok && answers(t, demo+concrete.Replace(route)) {
			lines = append(lines, line)
		}
	}
	return lines
}

func offeredMetrics(exposition string) (lines []string) {
	for _, nameAndType := range findAll(`# TYPE (signcorr_.*)`, exposition) {
		name, _, _ := strings.Cut(nameAndType, " ")
		lines = append(lines, "metric "+nameAndType)
		for _, label := range findAll(`(\w+)="`, strings.Join(findAll(`\n`+name+`\{(.*)\}`, exposition), ",")) {
			lines = append(lines, fmt.Sprintf("metric %s{%s}", name, label))
		}
	}
	return lines
}

// answers reports whether a request succeeds. It reads no body, since that of
// an event stream has no end.
func answers(t *testing.T, url string) bool {
	t.Helper()
	resp, err := (&http.Client{Timeout: timeout}).Get(url)
	must(t, err)
	must(t, resp.Body.Close())
	return resp.StatusCode == http.StatusOK
}

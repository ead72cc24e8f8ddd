//go:build unix

package deploytest

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// dependencies returns what the template gives for the packages and for all that they
// import, without the standard library and without repeats.
func dependencies(t *testing.T, template, packages string) []string {
	args := append([]string{"list", "-deps", "-f", "{{if .Module}}" + template + "{{end}}"}, strings.Fields(packages)...)
	return slices.Compact(slices.Sorted(strings.FieldsSeq(output(t, command(testenv.Root(), nil, "go", args...)))))
}

func TestLayersImportOnlyDownwards(t *testing.T) {
	const mathematics = `gonum\.org/|golang\.org/x/sys/cpu|google\.golang\.org/protobuf/|`
	const kafka = `kafka|franz-go/pkg/k` // but not pkg/sr, the client of a schema registry
	for _, rule := range []struct{ packages, only, never string }{
		{packages: "./estimator", only: mathematics + module + `/estimator`},
		{packages: "./window", only: mathematics + module + `/window`},
		{packages: "./pipeline/message", only: module + `/pipeline/(message|internal/core/)`},
		{packages: "./pipeline/engine", only: mathematics + `xxhash|` + module + `/(estimator|window|pipeline/(engine|message|internal/core/))`},
		{packages: "./pipeline/internal/input/...", never: kafka + `|/pipeline/(engine|message|internal/watch)`},
		{packages: "./pipeline/internal/cli/analysis", never: kafka},
		{packages: "./pipeline/internal/watch/...", never: kafka + `|/pipeline/(engine|internal/input)`},
	} {
		for _, path := range dependencies(t, "{{.ImportPath}}", rule.packages) {
			if !regexp.MustCompile(rule.only).MatchString(path) || rule.never != "" && regexp.MustCompile(rule.never).MatchString(path) {
				t.Errorf("%s depends on %s", rule.packages, path)
			}
		}
	}
	if modules := dependencies(t, "{{.Module.Path}}", "./pipeline/engine"); len(modules) > 10 {
		t.Errorf("the engine needs the modules %q, which is over 10", modules)
	}
}

func TestTheManualsProgramRunsOutsideTheCheckout(t *testing.T) {
	dir, page := t.TempDir(), read(t, inRoot("docs/library.md"))
	// The checkout's own requirements spare the build from looking any up.
	requirements := strings.Replace(read(t, inRoot("go.mod")), "module "+module, "module example.com/pump", 1)
	for name, text := range map[string]string{
		"main.go": findAll("(?s)```go\n(package main.*?)```", page)[0],
		"go.mod":  requirements + "require " + module + " v0.0.0\nreplace " + module + " => " + testenv.Root() + "\n",
		"go.sum":  read(t, inRoot("go.sum")),
	} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	if got := output(t, command(dir, nil, "go", "run", ".")); !strings.Contains(got, "firing") || !strings.Contains(page, "```\n"+got+"```") {
		t.Errorf("the page does not show what the program prints:\n%s", got)
	}
}

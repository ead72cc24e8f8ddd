package deploytest

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// shipped returns the top-level pages and the files under docs/ and deploy/ that have
// the given extension, by their paths.
func shipped(t *testing.T, extension string) map[string]string {
	t.Helper()
	files := map[string]string{}
	tops, err := fs.Glob(os.DirFS(testenv.Root()), "*.md")
	must(t, err)
	for _, top := range append(tops, "docs", "deploy") {
		err := fs.WalkDir(os.DirFS(testenv.Root()), top, func(name string, _ fs.DirEntry, err error) error {
			if err == nil && path.Ext(name) == extension {
				files[name] = read(t, inRoot(name))
			}
			return err
		})
		must(t, err)
	}
	if len(files) == 0 {
		t.Fatalf("found no %s file", extension)
	}
	return files
}

// TestShippedConfigurations relies on a convention: signcorr's own files and
// fenced blocks are "yaml", and those of other programs are "yml".
func TestShippedConfigurations(t *testing.T) {
	skipIfShort(t)
	configurations := shipped(t, ".yaml")
	fenced := regexp.MustCompile("(?ms)^ *```yaml *\n(.*?)^ *```")
	for name, text := range shipped(t, ".md") {
		for _, at := range fenced.FindAllStringSubmatchIndex(text, -1) {
			line := strings.Count(text[:at[2]], "\n")
			configurations[fmt.Sprintf("%s:%d", name, line)] = text[at[2]:at[3]]
		}
	}
	// The settings that the example comments out must work when they are uncommented.
	// Its prose is written "# Text", and its settings "#key:" or "#  key:".
	configurations["deploy/signcorr.yaml, all of it"] = regexp.MustCompile(`(?m)^( *)#((  )?[a-z_]+:)`).
		ReplaceAllString(configurations["deploy/signcorr.yaml"], "$1$2")

	for name, text := range configurations {
		t.Run(name, func(t *testing.T) {
			output(t, command("", nil, testenv.Binary(t), "check", "--offline", "--config", write(t, "signcorr.yaml", text)))
		})
	}
}

func TestShippedVariablesAreSettings(t *testing.T) {
	known := map[string]bool{"SIGNCORR_CONFIG": true}
	for _, s := range config.Default().Settings() {
		known[variable(s.Key)] = true
	}
	for _, name := range []string{
		"deploy/Dockerfile", "deploy/compose/compose.yml", "deploy/kubernetes/deployment.yml", "deploy/signcorr.yaml",
		"deploy/systemd/signcorr.service", "docs/deployment.md", "docs/operations.md",
	} {
		for _, used := range findAll(`(SIGNCORR_\w+)`, read(t, inRoot(name))) {
			if !known[used] {
				t.Errorf("%s: %s is not a setting", name, used)
			}
		}
	}
}

package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Releases returns the released commits, oldest first, as .ci/releases lists them.
func Releases(t testing.TB) []string {
	t.Helper()
	list, err := os.ReadFile(filepath.Join(Root(), ".ci", "releases"))
	Must(t, err)
	return strings.Fields(string(list))
}

// Released returns the path of the latest release's signcorr command.
func Released(t testing.TB) string {
	t.Helper()
	commits := Releases(t)
	return ReleasedBinary(t, commits[len(commits)-1])
}

// ReleasedBinary returns the path of the signcorr command of a released commit. It is
// built from the checkout's history, and cached between runs. It is put in place by a
// rename, so the tests of several packages may build it at once.
func ReleasedBinary(t testing.TB, commit string) string {
	t.Helper()
	path := cachedProgram("signcorr-" + commit[:7])
	if _, err := os.Stat(path); err == nil {
		return path
	}
	if exec.Command(Tool(t, "git"), "-C", Root(), "cat-file", "-e", commit+"^{commit}").Run() != nil {
		Missing(t, "needs the git history, with commit "+commit[:7])
	}
	Must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	dir, err := os.MkdirTemp(filepath.Dir(path), "released")
	Must(t, err)
	defer func() { _ = os.RemoveAll(dir) }() // what is left is only cache
	Must(t, run(Root(), "git", "archive", "--output", filepath.Join(dir, "source.tar"), commit))
	Must(t, run(dir, Tool(t, "tar"), "-xf", "source.tar"))
	Must(t, run(dir, "go", "build", "-buildvcs=false", "-o", "built", "./cmd/signcorr"))
	Must(t, os.Rename(filepath.Join(dir, "built"), path))
	return path
}

// AppendOnly compares lines with the lines of a file, and returns those that are only
// in the file. A line that is not in the file fails the test, unless update is set; then
// it is appended. Nothing is ever removed from the file.
func AppendOnly(t testing.TB, path string, lines []string, update bool) (gone []string) {
	t.Helper()
	data, err := os.ReadFile(path)
	Must(t, err)
	listed := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range lines {
		switch {
		case slices.Contains(listed, line):
		case update:
			data = append(data, line+"\n"...)
		default:
			t.Errorf("%s lacks %q; if that is new, add it with -update", path, line)
		}
	}
	if update {
		Must(t, os.WriteFile(path, data, 0o644))
	}
	return slices.DeleteFunc(listed, func(line string) bool { return slices.Contains(lines, line) })
}

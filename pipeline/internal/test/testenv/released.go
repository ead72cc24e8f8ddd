package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Releases returns the released commits, oldest first, as .ci/releases lists them.
func Releases(t testing.TB) []string {
	t.Helper()
	list, err := os.ReadFile(filepath.Join(Root(), ".ci", "releases"))
	must(t, err)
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
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	dir, err := os.MkdirTemp(filepath.Dir(path), "released")
	must(t, err)
	defer func() { _ = os.RemoveAll(dir) }() // what is left is only cache
	must(t, run(Root(), "git", "archive", "--output", filepath.Join(dir, "source.tar"), commit))
	must(t, run(dir, Tool(t, "tar"), "-xf", "source.tar"))
	must(t, run(dir, "go", "build", "-buildvcs=false", "-o", "built", "./cmd/signcorr"))
	must(t, os.Rename(filepath.Join(dir, "built"), path))
	return path
}

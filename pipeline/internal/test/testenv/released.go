package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
)

// releasedCommit is the first release. What it stored must open for ever.
const releasedCommit = "14d545aad5fb92addc6823f75f0f3f3449784c52"

// Released returns the path of the signcorr command as it was first released,
// built from the checkout's history.
func Released(t testing.TB) string {
	t.Helper()
	if exec.Command(Tool(t, "git"), "-C", Root(), "cat-file", "-e", releasedCommit+"^{commit}").Run() != nil {
		Missing(t, "needs the git history, with commit "+releasedCommit[:7])
	}
	Tool(t, "tar")
	path, err := buildReleased()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// buildReleased keeps the binary between runs. It appears by a rename, so the
// tests of several packages may build it at once.
var buildReleased = sync.OnceValues(func() (string, error) {
	cache, name := filepath.Join(Root(), ".cache"), "signcorr-"+releasedCommit[:7]
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	path := filepath.Join(cache, name)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	if err := os.MkdirAll(cache, 0o755); err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(cache, "released")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.RemoveAll(dir) }() // what is left is only cache
	for _, args := range [][]string{
		{"git", "-C", Root(), "archive", "--output", filepath.Join(dir, "source.tar"), releasedCommit},
		{"tar", "-xf", "source.tar"},
		{"go", "build", "-buildvcs=false", "-o", name, "./cmd/signcorr"},
	} {
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("building the released signcorr: %s: %w\n%s", args[0], err, out)
		}
	}
	return path, os.Rename(filepath.Join(dir, name), path)
})

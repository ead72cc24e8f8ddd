//go:build unix

package deploytest

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

const module = "github.com/signcorr/signcorr"

// checkInstalled runs a binary outside the checkout. It must print its version, and its
// demo must compute windows and serve the page with its scripts and styles.
func checkInstalled(t *testing.T, binary, version string) {
	t.Helper()
	if got := output(t, command(t.TempDir(), nil, binary, "version")); !strings.Contains(got, version) {
		t.Errorf("version printed %q, want %s", got, version)
	}
	demo := serveSigncorr(t, binary, "demo")
	await(t, demo+"/-/ready", "ready")
	await(t, demo+"/metrics", `\nsigncorr_windows_total [1-9]`)
	assets := findAll(`(?:src|href)="([^":]+\.(?:js|css))"`, await(t, demo+"/", "(?i)<!doctype html>"))
	if len(assets) == 0 {
		t.Error("the page links to no script or style")
	}
	for _, asset := range assets {
		if _, err := get(demo + "/" + strings.TrimLeft(asset, "./")); err != nil {
			t.Error(err)
		}
	}
}

func TestReleaseArchive(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	tar, out := testenv.Tool(t, "tar"), t.TempDir()
	// With -trimpath the build could reuse nothing from the build cache.
	output(t, command(out, []string{"BUILD_FLAGS=-trimpath=false"}, inRoot("deploy/release.sh"),
		"-o", ".", "-v", "v1.2.3-test", runtime.GOOS+"/"+runtime.GOARCH))

	name := "signcorr_1.2.3-test_" + runtime.GOOS + "_" + runtime.GOARCH
	archive := name + ".tar.gz"
	want := fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(read(t, filepath.Join(out, archive)))), archive)
	if got := read(t, filepath.Join(out, "SHA256SUMS")); got != want {
		t.Errorf("SHA256SUMS is %q, want %q", got, want)
	}
	output(t, command(out, nil, tar, "-xzf", archive))
	binary := filepath.Join(out, name, "signcorr")
	output(t, command(filepath.Dir(binary), nil, binary, "check", "--offline", "--config", "deploy/signcorr.yaml"))
	checkInstalled(t, binary, "v1.2.3-test")
}

// TestGoInstall installs the module as users do. Git is told to find it in a
// local repository and may use no other protocol; the dependencies come from
// the module cache.
func TestGoInstall(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	// An install reads the go.mod of every requirement, which a build need not have fetched.
	output(t, command(testenv.Root(), nil, "go", "mod", "graph"))
	repository, commit := snapshot(t)
	bin := t.TempDir()
	// The compiler's flags are kept, since with others every dependency would be compiled again.
	flags := slices.DeleteFunc(strings.Fields(os.Getenv("GOFLAGS")), func(flag string) bool { return !strings.HasPrefix(flag, "-gcflags=") })
	env := []string{
		"GOBIN=" + bin, "GOFLAGS=" + strings.Join(flags, " "), "GOPROXY=off", "GONOPROXY=" + module, "GOSUMDB=off",
		"GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url.file://" + repository + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
	}
	t.Cleanup(func() { evict(t, commit) })
	output(t, command(t.TempDir(), env, "go", "install", "-ldflags=-s -w", module+"/cmd/signcorr@latest"))
	checkInstalled(t, filepath.Join(bin, "signcorr"), commit)
}

// snapshot commits the checkout, as it is on disk, to a new repository. It
// returns the repository's path, and the commit's hash as long as a pseudo-version has it.
func snapshot(t *testing.T) (repository, commit string) {
	t.Helper()
	path, repository := testenv.Tool(t, "git"), t.TempDir()
	git := func(args ...string) string {
		return output(t, command(testenv.Root(), []string{
			"GIT_DIR=" + repository, "GIT_WORK_TREE=.", "GIT_INDEX_FILE=" + filepath.Join(repository, "index"),
			"GIT_CONFIG_GLOBAL=" + os.DevNull,
		}, path, args...))
	}
	git("init")
	git("add", "--all")
	git("-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--message", repository)
	return repository, git("rev-parse", "HEAD")[:12]
}

// evict takes the snapshot out of the module cache. A private cache would need no
// cleaning, but Go would compile every dependency again, since their paths would differ.
func evict(t *testing.T, commit string) {
	t.Helper()
	cache := strings.TrimSpace(output(t, command("", nil, "go", "env", "GOMODCACHE")))
	sources, _ := filepath.Glob(filepath.Join(cache, module+"@*-"+commit))
	downloads, _ := filepath.Glob(filepath.Join(cache, "cache/download", module, "@v/*-"+commit+".*"))
	list, _ := filepath.Glob(filepath.Join(cache, "cache/download", module, "@v/list")) // Go creates it again
	for _, path := range slices.Concat(sources, downloads, list) {
		output(t, command("", nil, "chmod", "-R", "u+w", path))
		if err := os.RemoveAll(path); err != nil {
			t.Error(err)
		}
	}
}

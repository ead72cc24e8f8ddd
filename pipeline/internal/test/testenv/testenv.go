// Package testenv finds what some tests need beyond Go: tools, data and the
// built command. Where one is missing the test is skipped, except in CI. It also
// has the helpers that the tests of many packages share.
package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/pipeline/internal/core/bytepool"
)

func init() { bytepool.Scramble = true }

// Missing skips the test for the given reason, or fails it when CI=true.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI must run this test: %s", reason)
	}
	t.Skip(reason)
}

// Root returns the folder that holds go.mod.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..", "..")
}

// Shared returns the path of a file in the folder "shared" beside the
// checkout, which holds data sets that may not be redistributed with it.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		Missing(t, "needs ../shared/"+name)
	}
	return path
}

// Tool returns the path of a program on PATH.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "needs "+name+" on PATH")
	}
	return path
}

// Python returns a Python interpreter that can import module. Debian's packages install for
// the system's interpreter, which may not be the first on PATH.
func Python(t testing.TB, module string) string {
	t.Helper()
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if run("", python, "-c", "import "+module) == nil {
			return python
		}
	}
	Missing(t, "needs python3 with the module "+module)
	return ""
}

// BenchKernels returns the values of estimator.kernel that the benchmarks compare: avx2 if the
// processor has it, and its best kernel if that is another.
func BenchKernels() []string {
	kernels := estimator.Kernels()
	if kernels[0] == estimator.KernelAVX512 {
		return []string{string(estimator.KernelAVX2), string(kernels[0])}
	}
	return []string{string(kernels[0])}
}

// Binary returns the path of the signcorr command, built from this checkout.
func Binary(t testing.TB) string {
	t.Helper()
	Must(t, build())
	return cachedProgram("signcorr")
}

// build links into a folder that all packages' tests share. "go build" leaves an output
// that is up to date alone and replaces any other by renaming, so the command is linked
// only once and concurrent tests are safe.
var build = sync.OnceValue(func() error {
	return run(Root(), "go", "build", "-o", cachedProgram("signcorr"), "./cmd/signcorr")
})

// cachedProgram returns the path at which a built program is kept.
func cachedProgram(name string) string {
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	return filepath.Join(Root(), ".cache", name)
}

// run runs a command in dir. Its error includes the command's output.
func run(dir, name string, args ...string) error {
	cmd := exec.Command(name, args...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return nil
}

// Must ends the test if err is not nil.
func Must(t Failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// TempFile writes text to a file in a new temporary folder, and returns its path.
func TempFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// HeapBytes returns the size of the live heap.
func HeapBytes() int {
	runtime.GC()
	runtime.GC() // the second empties the pools
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

package deploytest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// timeout is how long any step may take on a loaded machine.
const timeout = 3 * time.Minute

func inRoot(path string) string { return filepath.Join(testenv.Root(), filepath.FromSlash(path)) }

var must, write = testenv.Must, testenv.TempFile

// variable returns the name of a setting's environment variable.
func variable(key string) string {
	return "SIGNCORR_" + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

// skipIfShort skips a test that runs other programs. The race detector's run uses -short,
// and could not check those programs anyway.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("runs other programs")
	}
}

func command(dir string, env []string, name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	return cmd
}

// output runs cmd, which must succeed, and returns its standard output.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

// eventually retries try until it returns nil.
func eventually(t *testing.T, try func() error) {
	t.Helper()
	deadline := time.Now().Add(timeout)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(200 * time.Millisecond)
	}
}

// These patterns find the listening address in a server's log. Alertmanager logs it as
// Prometheus does.
const (
	signcorrAddress   = `http://(127\.0\.0\.1:\d+)/?["\s]`
	prometheusAddress = `Listening on" address=(127\.0\.0\.1:\d+)\s`
)

type server struct {
	url string
	log string // the file that its output goes to
}

// serve starts a server that lives as long as the test. The server picks its own
// port, and the first group of addressPattern finds it in the output.
func serve(t *testing.T, cmd *exec.Cmd, addressPattern string) server {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	cmd.Stdout, cmd.Stderr = log, log
	must(t, errors.Join(cmd.Start(), log.Close()))
	ended := make(chan struct{})
	go func() { _ = cmd.Wait(); close(ended) }()
	t.Cleanup(func() {
		// An interrupt lets the demo remove its temporary files.
		if cmd.Process.Signal(os.Interrupt) != nil {
			_ = cmd.Process.Kill()
		}
		defer time.AfterFunc(30*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		<-ended
		if t.Failed() {
			t.Logf("%s:\n%s", cmd, read(t, log.Name()))
		}
	})

	var match []string
	eventually(t, func() error {
		select {
		case <-ended:
			t.Fatalf("%s ended: %v", cmd.Path, cmd.ProcessState)
		default:
		}
		if match = regexp.MustCompile(addressPattern).FindStringSubmatch(read(t, log.Name())); match == nil {
			return fmt.Errorf("%s has not said where it listens", cmd.Path)
		}
		return nil
	})
	return server{url: "http://" + match[1], log: log.Name()}
}

// serveSigncorr starts a signcorr command in an empty folder, and returns its URL.
func serveSigncorr(t *testing.T, binary string, args ...string) string {
	t.Helper()
	cmd := command(t.TempDir(), nil, binary, append(args, "--http.listen", "127.0.0.1:0")...)
	return serve(t, cmd, signcorrAddress).url
}

func get(url string) (string, error) {
	resp, err := (&http.Client{Timeout: timeout}).Get(url)
	if err != nil {
		return "", err
	}
	body, err := io.ReadAll(resp.Body)
	if resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("GET %s: %s: %s", url, resp.Status, body)
	}
	return string(body), errors.Join(err, resp.Body.Close())
}

// await returns the body of url once it matches pattern.
func await(t *testing.T, url, pattern string) (body string) {
	t.Helper()
	eventually(t, func() (err error) {
		if body, err = get(url); err == nil && !regexp.MustCompile(pattern).MatchString(body) {
			err = fmt.Errorf("%s does not match %s:\n%s", url, pattern, body)
		}
		return err
	})
	return body
}

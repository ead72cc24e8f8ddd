package deploytest

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// TestTheTutorial runs the page's commands on a terminal, with a broker and ports of the
// test's own. Each line of a text block must be in the output of the commands before it.
func TestTheTutorial(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	testenv.Tool(t, "kcat")
	folder := filepath.Dir(write(t, "pumps.csv", read(t, inRoot("docs/recipes/pumps.csv"))))
	env := []string{"PATH=" + filepath.Dir(testenv.Binary(t)) + ":" + os.Getenv("PATH"), "SIGNCORR_HTTP_LISTEN=127.0.0.1:0", "NO_COLOR=1"}
	addresses := strings.NewReplacer("localhost:9092", kafkatest.Embedded(t).ListenAddrs()[0], "127.0.0.1:8081", "127.0.0.1:0")
	var screen, dashboard string
	for _, block := range regexp.MustCompile("(?s)```(sh|text)\n(.*?)```").FindAllStringSubmatch(read(t, inRoot("docs/tutorial.md")), -1) {
		text := addresses.Replace(block[2])
		switch {
		case block[1] == "text":
			for line := range strings.Lines(text) {
				if !strings.Contains(screen, strings.TrimSuffix(line, "\n")) {
					t.Errorf("%q is not in\n%s", line, screen)
				}
			}
		case strings.HasPrefix(text, "export "):
			env = append(env, strings.Fields(text)[1])
		case strings.HasPrefix(text, "signcorr run"):
			serve(t, command(folder, env, "sh", "-c", "exec "+text), signcorrAddress)
		case strings.HasPrefix(text, "signcorr dashboard"):
			dashboard = serve(t, command(folder, env, "sh", "-c", "exec "+text), signcorrAddress).url
		default:
			screen = onTerminal(t, command(folder, env, "sh", "-ec", text))
		}
	}
	await(t, dashboard+"/api/fleet", `^\{"groups":\[\{"health":"critical","total":1,"items":\[\{"id":"\w+","key":"pump-2".*"health":"healthy","total":2`)
	for name, start := range map[string]string{"pumps.html": "<!doctype html>", "pairs.csv": "key,", "messages.jsonl": `{"schema":1,`} {
		if !strings.HasPrefix(read(t, filepath.Join(folder, name)), start) {
			t.Errorf("%s does not start with %s", name, start)
		}
	}
}

// onTerminal runs cmd, which must succeed, and returns what it shows on a pseudoterminal.
func onTerminal(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		testenv.Missing(t, "needs a pseudoterminal: "+err.Error())
	}
	defer func() { _ = screen.Close() }()
	must(t, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(screen.Fd()), unix.TIOCGPTN)
	must(t, err)
	tty, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	cmd.Stdout, cmd.Stderr = tty, tty
	must(t, cmd.Start())
	must(t, tty.Close())
	shown, _ := io.ReadAll(screen) // which ends in an error when the command closes the terminal
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, shown)
	}
	return string(shown)
}

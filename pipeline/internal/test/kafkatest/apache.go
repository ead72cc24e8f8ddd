package kafkatest

import (
	"bytes"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// Apache is an Apache Kafka cluster that one test has to itself.
type Apache struct {
	Addresses []string // of the plain-text listeners, from that of broker 1 on
	t         testing.TB
	env       []string
}

// NeedApache skips the test unless SIGNCORR_TEST_BROKERS is set, which is how a
// run says that it is the slow one, with Java.
func NeedApache(t testing.TB) {
	t.Helper()
	if len(External()) == 0 {
		t.Skip("runs with Apache Kafka only; see deploy/kafka/broker.sh and SIGNCORR_TEST_BROKERS")
	}
	testenv.Tool(t, "java")
	testenv.Tool(t, "mvn")
}

// StartApache starts a broker with further listeners and server properties, both
// of which may be empty. It stops when the test ends.
func StartApache(t testing.TB, listeners, properties string) *Apache {
	t.Helper()
	NeedApache(t)
	return startApache(t, properties, "KAFKA_NODES=1", "KAFKA_LISTENERS="+listeners)
}

// StartThreeBrokers starts a cluster whose partitions have three replicas. It
// stops when the test ends.
func StartThreeBrokers(t testing.TB, properties string) *Apache {
	t.Helper()
	return startApache(t, properties, "KAFKA_NODES=3", "KAFKA_LISTENERS=")
}

func startApache(t testing.TB, properties string, env ...string) *Apache {
	t.Helper()
	testenv.Tool(t, "java")
	testenv.Tool(t, "mvn")
	dir := t.TempDir()
	file := filepath.Join(dir, "extra.properties")
	Must(t, os.WriteFile(file, []byte(properties), 0o600))
	a := &Apache{t: t, env: append(env, "KAFKA_DIR="+dir, "KAFKA_PORT=")}
	t.Cleanup(func() { script(t, a.env, "stop") })
	a.Addresses = strings.Split(script(t, a.env, "start", file), ",")
	return a
}

// Down stops a broker: with the signal TERM cleanly, and with KILL at once.
func (a *Apache) Down(node int, signal string) {
	script(a.t, a.env, "down", strconv.Itoa(node), signal)
}

// Up returns when a broker is back with its data.
func (a *Apache) Up(node int) { script(a.t, a.env, "up", strconv.Itoa(node)) }

// UpElsewhere is Up on another port.
func (a *Apache) UpElsewhere(node int) {
	_, port, _ := net.SplitHostPort(FreeAddress(a.t))
	a.Addresses = strings.Split(script(a.t, a.env, "up", strconv.Itoa(node), port), ",")
}

// ClassPath returns the class path of Apache Kafka, with its Java clients.
func ClassPath(t testing.TB) string {
	t.Helper()
	NeedApache(t)
	return script(t, nil, "classpath")
}

func script(t testing.TB, env []string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command(filepath.Join(testenv.Root(), "deploy", "kafka", "broker.sh"), args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), env...), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("broker.sh %s: %v\n%s", args[0], err, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// FreeAddress returns a loopback address that nothing listens on just now.
func FreeAddress(t testing.TB) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	Must(t, l.Close())
	return l.Addr().String()
}

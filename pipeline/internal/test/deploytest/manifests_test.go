package deploytest

import (
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// The tests cannot run Docker or Kubernetes, so they read the manifests and look for
// mistakes that a change elsewhere in the project would cause.

func parse(t *testing.T, name string, dst any) {
	t.Helper()
	if err := yaml.Unmarshal([]byte(read(t, inRoot(name))), dst); err != nil {
		t.Fatalf("%s: %v", name, err)
	}
}

func mustExist(t *testing.T, elements ...string) {
	t.Helper()
	if _, err := os.Stat(inRoot(path.Join(elements...))); err != nil {
		t.Error(err)
	}
}

func TestOtherYAMLParses(t *testing.T) {
	for name := range shipped(t, ".yml") {
		parse(t, name, new(map[string]any))
	}
}

func TestImageHasWhatTheBuildNeeds(t *testing.T) {
	version := findAll(`(?m)^go (\d+\.\d+)`, read(t, inRoot("go.mod")))[0]
	if !strings.Contains(read(t, inRoot("deploy/Dockerfile")), " golang:"+version+" ") {
		t.Errorf("the Dockerfile does not build with Go %s, as go.mod asks", version)
	}
	copied := findAll(`(?m)^!(.+)`, read(t, inRoot("deploy/Dockerfile.dockerignore")))
	packages := output(t, command(testenv.Root(), nil, "go", "list", "-deps", "./cmd/signcorr"))
	for _, top := range findAll(`github.com/signcorr/signcorr/(\w+)`, packages) {
		if !slices.Contains(copied, top) {
			t.Errorf("Dockerfile.dockerignore leaves out %s", top)
		}
	}
}

func TestComposeFindsItsFilesAndStaysOnLoopback(t *testing.T) {
	var compose struct {
		Services map[string]struct {
			Build          struct{ Context, Dockerfile string }
			Ports, Volumes []string
		}
	}
	parse(t, "deploy/compose/compose.yml", &compose)
	for _, name := range []string{"kafka", "feed", "signcorr", "dashboard", "prometheus", "grafana"} {
		service, ok := compose.Services[name]
		if !ok {
			t.Errorf("there is no service %s", name)
		}
		mustExist(t, "deploy/compose", service.Build.Context, service.Build.Dockerfile)
		for _, volume := range service.Volumes {
			source, _, _ := strings.Cut(volume, ":")
			mustExist(t, "deploy/compose", source)
		}
		for _, port := range service.Ports {
			if !strings.HasPrefix(port, "127.0.0.1:") {
				t.Errorf("%s publishes %s to the network", name, port)
			}
		}
	}
}

func TestKubernetesMountsWhatTheSettingsName(t *testing.T) {
	var kustomization struct{ Resources []string }
	parse(t, "deploy/kubernetes/kustomization.yml", &kustomization)
	for _, resource := range kustomization.Resources {
		mustExist(t, "deploy/kubernetes", resource)
	}
	for _, name := range []string{"deployment.yml", "dashboard.yml"} {
		deployment := read(t, inRoot("deploy/kubernetes/"+name))
		mounts := findAll(`mountPath: ([\w/]+)`, deployment)
		for _, dir := range findAll(`(/etc/signcorr/\w+)/`, deployment+read(t, inRoot("deploy/kubernetes/signcorr.yaml"))) {
			if !slices.Contains(mounts, dir) {
				t.Errorf("%s: %s is not among the mounts %s", name, dir, mounts)
			}
		}
	}
}

func TestSystemdAcceptsTheUnit(t *testing.T) {
	skipIfShort(t)
	if runtime.GOOS != "linux" {
		t.Skip("systemd is for Linux")
	}
	analyze := testenv.Tool(t, "systemd-analyze")
	unit := strings.ReplaceAll(read(t, inRoot("deploy/systemd/signcorr.service")), "/usr/local/bin/signcorr", testenv.Binary(t))
	if strings.Contains(unit, "\nRestartPreventExitStatus=2") && !strings.Contains(unit, "\nEnvironment=GOTRACEBACK=crash") {
		t.Error("a panic would end with status 2, and so prevent a restart")
	}
	file := write(t, "signcorr.service", unit)
	// An unknown directive is only a warning, so any output that names the unit fails the test.
	out, err := command("", nil, analyze, "verify", file).CombinedOutput()
	if err != nil || strings.Contains(string(out), filepath.Base(file)) {
		t.Errorf("%v\n%s", err, out)
	}
}

// TestComposeFeedRaisesItsAlert runs the Compose file's feed and settings, with
// the embedded broker in place of its containers. The feed ends during the fault,
// before the fault is accepted as normal.
func TestComposeFeedRaisesItsAlert(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	var records []record.Raw
	for line := range strings.Lines(output(t, command("", nil, testenv.Tool(t, "awk"), "-v", "rows=5300", "-f", inRoot("deploy/compose/feed.awk")))) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "\t")
		records = append(records, record.Raw{Key: []byte(key), Value: []byte(value)})
	}
	brokers := kafkatest.Embedded(t).ListenAddrs()
	kafkatest.Produce(t, brokers, "pumps", records...)
	stage := serveSigncorr(t, testenv.Binary(t), "run", "--config", inRoot("deploy/compose/signcorr.yaml"), "--kafka.brokers", brokers[0])
	await(t, stage+"/metrics", `signcorr_stream_alerts_firing\{key="pump-2",kind="correlation_change"`)
	dashboard := serveSigncorr(t, testenv.Binary(t), "dashboard", "--config", inRoot("deploy/compose/signcorr.yaml"), "--kafka.brokers", brokers[0])
	await(t, dashboard+"/api/alerts?kind=correlation_change", `"key":"pump-2"`)
}

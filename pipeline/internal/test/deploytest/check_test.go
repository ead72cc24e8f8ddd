package deploytest

import (
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// Every secret in these tests starts with this, the wrong ones too.
const secret = "hunter2"

// checkCase is one run of "signcorr check".
type checkCase struct {
	settings string // "key=value", separated by spaces; later ones win
	status   int
	want     []string
}

// environment turns settings into environment variables, since secrets have no flags.
func environment(settings string) []string {
	env := []string{"SIGNCORR_LOG_LEVEL=debug"}
	for setting := range strings.FieldsSeq(settings) {
		key, value, _ := strings.Cut(setting, "=")
		env = append(env, variable(key)+"="+value)
	}
	return env
}

func (c checkCase) run(t *testing.T, common string, args ...string) {
	t.Helper()
	env := environment(common + " " + c.settings)
	cmd := command("", env, testenv.Binary(t), append([]string{"check", "--timeout", timeout.String()}, args...)...)
	raw, _ := cmd.CombinedOutput() // the status is checked below
	out := strings.Join(strings.Fields(string(raw)), " ")
	if got := cmd.ProcessState.ExitCode(); got != c.status {
		t.Errorf("exit status %d, want %d", got, c.status)
	}
	for _, want := range c.want {
		if !strings.Contains(out, want) {
			t.Errorf("the output lacks %q", want)
		}
	}
	mustHideSecrets(t, out)
	if t.Failed() || testing.Verbose() {
		t.Logf("\n%s", raw)
	}
}

// mustHideSecrets fails if out has the secret, in plain text or in base64 at any alignment.
func mustHideSecrets(t *testing.T, out string) {
	t.Helper()
	forms := []string{secret}
	for i := range 3 {
		forms = append(forms, base64.StdEncoding.EncodeToString([]byte((secret + "-x")[i:i+6])))
	}
	for _, form := range forms {
		if strings.Contains(out, form) {
			t.Errorf("the output holds a secret, as %q", form)
		}
	}
}

func runCases(t *testing.T, common string, cases map[string]checkCase, args ...string) {
	t.Helper()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { c.run(t, common, args...) })
	}
}

func TestCheckOffline(t *testing.T) {
	skipIfShort(t)
	broker := httptest.NewUnstartedServer(nil)
	broker.Config.ConnState = func(net.Conn, http.ConnState) { t.Error("check --offline made a connection") }
	broker.Start()
	defer broker.Close()
	runCases(t, "kafka.brokers="+broker.Listener.Addr().String(), map[string]checkCase{
		"no topic": {want: []string{"warning input.topics: not set", "The settings are valid"}},
		"secrets": {
			settings: `input.topics=in window.size=5m kafka.tls.ca_file=/absent kafka.sasl.mechanism=oauthbearer kafka.sasl.token=hunter2-a
				input.registry.url=` + broker.URL + ` input.registry.token=hunter2-b alertmanager.urls=` + broker.URL + ` alertmanager.password=hunter2-c`,
			want: []string{"window.size 5m", "kafka.sasl.token <redacted>", "input.registry.token <redacted>", "alertmanager.password <redacted>"},
		},
		"a misspelt zone": {settings: "input.time_zone=Europe/Berln", status: 2, want: []string{"input.time_zone:"}},
		"every mistake at once": {
			settings: "window.sise=3 estimator.scale=iqr kafka.brokers=u:hunter2-a@k:1 input.registry.url=http://u:hunter2-b@r alertmanager.urls=http://u:hunter2-c@a",
			status:   2,
			want:     []string{"SIGNCORR_WINDOW_SIZE?", "estimator.scale:", "kafka.brokers:", "alertmanager.urls:"},
		},
	}, "--offline")
}

func allow(resource kmsg.ACLResourceType, prefix string, op kmsg.ACLOperation) kfake.ACL {
	return kfake.ACL{Resource: resource, Name: prefix, Pattern: kmsg.ACLResourcePatternTypePrefixed, Operation: op, Allow: true}
}

// securedCluster starts a broker with TLS, SASL and ACLs, and returns it with
// settings that work. Its topics are in.pumps, in.empty, in.prose and private.
func securedCluster(t *testing.T) (admin *client.Client, settings string) {
	t.Helper()
	const topic, group = kmsg.ACLResourceTypeTopic, kmsg.ACLResourceTypeGroup
	acls := []kfake.ACL{
		allow(topic, "in.", kmsg.ACLOperationRead), allow(group, "signcorr", kmsg.ACLOperationRead),
		allow(topic, "signcorr.", kmsg.ACLOperationCreate), allow(topic, "signcorr.", kmsg.ACLOperationWrite),
		allow(topic, "signcorr.", kmsg.ACLOperationRead),
	}
	cert := testenv.NewCertificate(t)
	brokers := kafkatest.Embedded(t, kfake.TLS(cert.Server()), kfake.EnableSASL(), kfake.EnableACLs(),
		kfake.Superuser("PLAIN", "admin", secret+"-x-admin"), kfake.User("SCRAM-SHA-512", "stage", secret+"-x-stage", acls...),
	).ListenAddrs()

	cfg := config.Default().Kafka
	cfg.Brokers, cfg.TLS.CAFile = brokers, cert.CertFile
	cfg.SASL = config.KafkaSASL{Mechanism: "plain", Username: "admin", Password: secret + "-x-admin"}
	admin, err := client.New(cfg, slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(admin.Close)
	must(t, admin.EnsureTopics(t.Context(), 2, "in.pumps", "in.empty", "in.prose", "private"))
	must(t, admin.Produce(t.Context(), "in.prose", []record.Raw{{Value: []byte(`{"flow":`)}}))
	var records []record.Raw
	for i := range 5 {
		records = append(records, record.Raw{
			Key:   []byte("pump-7"),
			Value: fmt.Appendf(nil, `{"time":"2026-01-05T10:00:0%dZ","site":"north","flow":%[1]d.5,"pressure":2.%[1]d}`, i),
		})
	}
	must(t, admin.Produce(t.Context(), "in.pumps", records))
	return admin, "kafka.brokers=" + brokers[0] + " kafka.tls.ca_file=" + cert.CertFile +
		" kafka.sasl.mechanism=scram-sha-512 kafka.sasl.username=stage kafka.sasl.password=hunter2-x-stage input.topics=in.pumps"
}

func TestCheckAgainstASecuredCluster(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	admin, settings := securedCluster(t)
	alertmanager := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer hunter2-x-am" {
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	defer alertmanager.Close()
	const noLogin = "kafka.sasl.mechanism= kafka.sasl.username= kafka.sasl.password="

	runCases(t, settings, map[string]checkCase{
		"all is well": {
			settings: "alertmanager.urls=" + alertmanager.URL + " alertmanager.password=hunter2-x-am",
			want: []string{
				"kafka.sasl.password <redacted>", "ok input topic in.pumps: 2 partition", "may be created", "format JSON", "time time",
				"pump-7", "variables 2: flow, pressure", "ignored site", "ok sample of 5", "accepts alerts", "Every check passed",
			},
		},
		"PLAIN from a file": {
			settings: "kafka.sasl.mechanism=plain kafka.sasl.username=admin kafka.sasl.password= kafka.sasl.password_file=" + write(t, "password", "hunter2-x-admin\n"),
		},
		"an empty topic":   {settings: "input.topics=in.empty", want: []string{"warning in.empty: has no records yet"}},
		"one variable":     {settings: "input.fields=flow", want: []string{"a correlation takes two variables"}},
		"some rejected":    {settings: "input.topics=in.pumps,in.prose", want: []string{"rejected 1 as malformed", "would go to signcorr.rejected"}},
		"all rejected":     {settings: "input.topics=in.prose", status: 1, want: []string{"no record could be read"}},
		"a misspelt field": {settings: "input.fields=flow,presure", status: 2, want: []string{`did you mean "pressure"`}},
		"a missing topic":  {settings: "input.topics=in.pumsp,in.pumps", status: 1, want: []string{"in.pumsp: the topic does not exist", "ok sample of 5"}},
		"no permissions": {
			settings: "input.topics=private kafka.group=other output.alerts=pager", status: 1,
			want: []string{"FAILED input topic private: permission denied", "FAILED group other: permission denied", "FAILED output topic pager: permission denied"},
		},
		"a wrong SCRAM password": {settings: "kafka.sasl.password=hunter2-x-wrong", status: 1, want: []string{"SASL login", "password"}},
		"a wrong PLAIN password": {settings: "kafka.sasl.mechanism=plain", status: 1, want: []string{"SASL login", "password"}},
		"a mechanism that is off": {
			settings: noLogin + " kafka.sasl.mechanism=oauthbearer kafka.sasl.token=hunter2-x-token", status: 1, want: []string{"SASL login"},
		},
		"no login":             {settings: noLogin, status: 1, want: []string{"set kafka.sasl.mechanism"}},
		"no TLS":               {settings: "kafka.tls.ca_file=", status: 1, want: []string{"set kafka.tls.enabled"}},
		"an unknown authority": {settings: "kafka.tls.ca_file=" + testenv.NewCertificate(t).CertFile, status: 1, want: []string{"set kafka.tls.ca_file"}},
		"another name":         {settings: "kafka.tls.server_name=other.example", status: 1, want: []string{"kafka.tls.server_name"}},
		"a missing file":       {settings: "kafka.tls.ca_file=absent.pem", status: 2, want: []string{"kafka.tls.ca_file: open absent.pem"}},
		"monitoring": {
			settings: "alertmanager.urls=" + alertmanager.URL + " alertmanager.password=hunter2-x-wrong http.web_config=" +
				write(t, "web.yml", "basic_auth_users: {ops: hunter2-x-plain}"),
			status: 1, want: []string{"401 Unauthorized", "bcrypt"},
		},
	})

	if _, err := admin.Sample(t.Context(), "signcorr.results", 1); !client.IsMissingTopic(err) {
		t.Errorf("check must create nothing, but reading signcorr.results gave %v", err)
	}
}

func TestCheckAgainstOtherListeners(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	cert := testenv.NewCertificate(t)
	strict := cert.Server()
	strict.ClientAuth = tls.RequireAndVerifyClientCert
	mutual := "kafka.tls.ca_file=" + cert.CertFile + " kafka.brokers=" + kafkatest.Embedded(t, kfake.TLS(strict)).ListenAddrs()[0]
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	address := silent.Addr().String()

	runCases(t, mutual, map[string]checkCase{
		"mutual TLS":            {settings: "kafka.tls.cert_file=" + cert.CertFile + " kafka.tls.key_file=" + cert.KeyFile, want: []string{"ok connection"}},
		"no client certificate": {status: 1, want: []string{"asks for a client certificate"}},
	})
	runCases(t, "kafka.brokers="+address, map[string]checkCase{
		"no answer": {status: 1, want: []string{"gave up after 300ms"}},
	}, "--timeout", "300ms")
	must(t, silent.Close())
	runCases(t, "kafka.brokers="+address, map[string]checkCase{
		"nothing listens": {status: 1, want: []string{"cannot connect to " + address, "refused"}},
	})
}

// TestRunHidesSecrets searches a stage's debug log, metrics and readiness message, with a
// login that works and with one that does not.
func TestRunHidesSecrets(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	_, settings := securedCluster(t)
	for password, outcome := range map[string]string{
		"hunter2-x-stage": `\nsigncorr_records_total 5\n`,
		"hunter2-x-wrong": `not ready: .*SASL login`,
	} {
		env := environment(settings + " http.listen=127.0.0.1:0 kafka.sasl.password=" + password)
		stage := serve(t, command("", env, testenv.Binary(t), "run"), signcorrAddress)
		var shown string
		eventually(t, func() error {
			metrics, _ := get(stage.url + "/metrics")
			ready, _ := get(stage.url + "/-/ready") // the body is wanted whatever the status
			if shown = metrics + ready + read(t, stage.log); !regexp.MustCompile(outcome).MatchString(shown) {
				return fmt.Errorf("nothing matches %s", outcome)
			}
			return nil
		})
		mustHideSecrets(t, shown)
	}
}

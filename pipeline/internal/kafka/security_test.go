package kafka_test

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/kafka"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// password is in every secret of these tests, so that a leak is easy to find.
const password = "hunter2"

// attempt is a way to connect, and what the error has to say if it must fail.
type attempt struct {
	name, broker string
	tls          config.KafkaTLS
	sasl         config.KafkaSASL
	want         string
}

func (a attempt) check(t *testing.T) {
	t.Helper()
	cfg := kafkatest.Config([]string{a.broker})
	cfg.Kafka.TLS, cfg.Kafka.SASL = a.tls, a.sasl
	must(t, cfg.Validate())
	client, err := kafka.NewClient(cfg.Kafka, slog.New(slog.DiscardHandler))
	if err == nil {
		defer client.Close()
		_, err = client.Ping(t.Context())
	}
	if text := fmt.Sprint(err); (err == nil) != (a.want == "") || !strings.Contains(text, a.want) || strings.Contains(text, password) {
		t.Errorf("%s: got %q, want %q and no secret", a.name, text, a.want)
	}
}

func fileWith(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// listeners are the addresses of a cluster's ways in.
type listeners struct{ plain, mutual, login string }

// attempts covers TLS and passwords, which both kinds of broker can check.
func (l listeners) attempts(t *testing.T, cert testenv.Certificate) []attempt {
	stranger := testenv.NewCertificate(t)
	trust := config.KafkaTLS{CAFile: cert.CertFile}
	attempts := []attempt{
		{name: "mutual TLS", broker: l.mutual, tls: config.KafkaTLS{CAFile: cert.CertFile, CertFile: cert.CertFile, KeyFile: cert.KeyFile}},
		{name: "no client certificate", broker: l.mutual, tls: trust, want: "asks for a client certificate"},
		{
			name: "another's client certificate", broker: l.mutual, want: "does not accept the client certificate",
			tls: config.KafkaTLS{CAFile: cert.CertFile, CertFile: stranger.CertFile, KeyFile: stranger.KeyFile},
		},
		{name: "unknown authority", broker: l.login, tls: config.KafkaTLS{Enabled: true}, want: "set kafka.tls.ca_file"},
		{name: "wrong name", broker: l.login, tls: config.KafkaTLS{CAFile: cert.CertFile, ServerName: "other.test"}, want: "kafka.tls.server_name"},
		{name: "no certificate in the file", broker: l.login, tls: config.KafkaTLS{CAFile: fileWith(t, "?")}, want: "holds no PEM certificate"},
		{name: "plain text to TLS", broker: l.login, want: "set kafka.tls.enabled"},
		{name: "no login", broker: l.login, tls: trust, want: "set kafka.sasl.mechanism"},
		{name: "password in a file", broker: l.login, tls: trust, sasl: config.KafkaSASL{Mechanism: "PLAIN", Username: "app", PasswordFile: fileWith(t, password+"\n")}},
		{name: "unusable password", broker: l.login, tls: trust, sasl: login("scram-sha-256", password+"\a"), want: "SCRAM forbids"},
	}
	for _, mechanism := range []string{"plain", "scram-sha-256", "scram-sha-512"} {
		attempts = append(attempts,
			attempt{name: mechanism, broker: l.login, tls: trust, sasl: login(mechanism, password)},
			attempt{name: mechanism + " with a wrong password", broker: l.login, tls: trust, sasl: login(mechanism, password+"!"), want: `did not accept user "app"`})
	}
	return attempts
}

func login(mechanism string, secret config.Secret) config.KafkaSASL {
	return config.KafkaSASL{Mechanism: mechanism, Username: "app", Password: secret}
}

func TestConnectionFailuresNameTheirCause(t *testing.T) {
	t.Parallel()
	cert := testenv.NewCertificate(t)
	mutual := cert.Server()
	mutual.ClientAuth = tls.RequireAndVerifyClientCert
	l := listeners{
		mutual: kafkatest.Embedded(t, kfake.TLS(mutual)).ListenAddrs()[0],
		login: kafkatest.Embedded(t, kfake.TLS(cert.Server()), kfake.EnableSASL(), kfake.Superuser("PLAIN", "app", password),
			kfake.Superuser("SCRAM-SHA-256", "app", password), kfake.Superuser("SCRAM-SHA-512", "app", password)).ListenAddrs()[0],
	}
	web := httptest.NewServer(http.NotFoundHandler())
	defer web.Close()
	for _, a := range append(l.attempts(t, cert),
		attempt{name: "nothing listens", broker: kafkatest.FreeAddress(t), want: "cannot connect"},
		attempt{name: "at the connection limit", broker: watchedBroker(t, func(c net.Conn) { _ = c.Close() }), want: "max.connections.per.ip"},
		attempt{name: "TLS to plain text", broker: web.Listener.Addr().String(), tls: config.KafkaTLS{Enabled: true}, want: "if this listener is plain text"},
		attempt{
			name: "another mechanism", broker: l.login, want: "not OAUTHBEARER",
			tls: config.KafkaTLS{InsecureSkipVerify: true}, sasl: config.KafkaSASL{Mechanism: "oauthbearer", Token: password},
		},
	) {
		a.check(t)
	}
}

// tokenServer issues token to the client "app", and counts how often.
func tokenServer(t *testing.T, token string) (url string, issued *atomic.Int64) {
	issued = new(atomic.Int64)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if id, secret, _ := req.BasicAuth(); id != "app" || secret != password || req.FormValue("grant_type") != "client_credentials" {
			w.WriteHeader(http.StatusUnauthorized)
			fmt.Fprintf(w, `{"error":"invalid_client","error_description":"not %s%s"}`, secret, req.FormValue("client_secret"))
			return
		}
		issued.Add(1)
		fmt.Fprintf(w, `{"access_token":%q,"token_type":"bearer","expires_in":3600}`, token)
	}))
	t.Cleanup(server.Close)
	return server.URL, issued
}

// The embedded broker has no OAUTHBEARER, so this plays the broker's part.
// TestApacheSecurity has the real one.
func TestOAuthBearer(t *testing.T) {
	t.Parallel()
	broker := kafkatest.Embedded(t)
	broker.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		res := req.ResponseKind()
		if auth, ok := req.(*kmsg.SASLAuthenticateRequest); ok && string(auth.SASLAuthBytes) != "n,,\x01auth=Bearer "+password+"\x01pool=7\x01\x01" {
			res.(*kmsg.SASLAuthenticateResponse).SASLAuthBytes = []byte(`{"status":"invalid_token"}`)
		}
		return res, nil, req.Key() == int16(kmsg.SASLHandshake) || req.Key() == int16(kmsg.SASLAuthenticate)
	})
	url, issued := tokenServer(t, password)
	for _, a := range []attempt{
		{name: "token", sasl: config.KafkaSASL{Token: password}},
		{name: "token file", sasl: config.KafkaSASL{TokenFile: fileWith(t, password+"\n")}},
		{name: "wrong token", sasl: config.KafkaSASL{Token: password + "!"}, want: "invalid_token"},
		{name: "client credentials", sasl: config.KafkaSASL{TokenURL: url, Username: "app", Password: password}},
		{name: "wrong client secret", sasl: config.KafkaSASL{TokenURL: url, Username: "app", Password: password + "!"}, want: "401 Unauthorized invalid_client"},
	} {
		a.broker, a.sasl.Mechanism, a.sasl.Extensions = broker.ListenAddrs()[0], "oauthbearer", []string{"pool=7"}
		a.check(t)
	}
	if n := issued.Load(); n != 1 {
		t.Errorf("asked for %d tokens, want one for all connections", n)
	}
}

func TestMissingPermissionsAreNamed(t *testing.T) {
	t.Parallel()
	allow := func(kind kmsg.ACLResourceType, name string, op kmsg.ACLOperation) kfake.ACL {
		return kfake.ACL{Resource: kind, Name: name, Pattern: kmsg.ACLResourcePatternTypeLiteral, Operation: op, Allow: true}
	}
	broker := kafkatest.Embedded(t, kfake.EnableSASL(), kfake.EnableACLs(), kfake.SeedTopics(1, "input", "results", "checkpoints"),
		kfake.User("PLAIN", "app", password,
			allow(kmsg.ACLResourceTypeTopic, "input", kmsg.ACLOperationWrite),
			allow(kmsg.ACLResourceTypeTopic, "results", kmsg.ACLOperationWrite),
			allow(kmsg.ACLResourceTypeTopic, "alerts", kmsg.ACLOperationWrite),
			allow(kmsg.ACLResourceTypeTopic, "checkpoints", kmsg.ACLOperationWrite)))
	cfg := kafkatest.Config(broker.ListenAddrs())
	cfg.Kafka.SASL = login("plain", password)
	cfg.Input.Topics, cfg.Output.Results, cfg.Output.Alerts, cfg.Checkpoint.Topic = []string{"input"}, "results", "alerts", "checkpoints"
	wantFindings(t, cfg, "grant Read on it", "permission denied on the group", "<nil>", "grant Create", "grant Write on it", "grant Read on it")
}

// wantFindings checks the errors for the input, group, outputs and checkpoints.
func wantFindings(t *testing.T, cfg *config.Config, want ...string) {
	t.Helper()
	client, err := kafka.NewClient(cfg.Kafka, slog.New(slog.DiscardHandler))
	must(t, err)
	defer client.Close()
	for i, f := range client.CheckAccess(t.Context(), cfg) {
		if !strings.Contains(fmt.Sprint(f.Err), want[i]) {
			t.Errorf("%s: got %v, want %q", f.Subject, f.Err, want[i])
		}
	}
}

func TestARefusedReadMakesTheStageUnready(t *testing.T) {
	t.Parallel()
	broker := kafkatest.Embedded(t)
	r := newRig(t, broker.ListenAddrs(), 1)
	denial := broker.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Topic: r.input, Err: kerr.TopicAuthorizationFailed, Count: -1})
	in := r.start()
	in.awaitProblem("reading " + r.input + "/0: permission denied")
	denial.Remove()
	in.awaitReady()
}

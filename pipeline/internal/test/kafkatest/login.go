package kafkatest

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/client"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// Password is part of every secret in tests of logins, so that a leak is easy to find.
const Password = "hunter2"

// Attempt is a way to connect, and what the error has to say if it must fail.
type Attempt struct {
	Name, Broker string
	TLS          config.KafkaTLS
	SASL         config.KafkaSASL
	Want         string
}

// Check connects, and checks the outcome.
func (a Attempt) Check(t *testing.T) {
	t.Helper()
	cfg := Config([]string{a.Broker})
	cfg.Kafka.TLS, cfg.Kafka.SASL = a.TLS, a.SASL
	Must(t, cfg.Validate())
	c, err := client.New(cfg.Kafka, slog.New(slog.DiscardHandler))
	if err == nil {
		defer c.Close()
		_, err = c.Ping(t.Context())
	}
	if text := fmt.Sprint(err); (err == nil) != (a.Want == "") || !strings.Contains(text, a.Want) || strings.Contains(text, Password) {
		t.Errorf("%s: got %q, want %q and no secret", a.Name, text, a.Want)
	}
}

// FileWith returns the path of a temporary file that holds text.
func FileWith(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Listeners are a cluster's addresses for plain text, mutual TLS, and SASL over TLS.
type Listeners struct{ Plain, Mutual, Login string }

// Attempts covers TLS and passwords, which both the embedded broker and Apache Kafka can
// check.
func (l Listeners) Attempts(t *testing.T, cert testenv.Certificate) []Attempt {
	stranger := testenv.NewCertificate(t)
	trust := config.KafkaTLS{CAFile: cert.CertFile}
	attempts := []Attempt{
		{Name: "mutual TLS", Broker: l.Mutual, TLS: config.KafkaTLS{CAFile: cert.CertFile, CertFile: cert.CertFile, KeyFile: cert.KeyFile}},
		{Name: "no client certificate", Broker: l.Mutual, TLS: trust, Want: "asks for a client certificate"},
		{
			Name: "another's client certificate", Broker: l.Mutual, Want: "does not accept the client certificate",
			TLS: config.KafkaTLS{CAFile: cert.CertFile, CertFile: stranger.CertFile, KeyFile: stranger.KeyFile},
		},
		{Name: "unknown authority", Broker: l.Login, TLS: config.KafkaTLS{Enabled: true}, Want: "set kafka.tls.ca_file"},
		{Name: "wrong name", Broker: l.Login, TLS: config.KafkaTLS{CAFile: cert.CertFile, ServerName: "other.test"}, Want: "kafka.tls.server_name"},
		{Name: "no certificate in the file", Broker: l.Login, TLS: config.KafkaTLS{CAFile: FileWith(t, "?")}, Want: "holds no PEM certificate"},
		{Name: "plain text to TLS", Broker: l.Login, Want: "set kafka.tls.enabled"},
		{Name: "no login", Broker: l.Login, TLS: trust, Want: "set kafka.sasl.mechanism"},
		{Name: "password in a file", Broker: l.Login, TLS: trust, SASL: config.KafkaSASL{Mechanism: "PLAIN", Username: "app", PasswordFile: FileWith(t, Password+"\n")}},
		{Name: "unusable password", Broker: l.Login, TLS: trust, SASL: Login("scram-sha-256", Password+"\a"), Want: "SCRAM forbids"},
	}
	for _, mechanism := range []string{"plain", "scram-sha-256", "scram-sha-512"} {
		attempts = append(attempts,
			Attempt{Name: mechanism, Broker: l.Login, TLS: trust, SASL: Login(mechanism, Password)},
			Attempt{Name: mechanism + " with a wrong password", Broker: l.Login, TLS: trust, SASL: Login(mechanism, Password+"!"), Want: `did not accept user "app"`})
	}
	return attempts
}

// Login returns the SASL settings of the user "app".
func Login(mechanism string, secret config.Secret) config.KafkaSASL {
	return config.KafkaSASL{Mechanism: mechanism, Username: "app", Password: secret}
}

// TokenServer issues token to the client "app", and counts how often.
func TokenServer(t *testing.T, token string) (url string, issued *atomic.Int64) {
	issued = new(atomic.Int64)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if id, secret, _ := req.BasicAuth(); id != "app" || secret != Password || req.FormValue("grant_type") != "client_credentials" {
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

// WantFindings checks the errors for the input, group, outputs, checkpoints and commands.
func WantFindings(t *testing.T, cfg *config.Config, want ...string) {
	t.Helper()
	for i, f := range ClientOf(t, cfg.Kafka).CheckAccess(t.Context(), cfg) {
		if !strings.Contains(fmt.Sprint(f.Err), want[i]) {
			t.Errorf("%s: got %v, want %q", f.Subject, f.Err, want[i])
		}
	}
}

package client_test

import (
	"crypto/tls"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func TestConnectionFailuresNameTheirCause(t *testing.T) {
	t.Parallel()
	cert := testenv.NewCertificate(t)
	mutual := cert.Server()
	mutual.ClientAuth = tls.RequireAndVerifyClientCert
	l := kafkatest.Listeners{
		Mutual: kafkatest.Embedded(t, kfake.TLS(mutual)).ListenAddrs()[0],
		Login: kafkatest.Embedded(t, kfake.TLS(cert.Server()), kfake.EnableSASL(), kfake.Superuser("PLAIN", "app", kafkatest.Password),
			kfake.Superuser("SCRAM-SHA-256", "app", kafkatest.Password), kfake.Superuser("SCRAM-SHA-512", "app", kafkatest.Password)).ListenAddrs()[0],
	}
	web := httptest.NewServer(http.NotFoundHandler())
	defer web.Close()
	for _, a := range append(l.Attempts(t, cert),
		kafkatest.Attempt{Name: "nothing listens", Broker: kafkatest.FreeAddress(t), Want: "cannot connect"},
		kafkatest.Attempt{Name: "at the connection limit", Broker: watchedBroker(t, func(c net.Conn) { _ = c.Close() }), Want: "max.connections.per.ip"},
		kafkatest.Attempt{Name: "TLS to plain text", Broker: web.Listener.Addr().String(), TLS: config.KafkaTLS{Enabled: true}, Want: "if this listener is plain text"},
		kafkatest.Attempt{
			Name: "another mechanism", Broker: l.Login, Want: "not OAUTHBEARER",
			TLS: config.KafkaTLS{InsecureSkipVerify: true}, SASL: config.KafkaSASL{Mechanism: "oauthbearer", Token: kafkatest.Password},
		},
	) {
		a.Check(t)
	}
}

// The embedded broker has no OAUTHBEARER, so this plays the broker's part.
// TestApacheSecurity has the real one.
func TestOAuthBearer(t *testing.T) {
	t.Parallel()
	broker := kafkatest.Embedded(t)
	broker.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		res := req.ResponseKind()
		if auth, ok := req.(*kmsg.SASLAuthenticateRequest); ok && string(auth.SASLAuthBytes) != "n,,\x01auth=Bearer "+kafkatest.Password+"\x01pool=7\x01\x01" {
			res.(*kmsg.SASLAuthenticateResponse).SASLAuthBytes = []byte(`{"status":"invalid_token"}`)
		}
		return res, nil, req.Key() == int16(kmsg.SASLHandshake) || req.Key() == int16(kmsg.SASLAuthenticate)
	})
	url, issued := kafkatest.TokenServer(t, kafkatest.Password)
	for _, a := range []kafkatest.Attempt{
		{Name: "token", SASL: config.KafkaSASL{Token: kafkatest.Password}},
		{Name: "token file", SASL: config.KafkaSASL{TokenFile: kafkatest.FileWith(t, kafkatest.Password+"\n")}},
		{Name: "wrong token", SASL: config.KafkaSASL{Token: kafkatest.Password + "!"}, Want: "invalid_token"},
		{Name: "client credentials", SASL: config.KafkaSASL{TokenURL: url, Username: "app", Password: kafkatest.Password}},
		{Name: "wrong client secret", SASL: config.KafkaSASL{TokenURL: url, Username: "app", Password: kafkatest.Password + "!"}, Want: "401 Unauthorized invalid_client"},
	} {
		a.Broker, a.SASL.Mechanism, a.SASL.Extensions = broker.ListenAddrs()[0], "oauthbearer", []string{"pool=7"}
		a.Check(t)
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
		kfake.User("PLAIN", "app", kafkatest.Password,
			allow(kmsg.ACLResourceTypeTopic, "input", kmsg.ACLOperationWrite),
			allow(kmsg.ACLResourceTypeTopic, "results", kmsg.ACLOperationWrite),
			allow(kmsg.ACLResourceTypeTopic, "alerts", kmsg.ACLOperationWrite),
			allow(kmsg.ACLResourceTypeTopic, "checkpoints", kmsg.ACLOperationWrite)))
	cfg := kafkatest.Config(broker.ListenAddrs())
	cfg.Kafka.SASL = kafkatest.Login("plain", kafkatest.Password)
	cfg.Input.Topics, cfg.Output.Results, cfg.Output.Alerts, cfg.Checkpoint.Topic = []string{"input"}, "results", "alerts", "checkpoints"
	kafkatest.WantFindings(t, cfg, "grant Read on it", "permission denied on the group", "<nil>", "grant Create", "grant Write on it", "grant Read on it", "<nil>")
}

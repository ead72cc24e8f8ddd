package stage_test

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"hash"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// secureBroker ends sessions after two seconds, and checks ACLs for all but
// those on the plain-text listener. Its tokens are unsigned JWTs.
const secureBroker = `
ssl.keystore.type=PEM
ssl.keystore.location=%s
ssl.truststore.type=PEM
ssl.truststore.location=%s
listener.name.ssl.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER
listener.name.sasl_ssl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required user_app="%s";
listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.oauthbearer.sasl.jaas.config=org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";
listener.name.sasl_ssl.connections.max.reauth.ms=2000
connections.max.reauth.ms=2000
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
`

func TestApacheSecurity(t *testing.T) {
	kafkatest.NeedApache(t)
	t.Parallel()
	cert := testenv.NewCertificate(t)
	key, err := os.ReadFile(cert.KeyFile)
	must(t, err)
	chain, err := os.ReadFile(cert.CertFile)
	must(t, err)
	l := kafkatest.Listeners{Mutual: kafkatest.FreeAddress(t), Login: kafkatest.FreeAddress(t)}
	l.Plain = kafkatest.StartApache(t, "SSL://"+l.Mutual+",SASL_SSL://"+l.Login,
		fmt.Sprintf(secureBroker, kafkatest.FileWith(t, string(key)+string(chain)), cert.CertFile, kafkatest.Password)).Addresses[0]
	r := newRig(t, []string{l.Plain}, 2)
	r.cfg.Kafka.Delivery = "at-least-once"
	r.addScramUser(1, sha256.New)
	r.addScramUser(2, sha512.New)
	r.create(kafkatest.Name("barrier")) // the broker applies changes in order

	trust := config.KafkaTLS{CAFile: cert.CertFile}
	url, _ := kafkatest.TokenServer(t, jwt(time.Hour))
	for _, a := range append(l.Attempts(t, cert),
		kafkatest.Attempt{Name: "TLS to plain text", Broker: l.Plain, TLS: trust, Want: "if this listener is plain text"},
		kafkatest.Attempt{Name: "needless login", Broker: l.Plain, SASL: kafkatest.Login("plain", kafkatest.Password), Want: "unset kafka.sasl.mechanism"},
		kafkatest.Attempt{Name: "token", Broker: l.Login, TLS: trust, SASL: config.KafkaSASL{Mechanism: "oauthbearer", Token: config.Secret(jwt(time.Hour)), Extensions: []string{"pool=7"}}},
		kafkatest.Attempt{Name: "client credentials", Broker: l.Login, TLS: trust, SASL: config.KafkaSASL{Mechanism: "oauthbearer", TokenURL: url, Username: "app", Password: kafkatest.Password}},
		kafkatest.Attempt{Name: "expired token", Broker: l.Login, TLS: trust, SASL: config.KafkaSASL{Mechanism: "oauthbearer", Token: config.Secret(jwt(-time.Hour))}, Want: "did not accept the token"},
	) {
		a.Check(t)
	}

	r.cfg.Kafka.Brokers, r.cfg.Kafka.TLS, r.cfg.Kafka.SASL = []string{l.Login}, trust, kafkatest.Login("scram-sha-512", kafkatest.Password)
	kafkatest.WantFindings(t, r.cfg, "grant Read", "permission denied on the group", "grant Write", "grant Write", "grant Write", "grant Write and Read", "<nil>")
	operator := newRig(t, []string{l.Plain}, 0)
	operator.grantDocumentedACLs(r.cfg)
	kafkatest.WantFindings(t, r.cfg, "<nil>", "<nil>", "<nil>", "<nil>", "<nil>", "<nil>", "<nil>")

	// With no more than those, the stage works through several sessions.
	in := r.start()
	for row := 0; row < 250; row += 50 {
		r.feed(4, row, row+50)
		time.Sleep(time.Second)
	}
	r.catchUp()
	must(t, in.stop())
	r.feed(4, 250, 300)
	r.cfg.Kafka.Delivery = "exactly-once"
	transactional := r.start()
	transactional.awaitProblem("permission denied on the transactional id")
	operator.request(&kmsg.CreateACLsRequest{Creations: []kmsg.CreateACLsRequestCreation{{
		ResourceType: kmsg.ACLResourceTypeTransactionalId, ResourceName: r.cfg.Kafka.Group + "/", ResourcePatternType: kmsg.ACLResourcePatternTypePrefixed,
		Principal: "User:app", Host: "*", Operation: kmsg.ACLOperationWrite, PermissionType: kmsg.ACLPermissionTypeAllow,
	}}})
	r.catchUp()
	must(t, transactional.stop())
	transactional.wantLog("restored the checkpoint")
	r.awaitMarkers()
	if n := strings.Count(in.log.String(), "the control topic may not be read"); n != 1 { // the rights are the released ones
		t.Errorf("the log says %d times that there are no commands", n)
	}
	if log := in.log.String(); strings.Contains(log, kafkatest.Password) || strings.Contains(log, "closed the connection") {
		t.Error("the log has the password, or takes the end of a session for a failure")
	}
	r.cfg.Kafka = operator.cfg.Kafka
	r.wantAtLeastOnce()
}

func jwt(life time.Duration) string {
	encode := base64.RawURLEncoding.EncodeToString
	claims := fmt.Appendf(nil, `{"sub":"app","iat":%d,"exp":%d}`, time.Now().Add(-2*time.Hour).Unix(), time.Now().Add(life).Unix())
	return encode([]byte(`{"alg":"none"}`)) + "." + encode(claims) + "."
}

func (r *rig) addScramUser(mechanism int8, digest func() hash.Hash) {
	salted, err := pbkdf2.Key(digest, kafkatest.Password, []byte("salt"), 4096, digest().Size())
	must(r, err)
	res := r.request(&kmsg.AlterUserSCRAMCredentialsRequest{Upsertions: []kmsg.AlterUserSCRAMCredentialsRequestUpsertion{{
		Name: "app", Mechanism: mechanism, Iterations: 4096, Salt: []byte("salt"), SaltedPassword: salted,
	}}})
	must(r, kerr.ErrorForCode(res.(*kmsg.AlterUserSCRAMCredentialsResponse).Results[0].ErrorCode))
}

// grantDocumentedACLs follows the table in docs/kafka.md.
func (r *rig) grantDocumentedACLs(cfg *config.Config) {
	var req kmsg.CreateACLsRequest
	grant := func(kind kmsg.ACLResourceType, name string, ops ...kmsg.ACLOperation) {
		for _, op := range ops {
			req.Creations = append(req.Creations, kmsg.CreateACLsRequestCreation{
				ResourceType: kind, ResourceName: name, ResourcePatternType: kmsg.ACLResourcePatternTypeLiteral,
				Principal: "User:app", Host: "*", Operation: op, PermissionType: kmsg.ACLPermissionTypeAllow,
			})
		}
	}
	grant(kmsg.ACLResourceTypeTopic, cfg.Input.Topics[0], kmsg.ACLOperationRead)
	grant(kmsg.ACLResourceTypeGroup, cfg.Kafka.Group, kmsg.ACLOperationRead)
	grant(kmsg.ACLResourceTypeTopic, cfg.Checkpoint.Topic, kmsg.ACLOperationRead)
	for _, topic := range []string{cfg.Output.Results, cfg.Output.Alerts, cfg.Output.Rejected, cfg.Checkpoint.Topic} {
		grant(kmsg.ACLResourceTypeTopic, topic, kmsg.ACLOperationWrite, kmsg.ACLOperationCreate)
	}
	r.request(&req)
	r.create(kafkatest.Name("barrier"))
}

package client_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
)

// signedForMSK checks a login as a broker in eu-west-1 would, by Signature
// Version 4, with no code of the AWS SDK's.
func signedForMSK(payload []byte) bool {
	var f map[string]string
	if json.Unmarshal(payload, &f) != nil || len(f["x-amz-date"]) < 8 {
		return false
	}
	scope := []string{f["x-amz-date"][:8], "eu-west-1", "kafka-cluster", "aws4_request"}
	query := url.Values{
		"Action": {"kafka-cluster:Connect"}, "X-Amz-Algorithm": {"AWS4-HMAC-SHA256"}, "X-Amz-Credential": {"MADEUP/" + strings.Join(scope, "/")},
		"X-Amz-Date": {f["x-amz-date"]}, "X-Amz-Expires": {f["x-amz-expires"]}, "X-Amz-Security-Token": {"session"}, "X-Amz-SignedHeaders": {"host"},
	}
	request := fmt.Appendf(nil, "GET\n/\n%s\nhost:127.0.0.1\n\nhost\n%x", query.Encode(), sha256.Sum256(nil))
	key := []byte("AWS4" + kafkatest.Password)
	for _, text := range append(scope, fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", f["x-amz-date"], strings.Join(scope, "/"), sha256.Sum256(request))) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(text))
		key = mac.Sum(nil)
	}
	return f["x-amz-signature"] == hex.EncodeToString(key) && f["host"] == "127.0.0.1" && f["version"] == "2020_10_22"
}

// isolateFromAWS gives the SDK made-up credentials, and no way to look for others.
// Should it make a request all the same, that stays on loopback and fails the test.
func isolateFromAWS(t *testing.T) {
	trap := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		t.Errorf("the SDK asked for %s", req.URL)
		w.WriteHeader(http.StatusForbidden)
	}))
	t.Cleanup(trap.Close)
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	for name, value := range map[string]string{
		"AWS_EC2_METADATA_DISABLED": "true", "AWS_CONFIG_FILE": kafkatest.FileWith(t, ""), "AWS_SHARED_CREDENTIALS_FILE": kafkatest.FileWith(t, ""),
		"AWS_EC2_METADATA_SERVICE_ENDPOINT": trap.URL, "AWS_ENDPOINT_URL": trap.URL,
		"AWS_ACCESS_KEY_ID": "MADEUP", "AWS_SECRET_ACCESS_KEY": kafkatest.Password, "AWS_SESSION_TOKEN": "session",
	} {
		t.Setenv(name, value)
	}
}

// Not parallel, as it sets the environment.
func TestAWSMSKIAM(t *testing.T) {
	isolateFromAWS(t)
	broker := kafkatest.Embedded(t)
	broker.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		res := req.ResponseKind()
		switch req := req.(type) {
		case *kmsg.SASLHandshakeRequest:
			if req.Mechanism != "AWS_MSK_IAM" {
				res.(*kmsg.SASLHandshakeResponse).ErrorCode = kerr.UnsupportedSaslMechanism.Code
			}
		case *kmsg.SASLAuthenticateRequest:
			if !signedForMSK(req.SASLAuthBytes) {
				res.(*kmsg.SASLAuthenticateResponse).ErrorCode = kerr.SaslAuthenticationFailed.Code
			}
		default:
			return nil, nil, false
		}
		return res, nil, true
	})
	try := func(name, region, want string) {
		kafkatest.Attempt{Name: name, Broker: broker.ListenAddrs()[0], SASL: config.KafkaSASL{Mechanism: "aws-msk-iam", Region: region}, Want: want}.Check(t)
	}
	try("the right region", "eu-west-1", "")
	try("no region", "", "set kafka.sasl.region")
	try("another region", "us-east-1", "did not accept the AWS identity")
	t.Setenv("AWS_REGION", "eu-west-1")
	try("the environment's region", "", "")
	t.Setenv("AWS_SECRET_ACCESS_KEY", kafkatest.Password+"!")
	try("a wrong key", "", "did not accept the AWS identity")
	for _, name := range []string{"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"} {
		t.Setenv(name, "")
	}
	try("no credentials", "", "found no AWS credentials")
}

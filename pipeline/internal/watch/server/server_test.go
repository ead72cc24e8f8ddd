package server_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"go.uber.org/goleak"
	"golang.org/x/crypto/bcrypt"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/internal/watch/server"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type fixture struct {
	url    string
	client *http.Client
	ready  atomic.Bool
	stop   func()
}

func start(t *testing.T, cfg config.HTTP) *fixture {
	t.Helper()
	f := &fixture{client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	reg := prometheus.NewRegistry()
	promauto.With(reg).NewCounter(prometheus.CounterOpts{Name: "things_total"}).Add(3)
	cfg.Listen = "127.0.0.1:0"
	s, err := server.Listen(cfg, server.Options{
		Gatherer: reg,
		Logger:   slog.New(slog.DiscardHandler),
		Ready: func() error {
			if f.ready.Load() {
				return nil
			}
			return errors.New("waiting for topic payroll")
		},
		Dashboard: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprintln(w, "dashboard")
			if r.URL.Path == "/events" {
				_ = http.NewResponseController(w).Flush()
				<-r.Context().Done()
				fmt.Fprintln(w, "goodbye")
			}
		}),
	})
	testenv.Must(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- s.Serve(ctx) }()
	f.url, f.stop = s.URL(), cancel
	t.Cleanup(func() {
		cancel()
		if err := <-done; err != nil {
			t.Errorf("Serve: %v", err)
		}
	})
	return f
}

type exchange struct {
	method, path, host, password string
	status                       int
	body                         string // a line of the reply
}

func (f *fixture) check(t *testing.T, exchanges ...exchange) {
	t.Helper()
	for _, e := range exchanges {
		req, err := http.NewRequest(e.method, f.url+e.path, nil)
		testenv.Must(t, err)
		req.Host = e.host
		if e.password != "" {
			req.SetBasicAuth("ops", e.password)
		}
		resp, err := f.client.Do(req)
		testenv.Must(t, err)
		body, _ := io.ReadAll(resp.Body)
		_ = resp.Body.Close()
		if resp.StatusCode != e.status || e.body != "" && !strings.Contains("\n"+string(body), "\n"+e.body+"\n") {
			t.Errorf("%+v: got %d %q", e, resp.StatusCode, body)
		}
		if csp := resp.Header.Get("Content-Security-Policy"); !strings.HasPrefix(csp, "default-src 'self'; img-src 'self' data:;") {
			t.Errorf("%+v: content security policy is %q", e, csp)
		}
	}
}

func TestRoutes(t *testing.T) {
	f := start(t, config.HTTP{})
	f.check(t,
		exchange{path: "/", status: 200, body: "dashboard"},
		exchange{method: "HEAD", path: "/", status: 200},
		exchange{path: "/metrics", status: 200, body: "things_total 3"},
		exchange{path: "/metrics", status: 200, body: "signcorr_ready 0"},
		exchange{path: "/-/healthy", status: 200, body: "healthy"},
		exchange{path: "/-/ready", status: 503, body: "not ready: waiting for topic payroll"},
	)
	f.ready.Store(true)
	f.check(t, exchange{path: "/-/ready", status: 200, body: "ready"}, exchange{path: "/metrics", status: 200, body: "signcorr_ready 1"})
	for _, method := range []string{"POST", "PUT", "PATCH", "DELETE", "OPTIONS"} {
		f.check(t, exchange{method: method, path: "/", status: 405}, exchange{method: method, path: "/-/ready", status: 405})
	}
}

func TestAnswersOnlyToKnownNames(t *testing.T) {
	f := start(t, config.HTTP{Hosts: []string{"Plant.Example"}})
	for _, host := range []string{"localhost", "LOCALHOST.:80", "app.localhost:1", "127.0.0.1", "[::1]:8080", "[::1]", "plant.example:443"} {
		f.check(t, exchange{path: "/", host: host, status: 200})
	}
	for _, host := range []string{"other.example", "localhost.other.example", "127.0.0.1.other.example:80", "a.plant.example"} {
		f.check(t,
			exchange{path: "/", host: host, status: 403},
			exchange{path: "/metrics", host: host, status: 403},
			exchange{path: "/-/ready", host: host, status: 503, body: "not ready"},
		)
	}
	start(t, config.HTTP{}).check(t, exchange{path: "/", host: "other.example", status: 403})
	start(t, config.HTTP{Hosts: []string{"*"}}).check(t, exchange{path: "/", host: "other.example", status: 200})
}

func TestTLSAndPasswords(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("right"), bcrypt.MinCost)
	testenv.Must(t, err)
	cert := testenv.NewCertificate(t)
	f := start(t, config.HTTP{WebConfig: testenv.TempFile(t, "web.yml", fmt.Sprintf(
		"tls_server_config: {cert_file: %q, key_file: %q}\nbasic_auth_users: {ops: %q}\n", cert.CertFile, cert.KeyFile, hash))})
	if !strings.HasPrefix(f.url, "https://") {
		t.Fatalf("URL is %s", f.url)
	}
	f.client.Transport = &http.Transport{DisableKeepAlives: true, TLSClientConfig: cert.Client()}
	f.check(t,
		exchange{path: "/", status: 401},
		exchange{path: "/metrics", status: 401},
		exchange{path: "/-/healthy/../../metrics", status: 401},
		exchange{path: "/", password: "wrong", status: 401},
		exchange{path: "/metrics", password: "right", status: 200, body: "things_total 3"},
		exchange{path: "/-/healthy", status: 200},
		exchange{path: "/-/ready", status: 503, body: "not ready"},
		exchange{path: "/-/ready", password: "wrong", status: 401},
		exchange{path: "/-/ready", password: "right", status: 503, body: "not ready: waiting for topic payroll"},
	)
}

func TestStoppingEndsStreamsCleanly(t *testing.T) {
	f := start(t, config.HTTP{})
	resp, err := f.client.Get(f.url + "/events")
	testenv.Must(t, err)
	defer func() { _ = resp.Body.Close() }()
	body := bufio.NewReader(resp.Body)
	_, err = body.ReadString('\n')
	testenv.Must(t, err)
	f.stop()
	if rest, err := io.ReadAll(body); err != nil || string(rest) != "goodbye\n" {
		t.Errorf("the stream ended with %q, %v", rest, err)
	}
}

func TestListenErrors(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	defer func() { _ = taken.Close() }()
	const free = "127.0.0.1:0"
	for want, cfg := range map[string]config.HTTP{
		"choose another address": {Listen: taken.Addr().String()},
		"absent.yml":             {Listen: free, WebConfig: filepath.Join(t.TempDir(), "absent.yml")},
		"bcrypt":                 {Listen: free, WebConfig: testenv.TempFile(t, "web.yml", "basic_auth_users: {ops: hunter2}")},
		"basic_auth not found":   {Listen: free, WebConfig: testenv.TempFile(t, "web.yml", "basic_auth: {ops: hunter2}")},
		"key_file":               {Listen: free, WebConfig: testenv.TempFile(t, "web.yml", "tls_server_config: {cert_file: a.pem}")},
		"cannot unmarshal":       {Listen: free, WebConfig: testenv.TempFile(t, "web.yml", "basic_auth_users: hunter2")},
	} {
		_, err := server.Listen(cfg, server.Options{})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("want an error with %q and no password, got %v", want, err)
		}
	}
}

func TestOff(t *testing.T) {
	s, err := server.Listen(config.HTTP{Listen: "off"}, server.Options{})
	testenv.Must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := errors.Join(s.Serve(ctx), s.Close()); err != nil || s.URL() != "" {
		t.Errorf("error %v, URL %q", err, s.URL())
	}
}

package dashboard

import (
	"bufio"
	"context"
	"errors"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// The bodies are spelt out, since they are a public contract.
func TestRoutes(t *testing.T) {
	d, _ := newWithClock(Options{Ready: func() error { return errors.New("no broker") }})
	pump := named("Pump")
	r := result(0, []string{"a", "b", "c"}, func(i, j int) float64 { return []float64{0.42, math.NaN(), -0.05}[i+j-1] })
	r.Notes, r.Transform, r.Horizon = []message.Note{{Reason: "tied", Variables: []string{"c"}}}, "diff", "2m"
	d.Result(pump, r, &driver.Correlations{Variables: []string{"c", "b"}, Matrix: []float64{1, 0.9, 0.9, 1}})
	d.Progress(pump, driver.Status{Rows: 10, Variables: 3, Window: 1, Baseline: 1},
		[]driver.Verdict{{Time: at(9).UnixNano(), Record: 9, Score: 61.2, Threshold: 27.9, Outlier: true}})
	d.Progress(named("Fan"), driver.Status{Rows: 5, Variables: 2, Window: 0.5}, nil)
	for _, a := range []*message.Alert{
		alert(message.Sensor, message.Firing, "s", 2, "a"),
		alert(message.Sensor, message.Firing, "s", 2, "a"), // again, as after a restore
		alert(message.Outlier, message.Firing, "o", 3, "b"),
		alert(message.Outlier, message.Resolved, "o", 4),
	} {
		d.Alert(pump, a)
		clear(a.Variables) // the engine reuses what it passed
	}
	clear(r.Variables)
	clear(r.Correlation)
	clear(r.Notes[0].Variables)

	id := pump.ID()
	stream := `{"id":"` + id + `","key":"Pump","topic":"sensors","partition":0,"state":"alerting","rows":10,"variables":3,"windows":1,"firing":1,"window_filled":1,"baseline_filled":1,"health":"warning"`
	sensor := `{"id":"","kind":"sensor","state":"firing","episode":"s","key":"","time":"2026-01-05T10:00:02Z","record":2,"summary":"firing [a]","variables":[{"name":"a"}],"stream":"` + id + `","headline":"firing [a]","open_for":7000`
	for path, want := range map[string]string{
		"/api/overview": `{"revision":6,"streams":2,"alerts":2,"open":1,"health":{"accepted":0,"critical":0,"healthy":0,"silent":0,"warming":1,"warning":1},` +
			`"shown":{"accepted":0,"critical":0,"healthy":0,"maintenance":0,"silent":0,"warming":1,"warning":1},"now":1767607200000,"last_message":1767607200000,"problem":"no broker","records":null,"records_per_second":null,"lag":null,"rejected":{}}`,
		"/api/streams?limit=1": `{"total":2,"items":[` + stream + `}]}`,
		"/api/streams?q=pU":    `{"total":1,"items":[` + stream + `}]}`,
		"/api/streams?q=none":  `{"total":0,"items":[]}`,

		"/api/streams?q=warming&limit=0": `{"total":1,"items":[]}`,

		"/api/streams/" + id:                     stream + `,"history":[{"number":0,"end":1767607209000,"records":10}],"shown_health":"warning","last_message":1767607200000}`,
		"/api/streams/" + id + "/windows/latest": `{"number":0,"end":1767607209000,"records":10,"start":1767607200000,"partial":false,"method":"spatial-sign","transform":"diff","horizon":"2m","variables":["a","b","c"],"notes":[{"reason":"tied","variables":["c"]}],"correlation":[0.4200,null,-0.0500],"baseline":[null,null,0.9000]}`,
		"/api/streams/" + id + "/pair?a=b&b=a":   `{"points":[{"number":0,"time":1767607209000,"correlation":0.4200,"lower":0.3200,"upper":0.5200}]}`,
		"/api/streams/" + id + "/pair?a=a&b=z":   `{"points":[{"number":0,"time":1767607209000,"correlation":null,"lower":null,"upper":null}]}`,
		"/api/streams/" + id + "/scores":         `{"points":[{"time":1767607209000,"record":9,"score":61.2,"threshold":27.9,"outlier":true}]}`,

		"/api/alerts?stream=other": `{"total":0,"items":[]}`,
		"/api/alerts?limit=1":      `{"total":2,"items":[` + sensor + `}]}`,
		"/api/alerts?kind=outlier": `{"total":1,"items":[{"id":"","kind":"outlier","state":"resolved","episode":"o","key":"","time":"2026-01-05T10:00:03Z","record":3,"summary":"firing [b]","variables":[{"name":"b"}],"stream":"` + id + `","resolved":"2026-01-05T10:00:04Z","headline":"firing [b]"}]}`,

		"/api/alerts/" + id + "/s":  sensor + `,"steps":[{"state":"firing","time":"2026-01-05T10:00:02Z","record":2,"summary":"firing [a]"}],"traces":[]}`,
		"/api/fleet?health=warning": `{"groups":[{"health":"warning","total":1,"items":[` + stream + `,"cause":` + sensor + `}}]}]}`,
		"/api/fleet?limit=0":        `{"groups":[{"health":"warning","total":1,"items":[]},{"health":"warming","total":1,"items":[]}]}`,
	} {
		if got := strings.TrimSpace(request(d, path).Body.String()); got != want {
			t.Errorf("GET %s\n got %s\nwant %s", path, got, want)
		}
	}
	for path, want := range map[string]int{
		"/api/streams/nothing":                http.StatusNotFound,
		streamPath("Fan") + "/windows/latest": http.StatusNotFound,
		streamPath("Pump") + "/windows/x":     http.StatusBadRequest,
		streamPath("Pump") + "/pair?a=a":      http.StatusBadRequest,
		"/api/alerts/" + id + "/nothing":      http.StatusNotFound,
		"/api/alerts?order=best":              http.StatusBadRequest,
		"/api/alerts?limit=-1":                http.StatusBadRequest,
	} {
		if w := request(d, path); w.Code != want || !strings.HasPrefix(w.Body.String(), `{"error":"`) {
			t.Errorf("GET %s = %d %s, want %d and an error", path, w.Code, w.Body, want)
		}
	}

	d.Forget(pump)
	if page := get[struct{ Total int }](t, d, "/api/alerts"); page.Total != 1 || request(d, streamPath("Pump")).Code != http.StatusNotFound {
		t.Errorf("a forgotten stream or its open episode is still served: %d episodes", page.Total)
	}
}

func TestComparisonShowsTheSameWindow(t *testing.T) {
	d := New(Options{})
	for n := range 5 {
		play(d, "a", n, result(n, numbered(2), constant(0.8)))
	}
	for n := range 3 {
		play(d.Comparison(), "a", n, result(n, numbered(2), constant(0.1)))
	}
	type window struct {
		Number      int
		Correlation []float64
		Comparison  *window
	}
	want := window{2, []float64{0.8}, &window{2, []float64{0.1}, nil}}
	if diff := cmp.Diff(want, get[window](t, d, streamPath("a")+"/windows/latest")); diff != "" {
		t.Error(diff)
	}
}

func TestMeterWorksOutTheRate(t *testing.T) {
	counts := observer.Traffic{Records: 100}
	m := meter{counts: func() observer.Traffic { return counts }}
	if first := m.read(at(0)); first.RecordsPerSecond != nil || first.Lag != nil {
		t.Errorf("unknown figures are reported: %+v", first)
	}
	counts = observer.Traffic{Records: 150, Lag: new(int64(9)), Rejected: map[string]int64{"late": 3}}
	want := traffic{Records: &counts.Records, RecordsPerSecond: new(25.0), Lag: counts.Lag, Rejected: counts.Rejected, at: at(2)}
	if diff := cmp.Diff(want, m.read(at(2)), cmp.AllowUnexported(traffic{})); diff != "" {
		t.Error(diff)
	}
}

func TestEventsOutliveTheServersTimeouts(t *testing.T) {
	d := New(Options{})
	server := httptest.NewUnstartedServer(d)
	server.Config.WriteTimeout, server.Config.ReadHeaderTimeout = time.Millisecond, time.Minute
	ctx, shutDown := context.WithCancel(t.Context())
	defer shutDown()
	server.Config.BaseContext = func(net.Listener) context.Context { return ctx }
	server.Start()
	defer server.Close()
	response, err := server.Client().Get(server.URL + "/api/events")
	testenv.Must(t, err)
	defer func() { _ = response.Body.Close() }()

	lines := bufio.NewScanner(response.Body)
	await := func(event string) string {
		for lines.Scan() {
			if lines.Text() == "event: "+event && lines.Scan() {
				return lines.Text()
			}
		}
		t.Fatalf("the stream ended before an %s event: %v", event, lines.Err())
		return ""
	}
	await("overview")
	for _, state := range []message.State{message.Firing, message.Resolved} {
		d.Alert(named("a"), alert(message.Outlier, state, "o", 0))
		if data := await("alert"); !strings.Contains(data, `"state":"`+string(state)) {
			t.Errorf("got %s, want the state %s", data, state)
		}
	}
	shutDown()
	if _, err := io.Copy(io.Discard, response.Body); err != nil {
		t.Errorf("the shutdown did not end the stream cleanly: %v", err)
	}
}

// stalledBrowser is a connection that takes no bytes until the test ends.
type stalledBrowser struct {
	http.ResponseWriter
	stalled func()
	release <-chan struct{}
}

func (b stalledBrowser) Write([]byte) (int, error) {
	b.stalled()
	<-b.release
	return 0, io.ErrClosedPipe
}

func TestStalledBrowsersHoldNothingUp(t *testing.T) {
	d := New(Options{})
	play(d, "a", 0, result(0, numbered(4), constant(0.3)))
	a := streamPath("a")
	paths := []string{"/api/events", "/api/streams", "/api/alerts", a, a + "/windows/latest", a + "/pair?a=v0&b=v1", a + "/scores"}
	var stalled, engines sync.WaitGroup
	for _, path := range paths {
		stalled.Add(1)
		browser := stalledBrowser{httptest.NewRecorder(), sync.OnceFunc(stalled.Done), t.Context().Done()}
		go d.ServeHTTP(browser, httptest.NewRequest(http.MethodGet, path, nil))
	}
	stalled.Wait()

	// A lock held across a write would hang this; the race detector checks the
	// readers that run meanwhile.
	for _, key := range []string{"a", "b", "c"} {
		engines.Go(func() {
			for n := 1; n < 500; n++ {
				play(d, key, n, result(n, numbered(4), constant(0.3)))
				d.Alert(named(key), alert(message.Outlier, []message.State{message.Resolved, message.Firing}[n%2], "o", n))
				if key != "a" && n%50 == 0 {
					d.Forget(named(key))
				}
			}
		})
	}
	for range 20 {
		for _, path := range paths[1:] {
			get[any](t, d, path)
		}
	}
	engines.Wait()
	if got := get[struct{ Number int }](t, d, a+"/windows/latest"); got.Number != 499 {
		t.Errorf("the latest window is %d, want 499", got.Number)
	}
}

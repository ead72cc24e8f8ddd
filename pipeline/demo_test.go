package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"net"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/demo"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/browsertest"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// demoScreen collects what a running demo prints.
type demoScreen struct {
	t    *testing.T
	mu   sync.Mutex
	text strings.Builder
}

func (s *demoScreen) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(b)
}

func (s *demoScreen) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// await waits for a pattern, and returns its last group.
func (s *demoScreen) await(pattern string) string {
	s.t.Helper()
	re := regexp.MustCompile(pattern)
	kafkatest.Eventually(s.t, "the demo to print "+pattern, func() bool { return re.MatchString(s.String()) })
	return re.FindStringSubmatch(s.String())[re.NumSubexp()]
}

func demoConfig() *config.Config {
	cfg := config.Default()
	cfg.HTTP.Listen, cfg.Alerts.Baseline.Mode = "127.0.0.1:0", "frozen"
	return cfg
}

// startDemo runs a demo until the test ends, and expects it to stop cleanly.
func startDemo(t *testing.T, cfg *config.Config, o DemoOptions) *demoScreen {
	t.Helper()
	screen, done := &demoScreen{t: t}, make(chan struct{})
	o.Stdout = screen
	go func() {
		defer close(done)
		if err := Demo(t.Context(), cfg, o); err != nil {
			t.Errorf("Demo: %v", err)
		}
	}()
	t.Cleanup(func() {
		if <-done; t.Failed() {
			t.Log(screen)
		}
	})
	return screen
}

func TestDemoTellsItsStory(t *testing.T) {
	cfg := demoConfig()
	cfg.Kafka.SASL = config.KafkaSASL{Mechanism: "plain", Username: "meant for", Password: "a real cluster"}
	screen := startDemo(t, cfg, DemoOptions{Rate: 4000})
	brokers := []string{screen.await(`kcat -C -b (127\.0\.0\.1:\d+)`)}
	screen.await(`spatial-sign +pearson\n +1 speed\n +2 flow +-?0\.\d\d +-?0\.\d\d\n`)
	screen.await(`alert: outlier.*(flow|pressure)`)
	const telling = `ALERT: correlation change[^\n]* +pressure .*?resolved: correlation change.*?worse: outlier, critical +bearing .*?`
	told := screen.await(`(?s)^.*?` + telling + telling) // how far it goes beyond this depends on the machine

	// Speed and flow truly correlate at 0.86 throughout.
	lowest := func(topic string) float64 {
		low := 1.0
		for _, raw := range kafkatest.Consume(t, brokers, topic, 100) {
			var result struct{ Correlation [][]float64 }
			testenv.Must(t, json.Unmarshal(raw.Value, &result))
			low = min(low, result.Correlation[0][1])
		}
		return low
	}
	if robust, pearson := lowest("signcorr.results"), lowest("signcorr.results.pearson"); robust < 0.78 || pearson > 0.3 {
		t.Errorf("at their lowest, spatial sign is %.2f and Pearson %.2f", robust, pearson)
	}
	for _, alert := range regexp.MustCompile(`ALERT: .*`).FindAllString(told, -1) {
		if !strings.Contains(alert, "pressure") && !strings.Contains(alert, "bearing") {
			t.Errorf("a false alarm: %s", alert)
		}
	}
}

func TestDemoInBrowser(t *testing.T) {
	page := browsertest.Open(t)
	page.Go(startDemo(t, demoConfig(), DemoOptions{Rate: 400}).await(`Dashboard +(\S+)\n`))
	page.WaitText("#other-method", "Pearson")
	page.WaitText("#chapters", "A sensor decouples")
	page.ExpectRedraw(func() {})
	page.ClickCorner(8)
	page.WaitText("#pair-title", "coolant × speed")
	page.Wait(`["main", "other"].every(name => document.querySelector("#pair-chart .line." + name).getTotalLength() > 100)`)
	page.WaitText("#alerts", "Outlier")
	page.WaitText("#alerts", "Correlation change")
	page.Wait(`/Records\/s\d.*Lag\d/.test(document.querySelector("#figures").textContent)`)

	t.Log("a chapter that is over can be opened")
	page.Click("#chapters button", "A healthy pump")
	page.WaitText("#caption-text", "On clean data")
	page.WaitText("#follow", "Go to latest")
	page.WaitText("#chapters [aria-current]", "A healthy pump")
	page.ExpectClean()
}

// hostileFile has two variables that move together, a bad line, and a spike in
// the variable whose name is markup.
func hostileFile() string {
	random := rand.New(rand.NewPCG(1, 1))
	var file strings.Builder
	fmt.Fprintf(&file, "time,flow,%s\n", browsertest.Hostile)
	for row := range 700 {
		x := random.NormFloat64()
		y := x + random.NormFloat64()/2
		if row == 650 {
			y += 100
			file.WriteString("yesterday,1,2\n")
		}
		fmt.Fprintf(&file, "%d,%.4f,%.4f\n", 1_700_000_000+row, x, y)
	}
	return file.String()
}

func startFileDemo(t *testing.T) *demoScreen {
	t.Helper()
	cfg := demoConfig()
	cfg.Window.Size.Records, cfg.Alerts.Baseline.Size, cfg.Input.Format = 100, 500, "csv"
	return startDemo(t, cfg, DemoOptions{File: "-", Stdin: strings.NewReader(hostileFile()), Rate: 1000})
}

func TestDemoReplaysAFile(t *testing.T) {
	screen := startFileDemo(t)
	screen.await(`variables +2: flow, <img`)
	screen.await(`skipped +line 652: `)
	screen.await(`ended, after 700 records`)
	screen.await(`alert: outlier, critical +<img.*record 650`)
	screen.await(`100 records to 2023-11-14 22:24:59`)
}

func TestDemoShowsWhyARecordWasRejected(t *testing.T) {
	screen := startDemo(t, demoConfig(), DemoOptions{})
	brokers := []string{screen.await(`kcat -C -b (\S+)`)}
	kafkatest.Produce(t, brokers, "sensors", record.Raw{Value: []byte(`{"flow":`)})
	screen.await(`rejected  malformed: \w+`)
}

func TestDemoShowsNamesAsText(t *testing.T) {
	page := browsertest.Open(t)
	page.Go(startFileDemo(t).await(`Dashboard +(\S+)\n`))
	page.Click("#alerts a", browsertest.Hostile)
	page.WaitText("#incident-title", browsertest.Hostile)
	// Until the file has ended the incident grows, and would move the map from under the pointer.
	page.WaitText("#incident-facts", "recovered")
	page.WaitText("#stream-details", "700 rows")
	page.ClickCorner(2)
	page.WaitText("#pair-title", browsertest.Hostile+" × flow")
	page.WaitText("#tooltip", browsertest.Hostile)
	page.ExpectClean()
}

func TestDemoLeavesOnlyTheUsualAddress(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	t.Cleanup(func() { _ = taken.Close() })
	var out strings.Builder
	d := &demonstration{cfg: demoSettings(demoConfig()), log: slog.New(slog.DiscardHandler), console: &demo.Console{Out: &out, Style: terminal.StyleOf(&out)}}
	d.cfg.HTTP.Listen = taken.Addr().String()

	if _, err := d.listen("another address"); err == nil || !strings.Contains(err.Error(), "http.listen") {
		t.Errorf("with an address that the user chose: error %v", err)
	}
	s, err := d.listen(taken.Addr().String())
	testenv.Must(t, err)
	t.Cleanup(func() { _ = s.server.Close() })
	if !strings.Contains(out.String(), taken.Addr().String()+" is taken") {
		t.Errorf("moved to %s, and printed %q", s.server.URL(), out.String())
	}
}

func TestDemoRefusesBadRates(t *testing.T) {
	for _, rate := range []float64{-1, 1e-9, math.NaN(), math.Inf(1)} {
		if _, ok := errors.AsType[*config.Error](Demo(t.Context(), demoConfig(), DemoOptions{Rate: rate})); !ok {
			t.Errorf("rate %v was not refused as a bad setting", rate)
		}
	}
}

func TestDemoStopsCleanlyWhileStarting(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Demo(ctx, demoConfig(), DemoOptions{}); err != nil {
		t.Error(err)
	}
}

package pipeline

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/browsertest"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// start runs a command until stop is called or the test ends, and returns its page's address.
func start(t *testing.T, run func(context.Context, *slog.Logger) error) (url string, stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	screen := &demoScreen{t: t}
	var running sync.WaitGroup
	running.Go(func() {
		if err := run(ctx, slog.New(slog.NewTextHandler(screen, nil))); err != nil {
			t.Error(err)
		}
	})
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return screen.await(`url=(\S+)`), stop
}

func startInstance(t *testing.T, cfg config.Config, name string) (string, func()) {
	t.Helper()
	cfg.Kafka.InstanceID = name
	return start(t, func(ctx context.Context, log *slog.Logger) error { return Run(ctx, &cfg, RunOptions{Logger: log}) })
}

func startDashboard(t *testing.T, cfg *config.Config) (string, func()) {
	t.Helper()
	own := config.Default()
	own.Kafka.Brokers, own.Output, own.HTTP.Listen = cfg.Kafka.Brokers, cfg.Output, "127.0.0.1:0"
	return start(t, func(ctx context.Context, log *slog.Logger) error {
		return Dashboard(ctx, own, DashboardOptions{Logger: log})
	})
}

type overview struct {
	Streams int
	Records float64
	Problem string
	Share   struct{ Partitions int }
	Health  map[string]int
}

func overviewAt(t testing.TB, url string) (o overview) {
	t.Helper()
	resp, err := http.Get(url + "/api/overview")
	if err != nil {
		return o
	}
	defer func() { _ = resp.Body.Close() }()
	testenv.Must(t, json.NewDecoder(resp.Body).Decode(&o))
	return o
}

// fleetRecords returns ten hours of 200 pumps, a row a minute. Near the end, the
// pressure of pump-137 rises by half, and pump-58 stops.
func fleetRecords() (records []record.Raw) {
	random := rand.New(rand.NewPCG(1, 2))
	for row := range 600 {
		for pump := range 200 {
			load := random.NormFloat64()
			flow, pressure, current := 120+3*load+random.NormFloat64(), 4+0.1*load+0.04*random.NormFloat64(), 31+load+0.5*random.NormFloat64()
			if pump == 137 && row >= 520 {
				pressure += 2.2
			}
			if pump != 58 || row < 510 {
				records = append(records, record.Raw{
					Key:   fmt.Append(nil, "pump-", pump),
					Value: fmt.Appendf(nil, `{"time":%d,"flow":%.2f,"pressure":%.3f,"current":%.2f}`, 1_767_600_000+60*row, flow, pressure, current),
				})
			}
		}
	}
	return records
}

func TestTheDashboardShowsAGroupAcrossRestarts(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	page := browsertest.Open(t)
	page.Do(chromedp.EmulateViewport(1366, 680))
	brokers := kafkatest.Brokers(t)
	cfg := kafkatest.Config(brokers)
	cfg.Kafka.Delivery = "exactly-once"
	received := &demoScreen{t: t}
	alertmanager := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var alerts []struct {
			Labels, Annotations map[string]string
			GeneratorURL        string
		}
		_ = json.NewDecoder(r.Body).Decode(&alerts) // the test then waits in vain
		for _, a := range alerts {
			fmt.Fprintln(received, a.Labels["key"], a.Annotations["event_time"], a.GeneratorURL)
		}
	}))
	t.Cleanup(alertmanager.Close)
	cfg.Alertmanager.URLs, cfg.Alertmanager.MaxAge, cfg.HTTP.ExternalURL = []string{alertmanager.URL}, 0, "http://signcorr.invalid/"
	kafkatest.Create(t, brokers, 4, cfg.Input.Topics...)

	first, stopFirst := startInstance(t, *cfg, "first")
	second, stopSecond := startInstance(t, *cfg, "second")
	kafkatest.Eventually(t, "each instance to have half", func() bool {
		return overviewAt(t, first).Share.Partitions == 2 && overviewAt(t, second).Share.Partitions == 2
	})
	records := fleetRecords()
	kafkatest.Produce(t, brokers, cfg.Input.Topics[0], records...)
	kafkatest.Eventually(t, "all records to be read", func() bool {
		return int(overviewAt(t, first).Records+overviewAt(t, second).Records) >= len(records) // more if some were read again
	})
	page.Go(first)
	page.WaitText("#share", "has 2 of the group’s 4 partitions")

	look := func(url string) {
		t.Helper()
		page.Go(url)
		page.WaitText("#figures", "Streams200")
		page.WaitText(".group:is(.critical, .warning)", "pump-137")
		page.WaitText(".group.silent", "pump-58")
		page.WaitInView(".case", "pump-137")
		page.WaitInView(".case", "pump-58")
		page.Click(".case", "pump-137")
		page.WaitText("#incident-title", "pressure rose to 6.")
		page.WaitText("#incident-facts", "2026-01-05 16:40:00")
		// The readings stay far above what was expected, to the end of the chart.
		page.Wait(`(([observed, expected]) => observed && [0.7, 0.85, 1].every((share) =>
			observed.getPointAtLength(share * observed.getTotalLength()).y + 50 < expected.getBBox().y))(
			["observed", "expected"].map((name) => document.querySelector("#traces .line." + name)))`)
		page.WaitInView("#traces figure", "pressure")
		page.Wait(`document.querySelector("#traces .peak").getAttribute("d")`)
		page.WaitText("#pair-title", "pressure")
	}
	url, stopDashboard := startDashboard(t, cfg)
	look(url)

	t.Log("every process is restarted")
	page.Go("about:blank") // a page left open would log its attempts to reconnect as errors
	stopFirst()
	stopSecond()
	stopDashboard()
	first, _ = startInstance(t, *cfg, "first")
	second, _ = startInstance(t, *cfg, "second")
	kafkatest.Eventually(t, "the streams to be restored", func() bool { return overviewAt(t, first).Streams+overviewAt(t, second).Streams == 200 })
	url, _ = startDashboard(t, cfg)
	look(url)

	t.Log("Alertmanager's link opens the incident")
	page.Go("about:blank")
	page.Go(url + received.await(`pump-137 2026-01-05T16:40:00Z http://signcorr\.invalid(/#\S+)\n`))
	page.WaitText("#incident-title", "pressure rose to 6.")
	page.ExpectClean()
}

func TestTheDashboardSaysWhatItWaitsFor(t *testing.T) {
	brokers := kafkatest.Brokers(t)
	cfg := kafkatest.Config(brokers)
	url, _ := startDashboard(t, cfg)
	kafkatest.Eventually(t, "advice on the missing topics", func() bool {
		return regexp.MustCompile(`\.(results|alerts): .*signcorr run creates it`).MatchString(overviewAt(t, url).Problem)
	})
	kafkatest.Create(t, brokers, 2, cfg.Output.Results, cfg.Output.Alerts)
	kafkatest.Eventually(t, "readiness", func() bool { o := overviewAt(t, url); return o.Health != nil && o.Problem == "" })
}

func TestTheDashboardTellsTheStageFromTheCluster(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for the group's session to end")
	}
	t.Parallel()
	page, broker := browsertest.Open(t), kafkatest.Embedded(t)
	cfg := kafkatest.Config(broker.ListenAddrs())
	cfg.Kafka.SessionTimeout, cfg.Alerts.Enabled = 6*time.Second, false
	own, stop := startInstance(t, *cfg, "only")
	url, _ := start(t, func(ctx context.Context, log *slog.Logger) error {
		return Dashboard(ctx, cfg, DashboardOptions{Logger: log})
	})

	t.Log("waiting for the input topic, as in the tutorial, is no error")
	page.Go(url)
	page.WaitText("#problem.warming", "signcorr run creates it once its input topic exists")
	page.Go(own)
	page.WaitText("#problem.warming", "waiting for input topic")

	t.Log("a restarted instance knows that a stream has stopped, though no alert says so")
	kafkatest.Create(t, cfg.Kafka.Brokers, 1, cfg.Input.Topics...)
	var records []record.Raw
	for row, random := 0, rand.New(rand.NewPCG(1, 2)); row < 1000; row++ {
		for _, key := range []string{"sending", "stopped"}[:2-row/600] {
			value := fmt.Appendf(nil, `{"time":%d,"a":%f,"b":%f}`, 1_767_600_000+row, random.NormFloat64(), random.NormFloat64())
			records = append(records, record.Raw{Key: []byte(key), Value: value, Time: time.Now().Add(time.Duration(row-1000) * time.Second)})
		}
	}
	kafkatest.Produce(t, cfg.Kafka.Brokers, cfg.Input.Topics[0], records...)
	page.WaitText("#figures", "Records1,600")
	page.Go(url)
	stop()
	own, stop = startInstance(t, *cfg, "only")
	kafkatest.Eventually(t, "the streams to be restored", func() bool { return overviewAt(t, own).Streams == 2 })
	if o := overviewAt(t, own); o.Health["silent"] != 1 {
		t.Errorf("the healths are %v", o.Health)
	}

	stop()
	page.WaitText("#connection", "Stage stopped")
	page.WaitText("#problem", "The last message came at")
	broker.Close()
	page.WaitText("#connection", "Kafka unreachable")
	page.WaitText("#healths .silent", "0")
	page.ExpectClean()
}

func TestTheReportOpensOnWhatHappened(t *testing.T) {
	file, report := testenv.Shared(t, "data/skab/other-6.csv"), filepath.Join(t.TempDir(), "report.html")
	page := browsertest.Open(t)
	testenv.Must(t, Analyze(t.Context(), config.Default(), []string{file}, AnalyzeOptions{Report: report}))
	server := httptest.NewServer(http.FileServerFS(os.DirFS(filepath.Dir(report))))
	t.Cleanup(server.Close)
	page.Do(chromedp.EmulateViewport(1366, 680))
	page.Go(server.URL + "/report.html")
	page.Wait(`/^Accelerometer1RMS rose to 0\.6\d+, 3\.\d times the 0\.21\d? expected$/.test(document.querySelector("#incident-title").innerText)`)
	page.WaitInView("#incident-facts", "2020-02-08 16:37:0")
	page.WaitInView("#traces figure", "Accelerometer1RMS")
	page.ExpectClean()
}

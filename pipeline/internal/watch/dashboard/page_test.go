package dashboard

import (
	"math"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/browsertest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// interleaved has two groups of variables, the odd and the even, and no value
// for the pair (0, 1).
func interleaved(within float64) func(i, j int) float64 {
	return func(i, j int) float64 {
		switch {
		case j == 1:
			return math.NaN()
		case i%2 == j%2:
			return within
		}
		return 0.1
	}
}

func TestLivePage(t *testing.T) {
	d := New(Options{})
	var down atomic.Bool
	server := httptest.NewServer(http.StripPrefix("/behind/a/proxy", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			http.Error(w, "no stage", http.StatusBadGateway)
			return
		}
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:")
		d.ServeHTTP(w, r)
	})))
	t.Cleanup(server.Close)
	page := browsertest.Open(t)
	page.Go(server.URL + "/behind/a/proxy/")
	variables := []string{"flow", "heat", "speed", browsertest.Hostile}

	page.WaitText("#fleet-note", "Waiting for the first record")
	d.Progress(named("pump"), driver.Status{Rows: 4, Variables: 4, Window: 0.4}, nil)
	page.WaitText("#notice", "Warming up")
	page.WaitText("#stream-health", "Warming up")

	t.Log("the map, by mouse and keyboard")
	play(d, "pump", 0, result(0, variables, interleaved(0.8)))
	page.WaitText("#pair-title", "flow × speed")
	page.ExpectRedraw(func() { play(d, "pump", 1, result(1, variables, interleaved(0.9))) })
	page.WaitText("#pair-value", "0.80 to 1.00")
	page.ClickCorner(len(variables))
	page.WaitText("#pair-title", browsertest.Hostile+" × flow")
	page.WaitText("#tooltip", "change−0.400")
	page.Do(chromedp.KeyEvent(kb.ArrowUp + kb.ArrowUp))
	page.WaitText("#tooltip", "heat × flowcorrelationnull")
	page.Do(chromedp.KeyEvent(kb.Enter))
	page.WaitText("#pair-title", "heat × flow")
	page.ExpectRedraw(func() { page.Click("#show-change", "") })
	page.WaitText("#legend", "fell by 1")

	t.Log("clustering puts speed beside flow")
	page.Click("#cluster", "")
	page.ClickCorner(len(variables))
	page.Do(chromedp.KeyEvent(kb.ArrowUp + kb.ArrowUp))
	page.WaitText("#tooltip", "speed × flow")

	t.Log("an alert leads to its stream and highlights its variables")
	play(d, browsertest.Hostile, 0, result(0, numbered(200), interleaved(0.7)))
	d.Alert(named(browsertest.Hostile), alert(message.Sensor, message.Firing, "e", 5, "v7"))
	page.Click("#back", "")
	page.WaitText(".group.warning", browsertest.Hostile)
	page.Click("#alerts a", "v7")
	page.WaitText("#stream-title", browsertest.Hostile)
	page.WaitText("#incident", "Not yet")
	page.ExpectRedraw(func() { page.Do(chromedp.KeyEvent(kb.Escape)) })
	page.Do(chromedp.SendKeys(chromedp.ID("filter"), "v19, v7"))
	page.WaitText("#notes", "22 of 200")

	t.Log("searching")
	page.Click("#stream-title", "")
	page.Do(chromedp.KeyEvent("/"))
	page.Wait(`document.activeElement.id === "search"`)
	// chromedp types the slash even though the page cancels it.
	page.Do(chromedp.KeyEvent(kb.Backspace + "PUM"))
	page.Wait(`document.querySelector("#fleet").checkVisibility() && document.querySelectorAll("#groups a").length === 1`)
	page.Do(chromedp.KeyEvent(kb.Tab + kb.Enter))
	page.WaitText("#stream-title", "pump")

	t.Log("downloads keep names as text")
	r := result(2, []string{"=1+1", "a\x1b[2J,\"b\""}, constant(-0.25))
	r.Covariance, r.AbsorptionRatio, r.Transform = []float64{4, 0, 0, 0.25}, 0.94, "log-return"
	r.Notes = []message.Note{
		{Reason: "stale", Variables: r.Variables[:1], Advice: "raise input.align"},
		{Reason: "excluded", Variables: r.Variables[:1], Time: r.End},
	}
	play(d, "pump", 2, r)
	page.WaitText("#pair-value", "−0.25")
	page.Click("#show-values", "")
	const other = "\"a\ufffd[2J,\"\"b\"\"\""
	if got, want := page.Download("#save-matrix"), "variable,'=1+1,"+other+"\n'=1+1,1,-0.25\n"+other+",-0.25,1\n"; got != want {
		t.Errorf("the matrix is %q, want %q", got, want)
	}
	if got, want := page.Download("#save-pair"), "pump,2026-01-05T10:00:29.000Z,'=1+1,"+other+",-0.25,-0.35,-0.15\n"; !strings.HasSuffix(got, want) {
		t.Errorf("the pair's history is %q, want it to end in %q", got, want)
	}
	page.WaitText("#window-title", "transform log-return")
	page.WaitText("#notes", "stale: =1+1 — raise input.align")
	page.WaitText("#notes", "excluded: =1+1 at 2026-01-05 10:00:29")
	page.WaitText("#volatilities", "=1+12")
	page.WaitText("#absorption-value", "0.94")
	for chart, want := range map[string]string{"#pair-chart": "Spatial sign", "#score-chart": "threshold20", "#absorption-chart": "absorption ratio"} {
		page.Wait(`document.querySelector("` + chart + `").dispatchEvent(new PointerEvent("pointermove"))`)
		page.WaitText("#tooltip", want)
	}

	t.Log("a phone")
	page.Do(chromedp.EmulateViewport(360, 740))
	page.Wait(`innerWidth === 360 && document.documentElement.scrollWidth <= 360`)
	page.ExpectRedraw(func() { page.Click("#theme", "") })
	page.ExpectClean()

	t.Log("losing the stage")
	down.Store(true)
	server.CloseClientConnections()
	page.WaitText("#problem", "Disconnected")
	down.Store(false)
	page.WaitText("#connection", "Live")
}

func sampleReport(t *testing.T) string {
	t.Helper()
	const closer = "</script><!--" + browsertest.Hostile
	report := NewReport(closer)
	variables := []string{"flow", "heat", closer}
	for n := range 1000 {
		play(report, "pump", n, result(n, variables, constant(0.9-float64(n)/1000)))
	}
	change := alert(message.CorrelationChange, message.Firing, "c", 4005, closer)
	change.Pairs = []message.Pair{{A: "heat", B: closer, Before: 0.9, After: 0.5}}
	report.Alert(named("pump"), change)
	report.Reject("late", 7)
	report.Forget(named("pump"))
	var page strings.Builder
	if n, err := report.WriteTo(&page); err != nil || n != int64(page.Len()) {
		t.Fatalf("WriteTo = %d, %v after %d bytes", n, err, page.Len())
	}
	return page.String()
}

func TestReportIsReproducible(t *testing.T) {
	if first, second := sampleReport(t), sampleReport(t); first != second {
		t.Error("the same input gave two different reports")
	}
}

func TestReportPage(t *testing.T) {
	page := browsertest.Open(t)
	page.Go(reportURL(t, NewReport("nothing")))
	page.WaitText("#fleet-note", "no usable record")

	page.Go(fileURL(t, sampleReport(t)))
	page.WaitText("#connection", browsertest.Hostile)
	page.WaitText("#figures", "Rows10,000Rejected7late")
	page.WaitText("#pair-title", "heat × </script>") // it opens on the incident
	page.WaitText("#pair-value", "0.40 to 0.60")     // and on its window
	page.WaitText("#changes", "0.90 → 0.50")
	page.ExpectRedraw(func() { page.Click("#incident-close", "") })
	page.WaitText("#pair-value", "0.40 to 0.60") // where it stays
	page.Click("#follow", "")
	page.WaitText("#pair-value", "−0.10")
	page.WaitText("#score-value", "threshold 20")
	page.Do(chromedp.Focus(chromedp.ID("scrub")), chromedp.KeyEvent(kb.Home))
	page.WaitText("#window-title", "2026-01-05 10:00:00 to 10:00:09")
	page.ExpectClean()

	if n := browsertest.Eval[int](page, `performance.getEntriesByType("resource").length`); n > 0 {
		t.Errorf("the report loaded %d other files", n)
	}
	// The content security policy blocks other scripts, and the browser's console reports it.
	if browsertest.Eval[bool](page, `document.head.append(Object.assign(document.createElement("script"), {text: "globalThis.ran = true"})), "ran" in globalThis`) {
		t.Error("the report's policy let a foreign script run")
	}
	page.WaitProblem("Content Security Policy")
}

func TestThePageShowsDriftAndRecurrence(t *testing.T) {
	report := NewReport("solar")
	for _, key := range []string{"fading", "tripping"} {
		play(report, key, 0, result(0, []string{"ac", "sun"}, constant(0.9)))
	}
	drift := alert(message.Drift, message.Firing, "d", 5, "ac")
	drift.Severity, drift.Score = message.Warning, new(3.0)
	drift.Variables[0].Observed, drift.Variables[0].Expected = new(410.0), new(520.0)
	drift.Evidence = &message.Evidence{Times: []time.Time{at(4), at(5)}, Records: []int64{4, 5}, Variables: []message.Trace{
		{Name: "ac", Observed: []*float64{new(300.0), new(700.0)}, Expected: []*float64{new(390.0), new(880.0)}},
	}}
	report.Alert(named("fading"), drift)
	trip := alert(message.Outlier, message.Firing, "o", 6, "ac")
	trip.Severity, trip.Recurrence = message.Critical, 4
	report.Alert(named("tripping"), trip)

	page := browsertest.Open(t)
	page.Go(reportURL(t, report))
	page.Wait(`document.querySelector(".group.warning .sparkline") !== null`)
	page.Click("#alerts a", "Outlier")
	page.WaitText("#incident-kind", "Outlier, seen 4 times")
	page.Wait(`(location.hash = "#") === "#"`)
	page.Click("#alerts a", "Drift")
	page.WaitText("#incident-title", "ac drifted down to a mean of 410, where 520 was expected")
	page.WaitText("#incident-facts", "the mean was furthest")
	page.WaitText("#traces", "mean 410, expected 520")
	page.Wait(`document.querySelector("#traces .observed") !== null`)
	page.ExpectClean()
}

func fileURL(t *testing.T, content string) string {
	t.Helper()
	path := testenv.TempFile(t, "report.html", content)
	return (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}).String()
}

// reportURL writes a report to a file, and returns its address.
func reportURL(t *testing.T, report *Report) string {
	t.Helper()
	var html strings.Builder
	_, err := report.WriteTo(&html)
	testenv.Must(t, err)
	return fileURL(t, html.String())
}

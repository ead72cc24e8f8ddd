package dashboard

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/signcorr/signcorr/pipeline/internal/test/browsertest"
	"github.com/signcorr/signcorr/pipeline/message"
)

// addEnded reports an episode that peaks at its first row, and ends five rows later.
func addEnded(st *store, key, id string, kind message.Kind, severity message.Severity, row int, variable string) {
	for i, state := range []message.State{message.Firing, message.Resolved} {
		a := alert(kind, state, id, row+5*i, variable)
		a.Key, a.Severity, a.Peak = key, severity, &message.Peak{Time: at(row), Record: int64(row), Score: 5, Variables: a.Variables}
		st.Alert(named(key), a)
	}
}

func TestTheAddressHoldsTheView(t *testing.T) {
	d, _ := newWithClock(Options{})
	server := httptest.NewServer(d)
	t.Cleanup(server.Close)
	rising := func(n int) *message.Result { return result(n, numbered(14), constant(float64(n)/1000)) }
	for n := range 20 {
		play(d, "pump-1", n, rising(n))
	}
	d.watch(named("pump-1").ID(), d.now()) // so that it keeps its windows among so many streams
	for s := range 600 {
		play(d, fmt.Sprint("fan-", s), 0, result(0, numbered(2), constant(0.3)))
	}
	worst := alert(message.Outlier, message.Firing, "worst", 1, "bearing")
	worst.Key, worst.Severity = "fan-7", message.Critical
	d.Alert(named("fan-7"), worst)
	d.Alert(named("fan-8"), alert(message.Sensor, message.Firing, "newer", 8, "v0"))
	addEnded(d.store, "pump-1", "past", message.Outlier, message.Critical, 55, "v3")
	for n := range 150 {
		addEnded(d.store, "fan-9", fmt.Sprint("brief", n), message.Outlier, message.Warning, 100+n, "v1")
	}
	page := browsertest.Open(t)
	page.Do(chromedp.EmulateViewport(1280, 600))
	address := func(want string) {
		t.Helper()
		page.Wait(fmt.Sprintf(`location.hash.replace("%s", "ID") === %q`, named("pump-1").ID(), want))
	}
	back := func() { page.Wait(`(history.back(), true)`) }
	listed := func(n int) {
		t.Helper()
		page.Wait(fmt.Sprint(`document.querySelectorAll("#alerts a").length === `, n))
	}

	t.Log("the alerts are worst first, complete and searchable")
	page.Go(server.URL)
	page.WaitText("#alerts li:nth-child(1)", "fan-7critical")
	page.WaitText("#alerts li:nth-child(3)", "pump-1critical")
	page.WaitText("#alerts-note", "100 of 153")
	page.Click("#more-alerts", "53 more")
	listed(153)
	page.Do(chromedp.SendKeys(chromedp.ID("alert-search"), "BEAR"))
	listed(1)
	address("#?find=BEAR")

	t.Log("the search and the filter outlast a reload, and All streams drops them")
	page.Go(server.URL + "/#?q=fan-9&health=healthy")
	page.Reload()
	page.WaitText(".group.healthy", "Healthy 11")
	page.WaitText("#alerts-note", "100 of 150")
	page.Wait(`document.querySelector("#search").value === "fan-9"`)
	page.Click(".group.healthy button", "All streams")
	page.WaitText(".group.healthy", "Healthy 599")
	address("")

	t.Log("Back and Esc keep the place and the focus")
	for _, leave := range []func(){back, func() { page.Do(chromedp.KeyEvent(kb.Escape)) }} {
		top := browsertest.Eval[float64](page, `((tile) => (tile.scrollIntoView({block: "center"}), tile.getBoundingClientRect().top))(
			[...document.querySelectorAll(".tile")].find((tile) => tile.textContent === "fan-480"))`)
		page.Click(".tile", "fan-480")
		page.WaitText("#stream-title", "fan-480")
		page.Wait(`scrollY === 0 && document.activeElement.id === "stream-title"`)
		leave()
		page.Wait(`scrollY > 300 && document.activeElement.textContent === "fan-480"`)
		page.Wait(fmt.Sprint(`document.activeElement.getBoundingClientRect().top === `, top))
	}

	t.Log("Enter in the search opens the stream")
	page.Do(chromedp.SendKeys(chromedp.ID("search"), "pump"+kb.Enter))
	page.WaitText("#stream-title", "pump-1")
	address("#ID")

	t.Log("closing an incident keeps its window and pair, and so does a reload")
	page.Click("#alerts a", "v3")
	page.WaitText("#window-title", "10:00:50 to 10:00:59")
	page.Click("#incident-close", "")
	page.Wait(`!document.querySelector("#incident").checkVisibility()`)
	page.Do(chromedp.SendKeys(chromedp.ID("filter"), "v1,v3"))
	page.Click("#cluster", "")
	page.Click("#show-change", "")
	address("#ID?window=2026-01-05T10:00:59.000Z&variables=v1%2Cv3&map=change&order=cluster&pair=v0&pair=v3")
	page.Reload()
	page.WaitText("#window-title", "10:00:50 to 10:00:59")
	page.WaitText("#pair-title", "v0 × v3")
	page.WaitText("#notes", "6 of 14")
	page.Wait(`["cluster", "show-change"].every((id) => document.getElementById(id).ariaPressed === "true")`)

	t.Log("a paused window stays when the store drops it, and is then said to be gone")
	for n := 20; n < maxFrames+20; n++ {
		play(d, "pump-1", n, rising(n))
	}
	page.WaitText("#left-out", "This window is no longer kept")
	page.WaitText("#window-title", "10:00:50 to 10:00:59")
	page.Reload()
	page.WaitText("#left-out", "The window that ended at 2026-01-05 10:00:59 UTC is no longer kept")
	page.Click("#alerts a", "v3")
	page.WaitText("#left-out", "The window of this alert’s peak, at 2026-01-05 10:00:55 UTC, is no longer kept")
	page.Wait(`!document.querySelector("#map").checkVisibility()`)
	page.Click("#show-latest", "")
	page.WaitText("#window-title", "11:09:50 to 11:09:59")

	t.Log("a damaged link says so")
	for _, link := range []string{"#" + named("pump-1").ID()[:9], "#?health=fine", "#" + named("pump-1").ID() + "?window=2026-01"} {
		page.Go(server.URL + "/" + link)
		page.WaitText("#damaged", "could not be read")
		page.Click("h1 a", "")
		page.Wait(`document.querySelector("#damaged").hidden`)
	}

	t.Log("on a phone the alerts are near the top")
	page.Do(chromedp.EmulateViewport(390, 800))
	page.Wait(`document.querySelector("#alerts").getBoundingClientRect().top + scrollY < 1000`)
	page.Click("#to-alerts", "153")
	page.WaitInView("#alerts a", "fan-7")
	page.ExpectClean()
}

func TestALongReportSaysWhatItLeftOutAndKeepsThePeaksWindow(t *testing.T) {
	report := NewReport("long")
	for n := range 6874 {
		play(report, "a", n, result(n, numbered(3), constant(0.5)))
		switch n {
		case 3001: // the peak is in a window that has come
			addEnded(report.store, "a", "worst", message.Outlier, message.Critical, 29_875, "v1")
		case 4002: // and in one that is to come
			addEnded(report.store, "a", "mild", message.Sensor, message.Warning, 40_032, "v2")
		}
	}
	page := browsertest.Open(t)
	page.Go(reportURL(t, report))
	page.WaitText("#window-title", "18:17:50 to 18:17:59")
	page.Click("#alerts a", "v2")
	page.WaitText("#window-title", "21:07:10 to 21:07:19")
	page.WaitText("#pair-note", "218 of 6,874 windows")
	rows := strings.Count(page.Download("#save-pair"), "\n") - 1
	if name := page.DownloadedName(); rows != 218 || !strings.Contains(name, "218-of-6874-windows") {
		t.Errorf("the download %s has %d rows", name, rows)
	}
	page.ExpectClean()
}

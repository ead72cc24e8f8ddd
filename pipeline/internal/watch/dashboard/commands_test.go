package dashboard

import (
	"fmt"
	"log/slog"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/browsertest"
	"github.com/signcorr/signcorr/pipeline/message"
)

// command returns one that a stream takes after so many rows. Its id is its reason too.
func command(action message.Action, id string, rows int) *message.Command {
	return &message.Command{ID: id, Action: action, Time: at(rows - 1).Add(time.Millisecond), Record: int64(rows), Reason: id}
}

// maintain returns a maintenance that begins at once and lasts until a row.
func maintain(id string, rows, until int) *message.Command {
	c := command(message.Maintenance, id, rows)
	c.Until = at(until)
	return c
}

func plan(id string, rows, from, until int) *message.Command {
	c := maintain(id, rows, until)
	c.Time, c.Planned = at(from), true
	return c
}

func refusal(id string) *message.Command {
	return &message.Command{ID: id, Action: message.Accept, Refused: true, Reason: id, Summary: "no stream has this key"}
}

func (t *topic) addCommand(key string, c *message.Command) {
	value, _ := c.MarshalJSON()
	t.add(key, value)
}

// shownHealths lists a store's streams as the page does.
func shownHealths(st *store, now time.Time) (list []string) {
	for _, v := range st.search("", now) {
		list = append(list, v.Key+" "+healthNames[v.shownHealth()])
	}
	slices.Sort(list)
	return list
}

func TestMaintenanceAddsFieldsAndKeepsTheReleasedValues(t *testing.T) {
	d, _ := newWithClock(Options{})
	play(d, "pump", 0, result(0, numbered(2), constant(0.3)))
	d.Alert(named("pump"), alert(message.Outlier, message.Firing, "o", 5))
	d.Progress(named("new"), driver.Status{Window: 0.5}, nil)
	for range 2 {
		d.Command(named("pump"), maintain("oil", 10, 60))
		d.Command(named("pump"), plan("paint", 10, 100, 200))
		d.Command(named("typo"), refusal("r"))
	}
	id := named("pump").ID()
	oil, paint := `{"from":1767607209001,"until":1767607260000,"reason":"oil"}`, `{"from":1767607300000,"until":1767607400000,"reason":"paint"}`
	stream := `{"id":"` + id + `","key":"pump","topic":"sensors","partition":0,"state":"warming","rows":10,"variables":2,"windows":1,"firing":0,` +
		`"window_filled":1,"baseline_filled":1,"health":"warming","maintenance":` + oil + `,"planned_maintenance":` + paint
	for path, want := range map[string]string{
		"/api/overview": `{"revision":10,"streams":2,"alerts":1,"open":0,"health":{"accepted":0,"critical":0,"healthy":0,"silent":0,"warming":2,"warning":0},"maintenance":1,` +
			`"shown":{"accepted":0,"critical":0,"healthy":0,"maintenance":1,"silent":0,"warming":1,"warning":0},"now":1767607200000,"last_message":1767607200000,"records":null,"records_per_second":null,"lag":null,"rejected":{}}`,
		"/api/streams?q=maintenance":            `{"total":1,"items":[` + stream + `}]}`,
		streamPath("pump"):                      stream + `,"history":[{"number":0,"end":1767607209000,"records":10}],"shown_health":"maintenance","last_message":1767607200000,"begun_spans":[` + oil + `],"planned_spans":[` + paint + `]}`,
		"/api/fleet?limit=0":                    `{"groups":[{"health":"warming","total":2,"items":[]}]}`,
		"/api/fleet?limit=0&maintenance=apart":  `{"groups":[{"health":"maintenance","total":1,"items":[]},{"health":"warming","total":1,"items":[]}]}`,
		"/api/fleet?limit=0&health=maintenance": `{"groups":[{"health":"maintenance","total":1,"items":[]}]}`,
		"/api/commands?limit=0":                 `{"total":3,"items":[]}`,
		"/api/commands?stream=other":            `{"total":0,"items":[]}`,
		"/api/commands?limit=1&stream=" + id: `{"total":2,"items":[{"id":"paint","stream":"` + id +
			`","action":"maintenance","key":"pump","time":1767607300000,"record":10,"until":1767607400000,"reason":"paint","summary":"","streams":1}]}`,
	} {
		if got := strings.TrimSpace(request(d, path).Body.String()); got != want {
			t.Errorf("GET %s\n got %s\nwant %s", path, got, want)
		}
	}
}

func TestAStoppedStreamIsSilentOnlyOutsideItsMaintenance(t *testing.T) {
	st, start := newStore(livePolicy()), at(0).AddDate(3, 0, 0) // a replay
	publish := func(key string, n int, after time.Duration) {
		r := result(n, numbered(2), constant(0.3))
		r.Rows = int64(n+1) * rowsPerWindow
		st.take(named(key), r, start.Add(after))
	}
	expect := func(after time.Duration, want ...string) {
		t.Helper()
		if got := shownHealths(st, start.Add(after)); !slices.Equal(got, want) {
			t.Errorf("after %v: got %q, want %q", after, got, want)
		}
	}
	publish("a", 0, 0)
	publish("b", 0, 0)
	st.take(named("a"), maintain("now", 13, 3600), start)
	st.take(named("b"), plan("later", 13, 1800, 7200), start)
	expect(0, "a maintenance", "b healthy")
	expect(10*time.Minute, "a maintenance", "b silent")
	expect(50*time.Minute, "a maintenance", "b maintenance")
	expect(61*time.Minute, "a silent", "b maintenance")

	t.Log("the wait during a maintenance does not become the usual one")
	publish("a", 370, 62*time.Minute)
	publish("a", 371, 62*time.Minute+10*time.Second)
	expect(62*time.Minute+30*time.Second, "a healthy", "b maintenance")
	expect(65*time.Minute, "a silent", "b maintenance")
}

func TestCommandsAreTheSameWhereverReadingBegins(t *testing.T) {
	var published topic
	for _, key := range []string{"ended", "again", "over", "relearnt"} {
		published.addResult(message.Encoder{}, key, 0)
	}
	for _, key := range []string{"ended", "again"} {
		published.addCommand(key, maintain(key+"1", 12, 500))
		published.addCommand(key, plan(key+"2", 12, 600, 700))
		published.addCommand(key, maintain(key+"3", 12, 0))
	}
	published.addCommand("ended", maintain("ended1", 12, 500)) // a repeat
	published.addCommand("again", maintain("again4", 12, 500))
	published.addCommand("over", maintain("brief", 12, 15))
	published.addResult(message.Encoder{}, "over", 1)
	published.addCommand("typo", refusal("typo1"))
	published.addCommand("first", maintain("first1", 3, 500))
	published.addCommand("relearnt", command(message.Accept, "relearnt1", 12))

	rapid.Check(t, func(t *rapid.T) {
		d, reader := newTopicReader(slog.DiscardHandler)
		from := rapid.IntRange(0, len(published)).Draw(t, "recent")
		for reader.Visit(published[from:]); from > 0; {
			to := from
			from = rapid.IntRange(0, to-1).Draw(t, "older")
			reader.VisitOlder(published[from:to])
		}
		var last topic
		last.addCommand("relearnt", command(message.Relearn, "relearnt2", 12))
		reader.Visit(last)
		want := []string{"again maintenance", "ended healthy", "first maintenance", "over healthy", "relearnt warming"}
		got, commands, planned := shownHealths(d.store, at(0)), len(d.commands.all()), d.view(d.stream(named("ended")), at(0)).Planned
		if !slices.Equal(got, want) || commands != 12 || planned != nil {
			t.Fatalf("got %q, %d commands, and the plan %v", got, commands, planned)
		}
	})
}

func TestTheLogOfCommandsIsBounded(t *testing.T) {
	const streams = 10_000
	for reason, whole := range map[string]int{"short": 2, strings.Repeat("long", 10_000): 1} {
		d := New(Options{})
		for round := range 4 {
			for i := range streams {
				c := command(message.Accept, fmt.Sprint(round, "-", i), 10)
				c.Command, c.Reason, c.Sent = fmt.Sprint(round), reason, at(round)
				d.Command(named(fmt.Sprint(i)), c)
			}
			if n, bytes := len(d.commands.kept), d.commands.bytes; n > maxCommands/4*5 || bytes > maxCommandBytes/4*5 || len(d.commands.has) != n {
				t.Fatalf("%d messages of %d bytes are kept", n, bytes)
			}
		}
		got := get[struct{ Items []commandView }](t, d, "/api/commands").Items
		if len(got) != 2 || got[0].Command != "3" || got[whole-1].Streams != streams || len(got[0].Reason) > 510 {
			t.Errorf("with a reason of %d bytes, the commands are %.300v", len(reason), got)
		}
	}
}

func TestThePageShowsMaintenanceAndCommands(t *testing.T) {
	d := New(Options{Settings: config.Default()})
	server := httptest.NewServer(d)
	t.Cleanup(server.Close)
	const odd = "-fan's *" + browsertest.Hostile
	for n := range 3 {
		for _, key := range []string{"pump", "mill", odd} {
			play(d, key, n, result(n, numbered(3), constant(0.6)))
		}
	}
	d.Alert(named(odd), alert(message.Outlier, message.Firing, "o", 25, "v1"))
	page := browsertest.Open(t)
	page.Go(server.URL)
	page.WaitText("#healths .healthy", "2")
	page.Wait(`!document.querySelector("#healths .maintenance").checkVisibility() && !document.querySelector("#commands-part").checkVisibility()`)

	d.Command(named("pump"), maintain(browsertest.Hostile, 30, 60))
	d.Command(named("mill"), plan("paint", 30, 3600, 7200))
	d.Command(named(browsertest.Hostile), refusal("a typo"))
	page.WaitText("#healths .maintenance", "1")
	page.WaitText("#healths .healthy", "1")
	page.WaitText("#healths .warming", "0")
	page.WaitText(".group.maintenance", "until 2026-01-05 10:01:00 UTC: "+browsertest.Hostile)
	page.WaitText("#commands", "refuseda typono stream has this key")
	page.Click(".tile.planned", "mill")
	page.WaitText("#maintenance", "Maintenance is planned from 2026-01-05 11:00:00 UTC until 12:00:00: paint")
	page.WaitText("#stream-health", "Healthy")

	t.Log("a stream in maintenance, and after it")
	page.Click("#back", "")
	page.Click(".group.maintenance a", "pump")
	page.WaitText("#stream-health", "Maintenance")
	page.WaitText("#maintenance", "In maintenance until 2026-01-05 10:01:00 UTC: "+browsertest.Hostile)
	page.Wait(`document.querySelectorAll("#commands li").length === 1`)
	play(d, "pump", 6, result(6, numbered(3), constant(0.6)))
	page.WaitText("#stream-health", "Healthy")
	page.Wait(`!document.querySelector("#maintenance").checkVisibility() && document.querySelector("#pair-chart rect.maintenance")`)
	page.Wait(`document.querySelector("#score-chart .line.score").getAttribute("d").match(/M/g).length === 2`)

	t.Log("an open incident has the command that accepts it")
	page.Click("#back", "")
	page.Click("#alerts a", "v1")
	page.WaitText("#accept-command", acceptCommand(config.Default(), odd))
	page.Do(chromedp.EmulateViewport(360, 740))
	page.Wait(`innerWidth === 360 && document.documentElement.scrollWidth <= 360`)
	d.Alert(named(odd), alert(message.Outlier, message.Resolved, "o", 29))
	page.Wait(`!document.querySelector("#accept").checkVisibility()`)
	page.ExpectClean()
}

func TestTheReportShowsMaintenanceAndCommands(t *testing.T) {
	report := NewReport("plant")
	for _, key := range []string{"pump", "faulty"} {
		play(report, key, 0, result(0, numbered(3), constant(0.6)))
		c := maintain("oil "+key, 10, 60)
		c.Command = "both"
		report.Command(named(key), c)
	}
	report.Alert(named("faulty"), alert(message.Outlier, message.Firing, "o", 5, "v1"))

	page := browsertest.Open(t)
	page.Go(reportURL(t, report))
	page.WaitText("#commands", "maintenance2 streams")
	page.Click(".group.maintenance a", "pump")
	page.WaitText("#maintenance", "The input ended in maintenance until 2026-01-05 10:01:00 UTC: oil pump")
	page.WaitText("#commands", "oil pump")
	page.Click("#back", "")
	page.Click(".group.warning a", "faulty")
	page.WaitText("#incident", "Not within the input")
	page.Wait(`!document.querySelector("#accept").checkVisibility()`)
	page.ExpectClean()
}

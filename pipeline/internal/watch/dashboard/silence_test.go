package dashboard

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/browsertest"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// plant is a signcorr dashboard whose streams send a row a second, in real time on a wall clock that the test moves.
type plant struct {
	*Dashboard
	clock       *wallClock
	unreachable atomic.Bool
	keys        []string // of the streams that send
	members     int      // of the group, or −1 if that is unknown
	second      int
}

func newPlant(members int, keys ...string) *plant {
	p := &plant{keys: keys, members: members}
	p.Dashboard, p.clock = newWithClock(Options{Settings: config.Default(), Backlog: func() int64 { return 0 }, Ready: func() error {
		if p.unreachable.Load() {
			return observer.Unreachable{Err: errors.New("dial tcp: connection refused")}
		}
		return nil
	}})
	return p
}

// run lets time pass. The streams' results are published if the stage is working.
func (p *plant) run(d time.Duration, working bool) {
	for range d / time.Second {
		p.clock.pass(time.Second)
		if p.second++; p.second%5 == 0 {
			p.NoteGroup(p.members, p.members >= 0 && !p.unreachable.Load())
		}
		if working && p.second%rowsPerWindow == rowsPerWindow-1 {
			for _, key := range p.keys {
				r := result(p.second/rowsPerWindow, numbered(2), constant(0.3))
				r.Rows = int64(p.second + 1)
				p.take(named(key), r, p.now())
			}
		}
	}
}

func (p *plant) publish(key string, a *message.Alert) {
	a.Key = key
	p.take(named(key), a, p.now())
}

// pauseAlert returns a message on a pause in v0 that began after the row last, with the evidence of the rows until then.
func pauseAlert(condition string, wholeStream bool, severity message.Severity, last, missed int) *message.Alert {
	a := alert(message.Sensor, message.Firing, "pause", last+missed, "v0")
	a.Severity, a.WholeStream, a.Variables[0].Condition = severity, wholeStream, condition
	a.Peak = &message.Peak{Time: a.Time, Record: a.Record, Score: float64(missed), Variables: a.Variables}
	a.Evidence = &message.Evidence{Times: []time.Time{at(last - 9), at(last)}, Records: []int64{int64(last - 9), int64(last)}, Variables: []message.Trace{
		{Name: "v0", Observed: []*float64{new(1.0), new(2.0)}, Expected: []*float64{new(1.0), new(2.0)}},
	}}
	return a
}

func (p *plant) expect(t *testing.T, when string, want cause, silent int) {
	t.Helper()
	o := p.liveOverview()
	var got cause
	if o.Outage != nil {
		got = o.Outage.Cause
	}
	if got != want || o.Shown[healthNamed("silent")] != silent {
		t.Errorf("%s: the cause is %q with %d silent, want %q with %d", when, got, o.Shown[healthNamed("silent")], want, silent)
	}
}

func TestAnOutageDoesNotHideTheNext(t *testing.T) {
	for name, c := range map[string]struct {
		members, afterStop int
		unreachable        bool
		during, atEnd      cause
		silentDuring       int
	}{
		"the broker, and then the stage":  {2, 0, true, causeCluster, causeStage, 0},
		"the stage, twice":                {0, 0, false, causeStage, causeStage, 0},
		"the broker, with no known group": {-1, -1, true, causeCluster, causeUnknown, 0},
		"the stage, with no known group":  {-1, -1, false, causeUnknown, causeUnknown, 4},
		"the input, twice":                {2, 2, false, causeInput, causeInput, 4},
	} {
		t.Run(name, func(t *testing.T) {
			running := max(c.members, 2*c.members+1)
			p := newPlant(running, "a", "b", "c", "d")
			p.run(2*time.Minute, true)
			p.expect(t, "at first", "", 0)
			p.members = c.members
			p.unreachable.Store(c.unreachable)
			p.run(4*time.Minute, false)
			p.expect(t, "in the outage", c.during, c.silentDuring)
			p.members = running
			p.unreachable.Store(false)
			if p.run(5*time.Second, false); c.silentDuring == 0 {
				p.expect(t, "before the first result after it", "", 0)
			}
			p.run(55*time.Second, true)
			p.expect(t, "after it", "", 0)
			p.members = c.afterStop
			p.run(70*time.Second, false)
			p.expect(t, "70 s after the second stop", c.atEnd, map[bool]int{false: 4}[c.atEnd == causeStage])
		})
	}
}

func TestAnEmptyGroupIsNotBelievedWhileAnotherPublishes(t *testing.T) {
	p := newPlant(0, "a")
	p.run(time.Minute, true)
	p.run(30*time.Second, false)
	p.expect(t, "in a short wait", "", 0)
}

func TestAPauseIsUsualOnlyBetweenBurstsOrAtItsTimeOfDay(t *testing.T) {
	a, now := arrivals{step: time.Second}, at(0)
	send := func(d time.Duration) {
		for end := now.Add(d); now.Before(end); now = now.Add(time.Second) {
			a.add(now, nil)
		}
	}
	send(8 * time.Hour)
	for range 3 {
		now = now.Add(16 * time.Hour)
		if send(4 * time.Hour); !a.overdue(now.Add(90*time.Second), nil) {
			t.Error("a stop at noon is not found")
		}
		if send(4 * time.Hour); a.overdue(now.Add(16*time.Hour), nil) {
			t.Error("a night that has been seen before counts as a silence")
		}
	}
}

func TestARestoredStreamKeepsItsSilence(t *testing.T) {
	d, clock := newWithClock(Options{})
	clock.pass(time.Hour) // the stage stopped at 10:30, and starts at 11:00
	for key, last := range map[string]int{"stopped": 20 * 60, "sending": 30 * 60} {
		restored := &driver.Restored{Came: at(last), Behind: at(30 * 60).Sub(at(last))}
		d.Progress(named(key), driver.Status{Window: 1, Baseline: 1, Time: at(last).UnixNano(), Step: 10 * time.Second, Restored: restored}, nil)
	}
	if got, quiet := healths(d.store, d.now()), d.view(d.stream(named("stopped")), d.now()).QuietFor; !slices.Equal(got, []string{"stopped silent", "sending healthy"}) || quiet != 40*60_000 {
		t.Errorf("got %q, and a silence of %d ms", got, quiet)
	}
	clock.pass(time.Minute)
	if got := healths(d.store, d.now()); !slices.Equal(got, []string{"stopped silent", "sending silent"}) {
		t.Errorf("a minute later, got %q", got)
	}
}

func TestASilenceInAReplayIsMeasuredByTheOtherStreams(t *testing.T) {
	report := NewReport("file")
	play(report, "a", 0, result(0, numbered(2), constant(0.3)))
	report.Alert(named("a"), pauseAlert("silent", true, message.Warning, 9, 20))
	for n := range 30 {
		play(report, "b", n, result(n, numbered(2), constant(0.3)))
	}
	if got := *report.data().Alerts[0].Pause; got != (pause{290_000, 290}) {
		t.Errorf("the pause is %+v", got)
	}
}

func TestAPartialResultDoesNotSetASilenceBack(t *testing.T) {
	for _, alertFirst := range []bool{true, false} {
		p := newPlant(1)
		windows := func(key string, from, to int) {
			for n := from; n < to; n++ {
				p.clock.pass(time.Millisecond) // the stage is working through a backlog
				p.take(named(key), result(n, numbered(2), constant(0.3)), p.now())
			}
		}
		windows("a", 0, 3)
		windows("b", 0, 30)
		partial := result(2, numbered(2), constant(0.3))
		partial.Partial, partial.End, partial.Rows = true, at(31), partial.Rows+2
		silence := pauseAlert("silent", true, message.Warning, 31, 20)
		silence.Key = "a"
		published := []message.Message{partial, silence}
		if alertFirst {
			slices.Reverse(published)
		}
		for _, m := range published {
			p.clock.pass(5 * time.Second)
			p.take(named("a"), m, p.now())
		}
		if got := *p.episodeView(p.episodes.Find(named("a").ID(), "pause"), p.now()).Pause; got != (pause{268_000, 268}) {
			t.Errorf("with the alert first (%t), the pause is %+v", alertFirst, got)
		}
	}
}

func TestAnEndedCriticalEpisodeOutlastsWarningsAndARestart(t *testing.T) {
	var published topic
	addEpisode := func(id string, kind message.Kind, severity message.Severity, row, rows int) {
		for i, state := range []message.State{message.Firing, message.Resolved} {
			a := alert(kind, state, id, row+i*rows)
			a.ID, a.Severity = id+string(state), severity
			value, _ := a.MarshalJSON()
			published.add("a", value)
		}
	}
	addEpisode("critical", message.Outlier, message.Critical, 0, 5)
	addEpisode("oldest", message.Sensor, message.Warning, 10, 5)
	for n := range 2000 {
		addEpisode(fmt.Sprint("long", n), message.Outlier, message.Warning, 100*(n+1), 70)
	}
	for n := range 2000 {
		addEpisode(fmt.Sprint("brief", n), message.Outlier, message.Warning, 1e6+100*n, 20)
	}
	for _, recent := range []int{len(published), 101, 701} { // with no restart, and with one
		d, reader := newTopicReader(slog.DiscardHandler)
		reader.Visit(published[len(published)-recent:])
		for to := len(published) - recent; to > 0; to -= 333 {
			reader.VisitOlder(published[max(0, to-333):to])
		}
		reader.NoneOlder()
		d.episodes.Trim()
		for id, want := range map[string]bool{"critical": true, "oldest": false, "long1499": false, "long1500": true, "brief1500": true} {
			if e := d.episodes.Find(named("a").ID(), id); (e != nil) != want || want && len(e.Steps) != 2 {
				t.Errorf("with %d recent messages, %s is %+v", recent, id, e)
			}
		}
	}
}

func TestThePageSaysWhoseSilenceItIs(t *testing.T) {
	p := newPlant(2, "stops", "warned", "stuck", "fine", "fine too")
	server := httptest.NewServer(p)
	t.Cleanup(server.Close)
	page := browsertest.Open(t)
	counts := func(critical, warning, silent int) {
		t.Helper()
		page.WaitText("#healths", fmt.Sprintf("%dCritical%dWarning%dSilent", critical, warning, silent))
	}
	p.run(time.Minute, true)
	page.Go(server.URL)
	page.WaitText("#figures", "Last message1 s ago")

	t.Log("a stream stops while a warning is open")
	p.publish("warned", alert(message.Outlier, message.Firing, "o", 58, "v1"))
	counts(0, 1, 0)
	p.keys = p.keys[2:]
	p.run(19*time.Second, true)
	p.publish("stops", pauseAlert("silent", true, message.Warning, 59, 20))
	p.run(time.Minute, true)
	counts(0, 0, 2)

	t.Log("a silence turns critical, and goes on")
	p.run(20*time.Second, true)
	worse := pauseAlert("silent", true, message.Critical, 59, 100)
	worse.State = message.Updated
	p.publish("stops", worse)
	p.publish("stuck", pauseAlert("stuck", false, message.Warning, 139, 20))
	counts(1, 1, 2)
	p.run(17*time.Minute-100*time.Second, true)
	page.WaitText(".group.critical .case", "the stream is silent: 17 min, about 1,020 readings missed so far")
	page.WaitText("#alerts", "v0 is stuck: 15 min 40 s, about 941 readings so far")
	page.Click("#only-silent", "")
	page.WaitText(".group.silent", "Silent 2")
	page.Click(".group.silent .case", "stops")
	page.WaitText("#incident-facts", "Silent for17 min, about 1,020 readings missed")
	page.WaitText("#incident-facts", "open for 16 min 40 s")
	page.WaitText("#stream-health", "Critical, and silent")

	t.Log("it sends again, and has no result yet")
	end := alert(message.Sensor, message.Resolved, "pause", p.second, "v0")
	end.WholeStream, end.Resolution = true, message.Recovered
	p.publish("stops", end)
	page.WaitText("#incident-facts", "recovered")
	page.WaitText("#stream-health", "Healthy")
	p.keys = append(p.keys, "stops")

	t.Log("a stuck sensor is accepted, and then mended")
	end = alert(message.Sensor, message.Resolved, "pause", p.second, "v0")
	end.Resolution = message.Accepted
	p.publish("stuck", end)
	stillStuck := result(p.second/rowsPerWindow+1, numbered(2), constant(0.3))
	stillStuck.Rows, stillStuck.Notes = int64(p.second+1), []message.Note{{Reason: "constant", Variables: []string{"v0"}}}
	p.take(named("stuck"), stillStuck, p.now())
	page.Click("#back", "")
	page.Click(".group.accepted .case", "stuck")
	page.WaitText("#incident-facts", "it had not gone by then")
	p.run(20*time.Second, true)
	page.WaitText("#incident-facts", "Since thenMended")
	page.WaitText("#stream-health", "Healthy")

	t.Log("the broker is down")
	page.Click("#back", "")
	p.unreachable.Store(true)
	p.run(4*time.Minute, false)
	page.WaitText("#problem", "Kafka cannot be reached, so nothing is known of the streams now. The last message came at 2026-01-05 10:18:19 UTC, 4 min ago.")
	page.WaitText("#as-of", "Old data")
	page.Wait(`getComputedStyle(document.querySelector("main")).filter.includes("grayscale")`)
	counts(0, 0, 1)
	p.unreachable.Store(false)
	p.run(time.Minute, true)
	page.WaitText("#connection", "Live")

	t.Log("every run is stopped")
	p.members = 0
	p.run(40*time.Second, false)
	page.WaitText("#problem", "No signcorr run is running in the group signcorr")
	counts(0, 0, 1)

	t.Log("run is back, and all streams have stopped: the time counts on")
	p.members = 2
	p.run(2*time.Minute, false)
	page.WaitText("#problem", "though signcorr run is running")
	counts(0, 0, 5)
	page.WaitText(".group.silent", "nothing has come for 2 min 40 s")
	p.clock.pass(7 * time.Second)
	page.WaitText(".group.silent", "nothing has come for 2 min 47 s")
	if title := browsertest.Eval[string](page, "document.title"); !strings.HasPrefix(title, "Nothing published") {
		t.Errorf("the tab's title is %q", title)
	}
	page.ExpectClean()
}

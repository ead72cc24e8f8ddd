package maintenance

import (
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

const hour = 3600

func at(second int) time.Time { return time.Date(2019, 3, 1, 0, 0, second, 0, time.UTC) }

// A scene feeds a Schedule from a stream that has a row each second, unless a test says otherwise.
type scene struct {
	*testing.T
	Schedule
	start, now time.Time // by the wall clock; start is at event time 0
}

func (s *scene) wait(second int) { s.now = s.start.Add(time.Duration(second) * time.Second) }

// result gives the window that ends at a second.
func (s *scene) result(end int) {
	s.wait(end)
	s.Result(&message.Result{Start: at(end - 99), End: at(end), Records: 100, Status: message.Status{Rows: int64(end + 1)}}, s.now)
}

func (s *scene) send(id string, planned bool, from time.Time, until int) {
	s.Command(&message.Command{ID: id, Action: message.Maintenance, Planned: planned, Time: from, Until: at(until), Reason: id, Sent: s.now}, s.now, false)
}

// begin sends a maintenance that applies at once, to a stream whose last row is at a second.
func (s *scene) begin(id string, last, until int) {
	s.send(id, false, at(last).Add(time.Millisecond), until)
}

// expect checks the reason and the end of the maintenance in force, or "none".
func (s *scene) expect(want string) {
	s.Helper()
	got := "none"
	if span := s.Current(s.now); span != nil {
		got = fmt.Sprint(span.Reason, " until ", (span.Until-at(0).UnixMilli())/1000)
	}
	if got != want {
		s.Errorf("at %v: got %s, want %s", s.now.Sub(s.start), got, want)
	}
}

func TestSchedule(t *testing.T) {
	for name, play := range map[string]func(*scene){
		"it begins at once between two results, and ends with a later one": func(s *scene) {
			s.result(99)
			s.wait(140)
			s.begin("a", 140, 250)
			s.expect("a until 250")
			s.result(199)
			s.expect("a until 250")
			s.result(299)
			s.expect("none")
		},
		"a score ends it": func(s *scene) {
			s.result(99)
			s.begin("a", 99, 110)
			s.Scores([]driver.Verdict{{Time: at(110).UnixNano(), Record: 110}}, s.now)
			s.expect("none")
		},
		"a planned one waits, and spans join": func(s *scene) {
			s.result(99)
			s.send("b", true, at(400), 500)
			s.send("a", true, at(150), 400)
			s.send("c", true, at(600), 700)
			s.expect("none")
			s.result(199)
			s.expect("a until 500")
			s.result(599 - 10)
			s.expect("none")
		},
		"an end applies at once and cancels plans, and a repeat does not undo it": func(s *scene) {
			s.result(99)
			s.begin("a", 99, 500)
			s.send("b", true, at(600), 700)
			s.wait(120)
			s.begin("end", 120, 0)
			s.begin("a", 99, 500)
			s.expect("none")
			if begun, planned := s.Spans(s.now); len(begun) != 1 || begun[0].Until != at(120).UnixMilli()+1 || planned != nil {
				s.Errorf("the spans are %v and %v", begun, planned)
			}
			s.begin("c", 120, 300)
			s.begin("end", 120, 0)
			s.expect("c until 300")
		},
		"the wall clock ends it for a stream that has stopped": func(s *scene) {
			s.result(99)
			s.begin("a", 99, hour)
			s.wait(hour - 1)
			s.expect("a until 3600")
			s.wait(hour)
			s.expect("none")
		},
		"it is in force for a stream that stopped long before": func(s *scene) {
			s.result(99)
			s.wait(5 * hour)
			s.begin("a", 99, hour)
			s.expect("a until 3600")
			s.wait(6 * hour)
			s.expect("none")
		},
		"it is the first that is seen of a stream": func(s *scene) {
			s.wait(99)
			s.begin("a", 99, hour)
			s.send("b", true, at(2*hour), 3*hour)
			s.expect("a until 3600")
			s.wait(hour + 1)
			s.expect("none")
			s.wait(2*hour + 1)
			s.expect("b until 10800")
		},
		"an alert after it proves that it is over": func(s *scene) {
			s.result(99)
			s.begin("a", 99, 200)
			s.Alert(&message.Alert{State: message.Resolved, Time: at(300), Record: 99}, s.now)
			s.expect("a until 200")
			s.Alert(&message.Alert{State: message.Firing, Time: at(300), Record: 99}, s.now)
			s.expect("none")
		},
		"a refusal changes nothing": func(s *scene) {
			s.Command(&message.Command{Action: message.Maintenance, Time: at(0), Until: at(hour), Refused: true}, s.now, false)
			s.expect("none")
		},
	} {
		for kind, start := range map[string]time.Time{"live": at(0), "replay": at(0).AddDate(7, 0, 0)} {
			t.Run(kind+"/"+name, func(t *testing.T) { play(&scene{T: t, start: start, now: start}) })
		}
	}
}

func TestALiveStreamIsJudgedByTheWallClockWhereItsTimeIsUnknown(t *testing.T) {
	s := &scene{T: t, start: at(0), now: at(0)}
	s.send("planned", true, at(hour), 2*hour) // as after a restore
	s.expect("none")
	s.wait(hour)
	s.expect("planned until 7200")

	s = &scene{T: t, start: at(0)}
	s.result(99)
	s.wait(130)
	s.send("after a gap", false, at(129), 200)
	s.expect("after a gap until 200")
}

func TestAScheduleIsBounded(t *testing.T) {
	s := &scene{T: t, start: at(0)}
	for i := 1; i <= 200; i++ {
		s.result(100 * i)
		s.begin(fmt.Sprint(i), 100*i, 100*i+50)
	}
	if len(s.orders) > maxOver+1 {
		t.Errorf("%d orders are kept, though all but one are over", len(s.orders))
	}
	for i := range 200 {
		s.send(fmt.Sprint("plan ", i), true, at(50_000-10*i), 50_005-10*i)
	}
	s.expect("200 until 20050")
	if _, planned := s.Spans(s.now); len(s.orders) != maxOrders || planned[0].Reason != "plan 199" {
		t.Errorf("%d orders are kept, and the next is %v", len(s.orders), planned[0])
	}
	if short := Shorten("a" + strings.Repeat("é", maxText)); len(short) > maxText+len("…") || !utf8.ValidString(short) {
		t.Errorf("a long reason became %q", short)
	}
}

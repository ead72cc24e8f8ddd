package alertmanager

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// TestSchedule plays events, keyed by their second, for two hours with the
// default settings.
func TestSchedule(t *testing.T) {
	type events = map[int]string
	tests := map[string]struct {
		events  events
		want    []string
		dropped int
	}{
		"an open episode is renewed": {
			events: events{0: "fire", 130: "resolve"},
			want:   []string{"0 firing", "60 firing", "120 firing", "130 resolved"},
		},
		"a brief episode is held": {
			events: events{0: "fire", 1: "resolve"},
			want:   []string{"0 firing", "60 resolved"},
		},
		"an episode that passes during an outage still fires": {
			events: events{0: "down", 1: "fire", 2: "resolve", 600: "up"},
			want:   []string{"600 firing", "660 resolved"},
		},
		"an episode is dropped after an hour's outage": {
			events: events{0: "down", 1: "fire", 2: "resolve", 3700: "up"}, dropped: 1,
		},
		"an expired alert needs no resolving": {
			events: events{0: "fire", 1: "down", 2: "resolve", 600: "up"},
			want:   []string{"0 firing"},
		},
		"an old episode that closes at once is not sent": {
			events: events{0: "fire old", 1: "resolve"},
		},
		"an old episode that stays open is sent": {
			events: events{0: "fire old", 125: "resolve"},
			want:   []string{"60 firing", "120 firing", "125 resolved"},
		},
		"a moved stream is left to its new owner": {
			events: events{0: "fire", 5: "forget"},
			want:   []string{"0 firing"},
		},
		"an expired stream is resolved": {
			events: events{0: "fire", 4: "resolve", 5: "forget"},
			want:   []string{"0 firing", "60 resolved"},
		},
		"a critical alert replaces the warning": {
			events: events{0: "fire", 10: "critical", 80: "resolve"},
			want:   []string{"0 firing", "10 firing critical", "60 resolved", "70 firing critical", "80 resolved critical"},
		},
		"an update of the same severity is passed on": {
			events: events{0: "fire", 10: "worse", 65: "resolve"},
			want:   []string{"0 firing", "10 firing", "65 resolved"},
		},
		"a replay does not undo a critical alert": {
			events: events{0: "fire", 61: "critical", 62: "fire", 63: "worse", 122: "resolve"},
			want:   []string{"0 firing", "60 firing", "61 firing critical", "61 resolved", "63 firing critical", "122 resolved critical"},
		},
		"a replay reopens the episode": {
			events: events{0: "fire", 4: "resolve", 5: "fire", 70: "resolve"},
			want:   []string{"0 firing", "60 firing", "70 resolved"},
		},
	}
	for name, tt := range tests {
		t.Run(name, func(t *testing.T) {
			var (
				got     []string
				dropped int
				down    bool
				s       observer.Stream
				q       = newQueue(config.Default().Alertmanager, func() { dropped++ })
			)
			for second := range 7200 {
				now := time.Unix(int64(1e9+second), 0)
				add := func(state message.State, severity message.Severity, at time.Time) {
					a := &message.Alert{Episode: "e", State: state, Severity: severity, Time: at}
					q.add(s, a, describe(s, a, nil), now)
				}
				switch event := tt.events[second]; event {
				case "fire":
					add(message.Firing, "", now)
				case "fire old":
					add(message.Firing, "", now.AddDate(0, 0, -1))
				case "worse":
					add(message.Updated, "", now)
				case "critical":
					add(message.Updated, message.Critical, now)
				case "resolve":
					add(message.Resolved, "", now)
				case "forget":
					q.forget(s)
				case "down", "up":
					down = event == "down"
				}
				alerts := q.due(now)
				if down {
					continue
				}
				q.delivered(alerts, now)
				for _, a := range alerts {
					got = append(got, strings.TrimSpace(fmt.Sprint(second, " ", stateAt(a, now), " ", a.Labels["severity"])))
				}
				slices.Sort(got[len(got)-len(alerts):])
			}
			if !slices.Equal(got, tt.want) || dropped != tt.dropped {
				t.Errorf("sent %q and dropped %d, want %q and %d", got, dropped, tt.want, tt.dropped)
			}
			if q.size != 0 || len(q.streams) != 0 {
				t.Errorf("the queue keeps %d episodes of %d streams", q.size, len(q.streams))
			}
		})
	}
}

// stateAt reads an alert as Alertmanager does.
func stateAt(a alert, now time.Time) string {
	switch {
	case a.EndsAt.Before(a.StartsAt):
		return "invalid"
	case a.EndsAt.After(now):
		return "firing"
	}
	return "resolved"
}

func TestQueueIsBounded(t *testing.T) {
	dropped, now := 0, time.Now()
	q := newQueue(config.Default().Alertmanager, func() { dropped++ })
	for i := range maxDeliveries + 3 {
		q.add(observer.Stream{}, &message.Alert{Episode: strconv.Itoa(i), State: message.Firing, Time: now}, content{}, now)
	}
	if kept := len(q.due(now)); kept != maxDeliveries || dropped != 3 {
		t.Errorf("kept %d and dropped %d", kept, dropped)
	}
}

func TestAnEndThatIsNoRecoverySaysSo(t *testing.T) {
	for how, want := range map[message.Resolution]string{message.Recovered: "", message.Accepted: "accepted", message.Reset: "reset"} {
		var (
			q      = newQueue(config.Default().Alertmanager, func() {})
			s      observer.Stream
			firing = change()
			c      = describe(s, firing, nil)
			end    = &message.Alert{Episode: firing.Episode, State: message.Resolved, Resolution: how}
		)
		q.add(s, firing, c, firing.Time)
		q.add(s, end, content{}, firing.Time)
		if got := q.due(firing.Time)[0].Annotations; got["resolution"] != want || got["summary"] != firing.Summary || c.Annotations["resolution"] != "" {
			t.Errorf("once %s, the annotations are %v, and another queue's %v", how, got, c.Annotations)
		}
		q.add(s, firing, c, firing.Time) // replayed
		if got := q.due(firing.Time)[0].Annotations["resolution"]; got != "" {
			t.Errorf("an open episode has the resolution %s", got)
		}
	}
}

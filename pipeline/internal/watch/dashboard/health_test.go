package dashboard

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

// healths lists a store's streams, worst first.
func healths(st *store, now time.Time) (list []string) {
	for _, g := range st.fleet(st.search("", now), 100, now) {
		for _, m := range g.Items {
			list = append(list, m.Key+" "+healthNames[g.Health])
		}
	}
	return list
}

func TestTheFleetIsWorstFirst(t *testing.T) {
	st := newStore(livePolicy())
	type change = func(*message.Alert)
	urgent := func(a *message.Alert) { a.Severity = message.Critical }
	quiet := func(a *message.Alert) { a.WholeStream, a.Severity = true, message.Critical }
	ended := func(how message.Resolution, ago time.Duration) change {
		return func(a *message.Alert) { a.State, a.Resolution, a.Time = message.Resolved, how, a.Time.Add(-ago) }
	}
	for key, episodes := range map[string][]change{
		"pump-10": nil, "pump-9": {ended(message.Recovered, 0)}, "pump-11": {ended(message.Accepted, 25*time.Hour)},
		"mild": {func(*message.Alert) {}}, "bad": {func(*message.Alert) {}, urgent}, "bad, then dead": {urgent, quiet},
		"dead": {func(*message.Alert) {}, quiet}, "long dead": {ended(message.Expired, 0)}, "revived": {ended(message.Expired, time.Hour)},
		"moved": {ended(message.Accepted, time.Hour)},
	} {
		play(st, key, 0, result(0, numbered(2), constant(0.3)))
		for i, change := range episodes {
			a := alert(message.Outlier, message.Firing, fmt.Sprint(i), 20+len(key))
			change(a)
			st.Alert(named(key), a)
		}
	}
	st.Progress(named("new"), driver.Status{Window: 1, Baseline: 0.5}, nil)
	want := []string{
		"bad, then dead critical", "bad critical", "mild warning", "dead silent", "long dead silent", "moved accepted", "new warming",
		"pump-9 healthy", "pump-10 healthy", "pump-11 healthy", "revived healthy",
	}
	if got := healths(st, time.Now()); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestAStreamThatNoAlertCoversIsSilentByTheClock(t *testing.T) {
	st := newStore(livePolicy())
	publish := func(key string, n int, step, after time.Duration) {
		r := result(n, numbered(2), constant(0.3))
		r.End = at(0).Add(time.Duration(n+1) * step)
		st.take(named(key), r, at(0).Add(after))
	}
	for n := range 4 {
		publish("quick", n, time.Second, time.Hour)
		publish("daily", n, 24*time.Hour, time.Hour)
		publish("bursts", n, time.Second, time.Duration(n/2)*time.Hour)
	}
	for after, want := range map[time.Duration][]string{
		50 * time.Second: {"daily healthy", "quick healthy", "bursts healthy"},
		2 * time.Hour:    {"quick silent", "daily healthy", "bursts healthy"},
		4 * time.Hour:    {"quick silent", "bursts silent", "daily healthy"},
	} {
		if got := healths(st, at(0).Add(time.Hour+after)); !slices.Equal(got, want) {
			t.Errorf("after %v: got %q, want %q", after, got, want)
		}
	}
}

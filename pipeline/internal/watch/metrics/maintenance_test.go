package metrics_test

import (
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

func TestMaintenanceIsCounted(t *testing.T) {
	const total = "signcorr_streams_in_maintenance"
	f := newFixture(config.Metrics{})
	at := func(minute int) time.Time { return time.Date(2019, 3, 1, 0, minute, 0, 0, time.UTC) }
	window := func(key string, end int) {
		f.Result(stream(key), &message.Result{Start: at(end - 9), End: at(end), Records: 10, Status: message.Status{Rows: int64(end + 1)}}, nil)
	}
	now := &message.Command{ID: "now", Action: message.Maintenance, Record: 13, Time: at(12).Add(time.Millisecond), Until: at(60)}
	f.want(t, total, values{"": 0})

	for _, key := range []string{"c", "b", "a"} {
		window(key, 9)
		f.Command(stream(key), now)
		f.Command(stream(key), now)
	}
	window("planned", 9)
	f.Command(stream("planned"), &message.Command{ID: "plan", Action: message.Maintenance, Record: 13, Planned: true, Time: at(100), Until: at(200)})
	f.Command(stream("typo"), &message.Command{ID: "no", Action: message.Maintenance, Time: at(0), Until: at(60), Refused: true})
	f.want(t, total, values{"": 3})

	window("a", 69)
	f.Progress(stream("b"), driver.Status{Rows: 61}, []driver.Verdict{{Time: at(60).UnixNano(), Record: 60}})
	f.want(t, total, values{"": 1})
	window("planned", 109)
	f.want(t, total, values{"": 2})
	f.Forget(stream("c"))
	f.want(t, total, values{"": 1})

	t.Log("a restored stream reports its maintenance again")
	f.Progress(stream("c"), driver.Status{Rows: 20}, nil)
	f.Command(stream("c"), now)
	f.want(t, total, values{"": 2})
}

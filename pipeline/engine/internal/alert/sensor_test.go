package alert

import (
	"math"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

func TestStuckAndSilent(t *testing.T) {
	for _, c := range []struct {
		value                      float64
		condition, onset, recovery string
	}{
		{0.25, stuck, "v1 has been stuck at 0.25 for 21 readings", "v1: moving again"},
		{math.NaN(), silent, "v1 has been silent for 20 records", "v1: reporting again"},
	} {
		rows := source{p: 3, rho: 0.5}.rows(1, 700)
		set(rows[300:600], 1, c.value)
		rows[350][1] = 0.3 // one flicker is no recovery
		r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows)
		a := r.only(message.Sensor, message.Firing, 0, 700)
		if wantFirst(t, a, "v1", c.onset); a.Variables[0].Condition != c.condition {
			t.Errorf("condition %q, want %q", a.Variables[0].Condition, c.condition)
		}
		wantFirst(t, r.only(message.Sensor, message.Resolved, 600, 605), "v1", c.recovery)
		if update := r.only(message.Sensor, message.Updated, 450, 452); a.Severity != message.Warning || update.Severity != message.Critical {
			t.Errorf("it began as %s, and became %s", a.Severity, update.Severity)
		}
	}
}

func TestCoarseAndSlowSensors(t *testing.T) {
	rows := source{p: 4, phi: 0.99}.rows(2, 5000)
	for i, row := range rows {
		row[0], row[1], row[2] = 4, math.Round(row[1]), rows[i-i%5][2]
		if i%30 != 0 {
			row[3] = math.NaN()
		}
	}
	set(rows[4000:], 2, 1)
	set(rows[4500:], 3, math.NaN())
	r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows)
	wantFirst(t, r.only(message.Sensor, message.Firing, 0, 4500), "v2", "stuck")
	wantFirst(t, r.only(message.Sensor, message.Firing, 4500, 5000), "v3", "silent")
}

func TestSensorsThatFailTogetherShareAnEpisode(t *testing.T) {
	rows := source{p: 8}.rows(3, 500)
	for j := range 6 {
		set(rows[300:380+j], j, math.NaN())
	}
	r := newRig(t, settings("rolling", 200, tinyRate)).feed(rows)
	wantFirst(t, r.only(message.Sensor, message.Firing, 0, 500), "v0", "v0, v1, v2 and 3 others are silent")
	r.only(message.Sensor, message.Resolved, 385, 390)
}

func TestSensorThatStaysStuck(t *testing.T) {
	rows := source{p: 3, rho: 0.5}.rows(4, 1500)
	set(rows[300:], 1, 0)
	r := newRig(t, settings("rolling", 200, 1e-4)).feed(rows)
	wantFirst(t, r.only(message.Sensor, message.Resolved, 420, 421), "v1", "now taken as normal")
	if len(r.Open()) > 0 || r.flagged(700, 1500) > 0 {
		t.Errorf("rolling: flagged %v, with these open: %+v", r.flagged(700, 1500), r.Open())
	}
	r = newRig(t, settings("frozen", 200, tinyRate)).feed(rows)
	if open := r.Open(); len(open) != 1 || open[0].Kind != message.Sensor {
		t.Errorf("frozen: these are open: %+v", open)
	}
}

func TestSensorAlertsOff(t *testing.T) {
	rows, cfg := source{p: 2}.rows(5, 400), settings("rolling", 200, tinyRate)
	set(rows[300:], 1, math.NaN())
	cfg.Alerts.Sensor.After = 0
	if got := newRig(t, cfg).feed(rows).alerts; len(got) > 0 {
		t.Errorf("%+v", got)
	}
}

func TestAPauseAtOddHoursIsReportedEveryTime(t *testing.T) {
	rows, starts := source{p: 3}.rows(6, 8000), []int{400, 1300, 2500, 3450, 5100, 6500, 7777}
	for _, at := range starts {
		set(rows[at:at+110], 1, math.NaN())
	}
	r := newRig(t, settings("rolling", 1000, tinyRate))
	r.spacing = time.Minute
	r.feed(rows)
	for k, at := range starts {
		if end := r.wantResolved(message.Sensor, message.Recovered, at, at+120); end.Severity != message.Critical || end.Recurrence != recurring(k+1) {
			t.Errorf("pause %d ends as a %s, with the recurrence %d", k+1, end.Severity, end.Recurrence)
		}
	}
}

func TestANightlyPauseIsNormalOnlyAtNight(t *testing.T) {
	rows := source{p: 3}.rows(6, 12*1440)
	for day := range 11 {
		set(rows[1440*day+1200:][:200], 1, math.NaN())
	}
	set(rows[11*1440+600:][:200], 1, math.NaN())
	r := newRig(t, settings("rolling", 1000, tinyRate))
	r.spacing = time.Minute
	r.feed(rows)
	wantFirst(t, r.wantResolved(message.Sensor, message.Accepted, 2*1440, 11*1440), "v1", "each day at about 19:59 UTC")
	atLeast(t, "critical episodes by day", r.criticals(11*1440+600, 11*1440+800), 1)
}

func TestAPauseLikeAnAcceptedOneIsAWarning(t *testing.T) {
	rows := source{p: 3}.rows(6, 6000)
	set(rows[400:1100], 1, math.NaN())
	set(rows[5000:5400], 1, math.NaN())
	r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows)
	r.wantResolved(message.Sensor, message.Accepted, 400, 1100)
	if end := r.wantResolved(message.Sensor, message.Recovered, 5400, 5410); end.Severity != message.Warning {
		t.Errorf("got %+v", end)
	}
}

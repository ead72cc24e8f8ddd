package alert

import (
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/message"
)

func TestARangeStaysWithItsVariableWhenAnotherDeparts(t *testing.T) {
	rows, cfg := source{p: 3, rho: 0.5}.rows(1, 900), settings("rolling", 100, tinyRate)
	cfg.Alerts.AcceptAfter.Never, cfg.Alerts.Sensor.After = true, 0
	add(rows[400:800], 2, 50)
	rows[420][2] = 90
	r := newRig(t, cfg).feed(rows[:450])
	r.names = []string{"v1", "v2"}
	for _, row := range rows[450:] {
		r.feed([][]float64{row[1:]})
	}
	end := r.only(message.Outlier, message.Resolved, 800, 900)
	if got := end.Peak.Ranges[0]; len(r.variables) != 2 || got.Name != "v2" || got.Highest.Observed != 90 || got.Highest.Record != 420 {
		t.Errorf("with %d variables left, the range is %+v", len(r.variables), got)
	}
}

func TestAnEpisodeThatAnEarlierReleaseSavedClaimsNoRangeOrCount(t *testing.T) {
	rows := source{p: 3, rho: 0.5}.rows(1, 600)
	add(rows[400:450], 2, 50)
	r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows[:430])
	saved := r.Save()
	saved.Episodes[0].Flags, saved.Episodes[0].Ranges = 0, nil
	var err error
	r.Detector, err = Load(r.opts, saved)
	must(t, err)
	end := r.feed(rows[430:]).wantResolved(message.Outlier, message.Recovered, 450, 600)
	if end.Peak.Ranges != nil || !strings.HasSuffix(end.Summary, "back to normal") {
		t.Errorf("it ends with %q and the ranges %+v", end.Summary, end.Peak.Ranges)
	}
}

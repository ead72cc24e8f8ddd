package alert

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/message"
)

// withRoles gives their roles to the variables that come later, or are restored.
func (r *rig) withRoles(roles map[string]Role) *rig {
	r.opts.Role = func(name string) Role { return roles[name] }
	return r
}

func TestADriverIsNeverBlamed(t *testing.T) {
	rows := source{p: 4, rho: 0.9}.rows(1, 3000)
	for j := range 4 { // all follow the driver, far beyond their range
		add(rows[1000:1005], j, 8*(1-0.1*float64(min(j, 1))))
	}
	add(rows[1100:1105], 0, 20)
	decouple(rows[2000:], 0, 1)
	r := newRig(t, settings("rolling", 1000, tinyRate)).withWindows().withRoles(map[string]Role{"v0": {Driver: true}}).feed(rows)
	if r.flagged(1000, 1100) > 0 || r.flagged(1100, 1105) < 1 || len(r.find(message.CorrelationChange, message.Firing, 2000, 3000)) == 0 {
		t.Errorf("got %+v", r.alerts)
	}
	for _, a := range r.alerts {
		if slices.Contains(names(a.Variables), "v0") {
			t.Errorf("row %d: %s", a.Record, a.Summary)
		}
	}
}

// The fault is there from dawn, so no step shows which variables moved.
func TestSensorsThatAgreeCannotVouchForEachOther(t *testing.T) {
	rows := solar(13)
	set(rows[96*12:], 0, 0)
	set(rows[96*12:], 1, 0)
	r := newRig(t, settings("rolling", 1000, tinyRate)).withRoles(map[string]Role{"v2": {Driver: true}}).feed(rows)
	atLeast(t, "critical episodes", r.criticals(96*12, 96*12+12), 1)
	for _, a := range r.alerts {
		last := a.Evidence.Variables[0].Expected[len(a.Evidence.Times)-1]
		if got := slices.Sorted(slices.Values(names(a.Variables))); !slices.Equal(got, []string{"v0", "v1"}) || math.Abs(*last-100*rows[a.Record][2]) > 5 {
			t.Errorf("row %d: %s; the evidence expects %v", a.Record, a.Summary, *last)
		}
	}
}

func TestOnlyALastingFaultStaysOpenWhenItsDriverComesToIt(t *testing.T) {
	roles, glitch, dead := map[string]Role{"v2": {Driver: true}}, solar(15), solar(15)
	glitch[96*12+60][2] = 1 // at night
	newRig(t, settings("rolling", 1000, tinyRate)).withRoles(roles).feed(glitch).wantResolved(message.Outlier, message.Recovered, 96*12+60, 96*12+85)

	set(dead[96*12:], 0, 0)
	set(dead[96*12:], 1, 0)
	if r := newRig(t, settings("rolling", 1000, tinyRate)).withRoles(roles).feed(dead); r.criticals(96*12, 96*15) != 1 || len(r.Open()) != 1 {
		t.Errorf("got %+v", r.alerts)
	}
}

func TestHarmlessDeviationsAreNotFlagged(t *testing.T) {
	for name, c := range map[string]struct {
		role     Role
		harmless float64
		fault    float64
	}{
		"low":           {Role{Direction: Low}, 30, -30},
		"high":          {Role{Direction: High}, -30, 30},
		"min_deviation": {Role{MinDeviation: 20}, 12, -30},
	} {
		rows, roles := source{p: 12, rho: 0.5}.rows(1, 1400), map[string]Role{}
		for j, variable := range variableNames(8) {
			roles[variable] = c.role
			add(rows[1000:1030], j, c.harmless)
		}
		add(rows[1100:1130], 1, c.harmless)
		rows[1120][10] += 14 // it is not hidden behind the harmless one
		add(rows[1200:1210], 1, c.fault)
		r := newRig(t, settings("rolling", 1000, tinyRate)).withRoles(roles).feed(rows)
		if got := r.flagged(0, 1120); got > 0 {
			t.Errorf("%s: %+v", name, r.alerts[0])
		}
		if a := r.only(message.Outlier, message.Firing, 1120, 1200); !slices.Equal(names(a.Variables), []string{"v10"}) {
			t.Errorf("%s: %s", name, a.Summary)
		}
		wantFirst(t, r.only(message.Outlier, message.Firing, 1200, 1201), "v1", "")
	}
}

func TestDriversMayBeNamedLater(t *testing.T) {
	rows := solar(13)
	set(rows[96*12:], 0, 0)
	set(rows[96*12:], 1, 0)
	r := newRig(t, config.Default()).feed(rows[:96*11]).withRoles(map[string]Role{"v2": {Driver: true}}).restart(config.Default()).feed(rows[96*11:])
	if r.flagged(96*11, 96*12) > 0.03 || r.criticals(96*12, 96*13) != 1 || slices.Contains(names(r.alerts[len(r.alerts)-1].Variables), "v2") {
		t.Errorf("got %+v", r.alerts)
	}
}

// fade makes variable j lose a share of itself with each row.
func fade(rows [][]float64, j int, share float64) {
	for i, row := range rows {
		row[j] *= 1 - share*float64(i)
	}
}

func TestADriftFromStartToEnd(t *testing.T) {
	const onset, repair = 96 * 15, 96 * 33
	roles := map[string]Role{"v0": {Drift: true}, "v1": {Drift: true, Direction: High}, "v2": {Driver: true}}
	rows := solar(40)
	fade(rows[onset:repair], 0, 1e-4)
	fade(rows[onset:repair], 1, 1e-4)
	cfg := config.Default()
	cfg.Alerts.AcceptAfter.Records = 3000
	r := newRig(t, cfg).withRoles(roles).feed(rows)
	a := r.only(message.Drift, message.Firing, 0, len(rows))
	if wantFirst(t, a, "v0", "v0 has drifted down"); a.Record < onset || a.Record > repair || a.Severity != message.Warning || len(a.Evidence.Times) < 50 {
		t.Errorf("got %+v", a)
	}
	// The means are over the last three blocks, and the last block ends with the alert.
	if loss := 1 - *a.Variables[0].Observed / *a.Variables[0].Expected; math.Abs(loss-1e-4*float64(a.Record-150-onset)) > 0.015 {
		t.Errorf("a loss of %v at row %d", loss, a.Record)
	}
	r.wantResolved(message.Drift, message.Recovered, repair, len(rows))

	r = newRig(t, config.Default()).withRoles(roles).feed(rows[:repair])
	r.wantResolved(message.Drift, message.Accepted, int(a.Record)+500, int(a.Record)+501)

	r = newRig(t, config.Default()).withRoles(roles).feed(rows[:a.Record+1])
	r.opts.Role = nil
	r.restart(config.Default()).feed(rows[a.Record+1:]).wantResolved(message.Drift, message.Reset, int(a.Record)+1, int(a.Record)+2)
}

func TestOnlyThePeerThatFadesDrifts(t *testing.T) {
	rows, roles := source{p: 7, rho: 0.99, phi: 0.9}.rows(1, 5000), map[string]Role{}
	for j, name := range variableNames(7) {
		roles[name] = Role{Drift: true}
		add(rows, j, 10)
	}
	fade(rows[2000:], 4, 1e-5)
	dropValues(rows, 0.02)
	found := newRig(t, config.Default()).withRoles(roles).feed(rows).find(message.Drift, message.Firing, 0, 5000)
	if len(found) == 0 || slices.ContainsFunc(found, func(a message.Alert) bool {
		return a.Record < 2000 || !strings.HasPrefix(a.Summary, "v4 has drifted down")
	}) {
		t.Errorf("got %+v", found)
	}
}

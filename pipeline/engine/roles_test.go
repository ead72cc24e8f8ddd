package engine

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert"
)

func TestSettingsGiveRoles(t *testing.T) {
	type roles = map[string]alert.Role
	for flags, want := range map[string]roles{
		"":                        nil,
		"--alerts.drift=none":     nil,
		"--alerts.drivers=s*":     {"sun": {Driver: true}, "ac": {Drift: true}},
		"--alerts.drift=?c":       {"sun": {}, "ac": {Drift: true}},
		"--alerts.direction=high": {"ac": {Direction: alert.High}},

		"--alerts.drivers=sun --alerts.drift=none":      {"sun": {Driver: true}, "ac": {}, "none": {}},
		"--alerts.drivers=sun --alerts.drift=sun,dc":    {"sun": {Driver: true}, "ac": {}, "dc": {Drift: true}},
		"--alerts.direction=high,?c=low,dc=high":        {"sun": {Direction: alert.High}, "dc": {Direction: alert.Low}},
		"--alerts.min_deviation=dc=0,a=b=0.5,?c=5":      {"sun": {}, "dc": {}, "ac": {MinDeviation: 5}, "a=b": {MinDeviation: 0.5}},
		"--alerts.drivers=sun --alerts.min_deviation=2": {"sun": {Driver: true}, "ac": {Drift: true, MinDeviation: 2}},
	} {
		role := newEngine(t, strings.Fields(flags)...).settingsFor("").alerts.Role
		if (role == nil) != (want == nil) {
			t.Fatalf("with %q, there are roles: %v", flags, role != nil)
		}
		for name := range want {
			if got := role(name); got != want[name] {
				t.Errorf("with %q, %s is %+v, want %+v", flags, name, got, want[name])
			}
		}
	}
}

func TestCriticalSettingsReachTheDetector(t *testing.T) {
	if o := newEngine(t, "--alerts.critical.level=3", "--alerts.critical.after=7").settingsFor("").alerts; o.CriticalLevel != 3 || o.CriticalRows != 7 {
		t.Errorf("got %+v", o)
	}
	if o := newEngine(t, "--alerts.critical.after=5m").settingsFor("").alerts; o.CriticalLevel != 1 || o.CriticalDuration != 5*time.Minute {
		t.Errorf("got %+v", o)
	}
}

func TestWrongRolesAndCriticalOptionsAreNamed(t *testing.T) {
	o := DefaultOptions()
	o.Alerts.CriticalLevel, o.Alerts.CriticalAfter = math.Inf(1), Span{Records: -1}
	o.Roles = Roles{Direction: []string{"ac"}, MinDeviation: []string{"ac=NaN"}, Drift: []string{"ac", "none"}}
	_, err := New(o)
	for _, key := range []string{"critical.level", "critical.after", "direction", "min_deviation", "drift"} {
		if !strings.Contains(fmt.Sprint(err), "alerts."+key+":") {
			t.Errorf("alerts.%s is not in the error: %v", key, err)
		}
	}
}

func TestRolesAndCriticalSettingsChangeOnlyTheIDsOfAlerts(t *testing.T) {
	plain := newEngine(t).settingsFor("").saved
	for _, flag := range []string{"critical.level=2", "critical.after=5", "drivers=a", "direction=low", "min_deviation=1", "drift=a"} {
		if saved := newEngine(t, "--alerts."+flag).settingsFor("").saved; saved.alerts == plain.alerts || saved.results != plain.results {
			t.Errorf("alerts.%s should change the fingerprint of alerts, and not that of results", flag)
		}
	}
}

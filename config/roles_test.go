package config_test

import (
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
)

// Programs written against a release may compare these.
var _ map[config.Alerts]bool

func TestRolesAndCriticalSettings(t *testing.T) {
	for _, tt := range []struct{ variable, value, want string }{
		{"CRITICAL_LEVEL", "0.01", ""},
		{"CRITICAL_LEVEL", "0", "alerts.critical.level: 0 must be a number above 0"},
		{"CRITICAL_LEVEL", "inf", "is not a number"},
		{"CRITICAL_AFTER", "-1", "alerts.critical.after: \"-1\" is not a number of records"},
		{"CRITICAL_AFTER", "all", "is not a number of records"},
		{"DIRECTION", "low,a=b=high,?c = low", ""},
		{"DIRECTION", "power", `alerts.direction: "power" does not give high or low`},
		{"DIRECTION", "power=down", "does not give high or low"},
		{"DIRECTION", "low,high", "only one entry can apply to all"},
		{"MIN_DEVIATION", "1e-3,a=0,b*=5", ""},
		{"MIN_DEVIATION", "a=-1", `alerts.min_deviation: "a=-1" does not give a number`},
		{"MIN_DEVIATION", "a=NaN", "does not give a number"},
		{"MIN_DEVIATION", "a=5%", "does not give a number"},
		{"DRIFT", "none", ""},
		{"DRIFT", "none,a", "alerts.drift: none cannot"},
	} {
		t.Run(tt.variable+"="+tt.value, func(t *testing.T) {
			t.Setenv("SIGNCORR_ALERTS_"+tt.variable, tt.value)
			if _, err := config.Load(nil); (err == nil) != (tt.want == "") || err != nil && !strings.Contains(err.Error(), tt.want) {
				t.Errorf("got %v, want %q", err, tt.want)
			}
		})
	}
}

func TestDelay(t *testing.T) {
	for text, want := range map[string]config.Span{"0": {}, "0s": {}, "": {}, "20": {Records: 20}, "1d": {Duration: 24 * time.Hour}} {
		d := config.Delay{Span: config.Span{Records: 7}}
		if err := d.UnmarshalText([]byte(text)); err != nil || d.Span != want {
			t.Errorf("%q gives %#v and %v, want %#v", text, d.Span, err, want)
		}
	}
}

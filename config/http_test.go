package config_test

import (
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
)

func TestMonitoringSettings(t *testing.T) {
	for _, tt := range []struct{ variable, value, want string }{
		{"HTTP_LISTEN", "off", ""},
		{"HTTP_LISTEN", "[::1]:0", ""},
		{"HTTP_LISTEN", "8080", "is not an address"},
		{"HTTP_LISTEN", "http://localhost:8080", "is not an address"},
		{"HTTP_LISTEN", ":80800", "is not an address"},
		{"HTTP_HOSTS", "plant.example,*", ""},
		{"HTTP_HOSTS", "https://plant.example", "is not a host name"},
		{"METRICS_KEYS", "pump-*", "metrics.correlations: is off"},
		{"METRICS_MAX_SERIES", "-1", "is negative"},
		{"ALERTMANAGER_URLS", "http://a:9093,https://b/prefix", ""},
		{"ALERTMANAGER_URLS", "a:9093", "entry 1 is not a URL"},
		{"ALERTMANAGER_URLS", "http://a,http://a", "listed twice"},
		{"ALERTMANAGER_URLS", "http://ops:hunter2@a", "give credentials in"},
		{"ALERTMANAGER_LABELS", "team=a=b", ""},
		{"ALERTMANAGER_LABELS", "team", "is not a label"},
		{"ALERTMANAGER_LABELS", "key=a", "sets the label key itself"},
		{"ALERTMANAGER_RESEND", "0s", "too short"},
		{"ALERTMANAGER_USERNAME", "ops", "needs alertmanager.password"},
	} {
		t.Run(tt.variable+"="+tt.value, func(t *testing.T) {
			t.Setenv("SIGNCORR_"+tt.variable, tt.value)
			_, err := config.Load(nil)
			if (err == nil) != (tt.want == "") {
				t.Fatalf("got %v, want %q", err, tt.want)
			}
			if err != nil && (!strings.Contains(err.Error(), tt.want) || strings.Contains(err.Error(), "hunter2")) {
				t.Errorf("got %v, want %q and no password", err, tt.want)
			}
		})
	}
}

package advice

import (
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func TestPatternWarnings(t *testing.T) {
	for flags, want := range map[string]string{
		"--alerts.drivers=sun --alerts.direction=?c=low --alerts.min_deviation=5 --alerts.drift=*": "",
		"--alerts.drivers=sun --alerts.drift=none --input.transform=sun=diff":                      "",

		"--alerts.drivers=Sun":                    `alerts.drivers: no variable fits "Sun"; the nearest is "sun"`,
		"--alerts.direction=acc=low":              `alerts.direction: no variable fits "acc"; the nearest is "ac"`,
		"--alerts.min_deviation=dcc=1":            `alerts.min_deviation: no variable fits "dcc"; the nearest is "dc"`,
		"--alerts.drift=ac,dcc":                   `alerts.drift: no variable fits "dcc"; the nearest is "dc"`,
		"--alerts.drivers=sun --alerts.drift=su?": `alerts.drift: "su?" has no effect, since it fits only drivers, which are not judged`,
		"--alerts.drivers=sun,?c":                 "alerts.drivers: every variable is a driver, so none is judged; name only the causes",
	} {
		cfg := testenv.Settings(t, strings.Fields(flags)...)
		if got := strings.Join(PatternWarnings(cfg, []string{"sun", "ac", "dc"}), "\n"); got != want {
			t.Errorf("with %s:\n got %s\nwant %s", flags, got, want)
		}
		if got := PatternWarnings(cfg, nil); got != nil {
			t.Errorf("with %s and no variables: %q", flags, got)
		}
	}
}

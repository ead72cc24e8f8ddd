package analysis

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// judged returns a run in which each stream has had two rows scored, a span apart.
func judged(streams int, span time.Duration) *fileRun {
	f := &fileRun{Job: &Job{Config: config.Default()}, stats: newStats(false), timed: true}
	for i := range streams {
		for _, at := range []time.Duration{week, week + span} {
			f.stats.Progress(observer.Stream{Key: fmt.Sprint("pump-", i)}, driver.Status{}, []driver.Verdict{{Time: int64(at)}})
		}
	}
	return f
}

func (f *fileRun) levelsText(width int) string {
	var text strings.Builder
	f.writeLevels(&printer{out: &text, style: terminal.Style{Width: width}})
	return text.String()
}

func TestTheLevelsOfALargeFleetFitOnAFewLines(t *testing.T) {
	f := judged(10_000, 2*week)
	for i := range 10_000 {
		f.noteLevel(fmt.Sprint("pump-", i), driver.Level{Episode: fmt.Sprint(i), Level: 0.4})
	}
	if got := f.levelsText(0); got != "" {
		t.Errorf("no episode reached a level, but there is\n%s", got)
	}
	for i := range 10_000 {
		f.noteLevel(fmt.Sprint("pump-", i), driver.Level{Episode: fmt.Sprint(i), Level: 0.5})
	}
	for i, level := range []float64{1, 2, 7} {
		f.noteLevel("pump-7", driver.Level{Episode: fmt.Sprint("again ", i), Level: level})
	}
	const want = `levels     what --alerts.critical.level would make critical
           level    critical  per stream per week  most in
           0.5      10003     0.50                 pump-7 (4), pump-0 (1), pump-1 (1)
           1 (set)  3         0.00015              pump-7 (3)
           2        2         0.00010              pump-7 (2)
           4        1         0.000050             pump-7 (1)
           8        0         0
`
	if got := f.levelsText(0); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	if got := f.levelsText(80); got != strings.Replace(want, ", pump-1 (1)", "", 1) {
		t.Errorf("in 80 columns:\n%s", got)
	}
}

func TestAWeeklyRateNeedsTimesThatSpanADay(t *testing.T) {
	untimed := judged(1, week)
	untimed.timed = false
	for f, want := range map[*fileRun]string{
		judged(1, 24*time.Hour): "per stream per week\n           0.5      1         7.0\n",
		judged(1, 23*time.Hour): "per 1,000 rows\n           0.5      1         500\n",
		judged(500, time.Hour):  "per 1,000 rows  most in\n           0.5      1         1.0 ",
		untimed:                 "per 1,000 rows\n",
		judged(0, 0):            "0.5      1         - ",
	} {
		f.noteLevel("pump-0", driver.Level{Episode: "e", Level: 1})
		if got := f.levelsText(0); !strings.Contains(got, want) {
			t.Errorf("no %q in\n%s", want, got)
		}
	}
}

package pipeline_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// faultyFleet returns three weeks of four machines, with faults of many sizes and lengths, of
// which some are labelled. One sensor sticks, and the last machine falls silent for a while.
func faultyFleet() string {
	const machines, rows = 4, 3000
	rng := rand.New(rand.NewPCG(1, 2))
	return table("time,machine,a,b,c,fault", machines*rows, func(i int) string {
		machine, row, load, label := i%machines, i/machines, rng.NormFloat64(), 0
		values := [3]float64{load + 0.3*rng.NormFloat64(), load + 0.3*rng.NormFloat64(), load + 0.3*rng.NormFloat64()}
		if n := row / 400; n >= 2 && row%400 < 5+15*machine {
			values[n%3] += math.Pow(-3, float64((n+machine)%6))
			label = min(n%4, 1)
		}
		if machine == 0 && row >= 2500 && row < 2750 {
			values[2] = 0.25
		}
		if machine == machines-1 && row >= 2500 && row < 2750 {
			return ""
		}
		return fmt.Sprintf("%d,m%d,%.3f,%.3f,%.3f,%d", 1_767_607_200+600*row, machine, values[0], values[1], values[2], label)
	})
}

func TestEachLevelInTheTablesEqualsARunAtThatLevel(t *testing.T) {
	file := tempFile(t, "fleet.csv", faultyFleet())
	for _, setting := range []string{"--alerts.critical.after=0", "--alerts.critical.after=10", "--alerts.accept_after=never", "--alerts.drivers=a"} {
		t.Run(setting, func(t *testing.T) {
			run := func(level float64) (a analysed, report backtest.Report) {
				a = analyze(t, pipeline.AnalyzeOptions{Label: "fault"}, []string{file}, "--input.key=machine", setting, fmt.Sprint("--alerts.critical.level=", level))
				testenv.Must(t, json.Unmarshal(a.messages[bytes.LastIndex(a.messages, []byte(`{"schema"`)):], &report))
				return a, report
			}
			first, report := run(3)
			levels := report.Pooled.Levels
			if len(levels) != 6 || levels[0].Opened <= levels[5].Opened || levels[0].Caught == 0 {
				t.Fatalf("the levels do not differ:\n%s", first.summary)
			}
			first.require(t, "per stream per week", "3 (set)")
			for _, predicted := range levels {
				actual, report := run(predicted.Level)
				summary := first.summary
				// Here the level changes what is learnt. The table must say so, and be exact in a run at that level.
				if strings.HasSuffix(setting, "never") && predicted.Level < 1 {
					first.require(t, "a level below 1 changes what is learnt")
					predicted, summary = report.Pooled.Levels[0], actual.summary
				}
				e := report.Pooled.Episodes[slices.IndexFunc(report.Pooled.Episodes, func(e backtest.EpisodeFigures) bool {
					return e.Kind == "any" && e.Severity == message.Critical
				})]
				want := backtest.LevelFigures{Level: predicted.Level, Opened: e.Opened, Caught: e.Caught, False: e.False, Firing: e.Firing}
				if diff := cmp.Diff(want, predicted); diff != "" {
					t.Errorf("at level %v (-run +table):\n%s", predicted.Level, diff)
				}
				actual.require(t, fmt.Sprintf("; %d of them critical", e.Opened))
				if line := fmt.Sprintf(`(?m)^ +%v( \(set\))? +%d `, predicted.Level, e.Opened); !regexp.MustCompile(line).MatchString(summary) {
					t.Errorf("level %v has %d critical episodes, but the summary is\n%s", predicted.Level, e.Opened, summary)
				}
			}
		})
	}
}

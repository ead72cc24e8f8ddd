package alert

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A disk fills and empties slowly, so its new level is within what it has shown. Only the jump is flagged.
func TestAStepThatStaysIsNotCalledRecovered(t *testing.T) {
	rows := source{p: 4, rho: 0.5}.rows(1, 1300)
	for i, row := range rows {
		row[1] = 21 + 12*math.Sin(math.Pi*float64(min(i, 1000))/200) + 0.05*row[1]
	}
	add(rows[1100:], 1, 9)
	r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows)
	wantFirst(t, r.only(message.Outlier, message.Firing, 1100, 1101), "v1", "v1 jumped to 30")
	wantFirst(t, r.wantResolved(message.Outlier, message.Accepted, 1100, 1300), "v1", "v1 is still at 30")

	r = newRig(t, testenv.Settings(t, "--alerts.outlier.rate=1e-6", "--alerts.accept_after=never", "--alerts.critical.level=0.001")).feed(rows)
	if open := r.Open(); len(open) != 1 || open[0].Severity != message.Critical {
		t.Errorf("with never, these are open: %+v", open)
	}
}

// solar returns rows of a power, a copy of it, and the sun, with days of 96 rows.
func solar(days int) [][]float64 {
	rows := source{p: 3}.rows(1, 96*days)
	for i, row := range rows {
		sun := max(math.Sin(2*math.Pi*float64(i)/96), 0) * (1 + 0.05*row[2])
		power := 100 * sun * (1 + 0.02*row[0])
		row[0], row[1], row[2] = power, 0.97*power*(1+0.001*row[1]), sun
	}
	return rows
}

func TestAFaultThatTheNightHidesIsOneEpisode(t *testing.T) {
	const onset, repair = 96*12 + 24, 96*15 + 24
	rows := solar(17)
	set(rows[onset:repair], 0, 0)
	set(rows[onset:repair], 1, 0)
	r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows)
	r.only(message.Outlier, message.Firing, onset, len(rows))
	r.wantResolved(message.Outlier, message.Recovered, repair, len(rows))
	// The two powers agree with each other, but it is they that moved.
	for _, a := range r.alerts {
		if strings.Contains(a.Summary, "v2") || slices.Contains(names(a.Variables), "v2") || a.Evidence.Variables[0].Name == "v2" {
			t.Errorf("row %d blames the sun: %s", a.Record, a.Summary)
		}
	}
}

func TestTheLastMessageNamesTheVariablesOfThePeak(t *testing.T) {
	rows := source{p: 6, rho: 0.5}.rows(1, 1200)
	add(rows[1000:1030], 0, 7)
	for i, row := range rows[1005:1030] { // too gradual for an episode of its own
		row[3] += 2 * float64(i)
	}
	r := newRig(t, settings("rolling", 1000, tinyRate)).feed(rows)
	end := r.wantResolved(message.Outlier, message.Recovered, 1030, 1200)
	if got := names(end.Variables); !slices.Equal(got, []string{"v0", "v3"}) || !strings.Contains(end.Summary, "v3") || end.Evidence.Variables[1].Name != "v3" {
		t.Errorf("%q names %v", end.Summary, got)
	}
}

func TestChanceFlagsAreCalledRecovered(t *testing.T) {
	skipIfShort(t)
	for _, s := range []source{{p: 5, rho: 0.5}, {p: 5, rho: 0.5, phi: 0.5, heavy: true}} {
		ends := newRig(t, config.Default()).feed(s.rows(1, 100_000)).find(message.Outlier, message.Resolved, 0, 100_000)
		others := slices.DeleteFunc(slices.Clone(ends), func(a message.Alert) bool { return a.Resolution == message.Recovered })
		atMost(t, s.String()+", share of other resolutions", float64(len(others))/float64(len(ends)), 0.1)
	}
}

func TestWithNeverNothingCriticalIsLearnt(t *testing.T) {
	healthy := source{p: 5, rho: 0.5}.rows(1, 4000)
	faulty := source{p: 5, rho: 0.5}.rows(1, 4000)
	for at := 1000; at < 3000; at += 120 { // brief, and on a schedule
		add(faulty[at:at+2], 1, 40)
	}
	cfg := testenv.Settings(t, "--alerts.outlier.rate=1e-6", "--alerts.accept_after=never")
	a, b := newRig(t, cfg).feed(healthy), newRig(t, cfg).feed(faulty)
	variance := func(r *rig) float64 { s := r.Save().Outliers; return s.LevelSums[2] / s.Weight }
	atLeast(t, "critical episodes", b.criticals(0, 4000), 17)
	atMost(t, "change in the variable's variance", math.Abs(variance(b)/variance(a)-1), 0.05)
}

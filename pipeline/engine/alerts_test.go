package engine

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
)

// fleet returns the records of three devices, a second apart, for the seconds in which
// reports says that a device does.
func fleet(seconds int, reports func(device, second int) bool) []driver.Input {
	f := newTopic(1)
	for second := range seconds {
		for device := range 3 {
			if reports(device, second) {
				f.add(fmt.Sprint("d", device), second, f.draw(2)...)
			}
		}
	}
	return f.take()
}

// silences returns a line for each message about a silent stream.
func silences(t *testing.T, inputs []driver.Input, args ...string) (lines []string) {
	t.Helper()
	for _, a := range messages(t, newPartition(t, args...).Process(inputs), "alert") {
		if a.WholeStream {
			lines = append(lines, fmt.Sprint(a.Key, " ", a.Kind, " ", a.State+a.Resolution, " ", a.Severity))
		}
	}
	return lines
}

func TestAStreamThatGoesSilent(t *testing.T) {
	const opens, worsens = "d1 sensor firing warning", "d1 sensor  critical"
	pause := func(from, to int) func(device, second int) bool {
		return func(device, second int) bool { return device != 1 || second < from || second >= to }
	}
	night := []string{opens, worsens, "d1 sensor resolvedrecovered critical"}
	lastNight := []string{opens, worsens, "d1 sensor resolvedaccepted critical"}
	for name, c := range map[string]struct {
		reports func(device, second int) bool
		setting string
		want    []string
	}{
		"briefly":              {reports: pause(100, 115)},
		"for a while":          {reports: pause(100, 150), want: []string{opens, "d1 sensor resolvedrecovered warning"}},
		"for good":             {reports: pause(100, 9999), want: []string{opens, worsens}},
		"until it expires":     {pause(100, 9999), "--limits.idle=10m", []string{opens, worsens, "d1 sensor resolvedexpired critical"}},
		"with no such alert":   {reports: pause(100, 9999), setting: "--alerts.sensor.after=0"},
		"with all the rest":    {reports: func(_, second int) bool { return second < 100 || second > 1000 }},
		"and is the last back": {reports: func(device, second int) bool { return second < 100 || second > 1010 || second > 1000 && device != 1 }},
		"and is slow":          {reports: func(device, second int) bool { return device != 1 || second%60 == 0 }},
		"on a schedule": {
			reports: func(device, second int) bool { return device != 1 || second%720 < 600 },
			want:    slices.Concat(night, night, lastNight),
		},
		"for a fair share of the time": {
			reports: func(device, second int) bool { return device != 1 || second%400 < 250 },
			want:    slices.Concat(night, night, night, lastNight),
		},
		"at odd hours": {
			reports: func(device, second int) bool { return device != 1 || second%610 < 490 },
			want:    slices.Concat(night, night, night, night),
		},
	} {
		if got := silences(t, fleet(2500, c.reports), cmp.Or(c.setting, "--workers=2")); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestABackfillSilencesNoOtherStream(t *testing.T) {
	inputs := fleet(200, func(_, _ int) bool { return true })
	if got := silences(t, slices.Concat(inputs[:300], newTopic(2).fill("old", -5000, 0, 2).take(), inputs[300:])); got != nil {
		t.Errorf("got %q", got)
	}
}

func TestAStreamWhoseClockIsAheadIsMissedToo(t *testing.T) {
	inputs := fleet(200, func(device, second int) bool { return device != 1 || second < 100 })
	for _, in := range inputs {
		if r := &in.Records[0]; r.Key == "d1" {
			r.Time += int64(8 * time.Hour)
		}
	}
	if got := silences(t, inputs); len(got) == 0 || got[0] != "d1 sensor firing warning" {
		t.Errorf("got %q", got)
	}
}

// shifted returns a stream whose first variable is far out from row 400 on.
func shifted() []driver.Input {
	f := newTopic(1).fill("a", 0, 400, 3)
	for second := 400; second < 410; second++ {
		values := f.draw(3)
		values[0] += 10 * math.Pow(2, float64(second-400))
		f.add("a", second, values...)
	}
	return f.take()
}

func TestDroppedStateResolvesItsEpisodesAsReset(t *testing.T) {
	for name, drop := range map[string]func(rig) []output{
		"by the caller": (rig).Reset,
		"with alerts off": func(p rig) []output {
			return restart(t, p, newEngine(t, "--alerts.enabled=false")).Process(nil)
		},
	} {
		p := newPartition(t)
		firing := messages(t, p.Process(shifted()), "alert")[0]
		got := messages(t, drop(p), "alert")
		if len(got) != 1 || got[0].Episode != firing.Episode || got[0].Resolution != "reset" || got[0].Severity != "critical" {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

// Consumers drop repeats by id, and a replay may span an upgrade. The released commit
// gives these ids, so they may change only with the message that they name.
func TestIDsOfAlertsAndScores(t *testing.T) {
	out := newPartition(t, "--output.scores", "--alerts.baseline.size=300").Process(shifted())
	alerts := messages(t, out, "alert")
	got := []string{alerts[0].Episode, alerts[0].ID, messages(t, out, "score")[0].ID}
	if want := []string{"32b2b8bd0d3b17e7de86a8f034a444ca", "2333dd03f82e4d88d1e92db9917861aa", "0e7f650d5732b69286490343625a9fe3"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	seen := map[string]bool{}
	for _, a := range alerts {
		seen[a.ID] = true
	}
	if len(alerts) < 3 || len(seen) != len(alerts) {
		t.Errorf("%d messages have %d ids", len(alerts), len(seen))
	}
}

func TestIntervalsHoldTheirCorrelations(t *testing.T) {
	r := messages(t, newPartition(t, "--window.size=100").Process(newTopic(1).fill("a", 0, 100, 2).take()), "result")[0]
	if lower, rho, upper := *r.Lower[0][1], *r.Correlation[0][1], *r.Upper[0][1]; !(lower < rho && rho < upper) {
		t.Errorf("the interval of %v is from %v to %v", rho, lower, upper)
	}
}

func TestLocationsAndScalesAreTheMediansAndMADs(t *testing.T) {
	f := newTopic(1)
	for second, x := range []float64{10, 12, 11, 14, 8} {
		f.add("a", second, x, -10*x)
	}
	outputs := newPartition(t, "--window.size=5", "--output.scales").Process(f.take())
	var got struct{ Location, Scale []float64 }
	must(t, json.Unmarshal(outputs[0].Value, &got))
	if !slices.Equal(got.Location, []float64{11, -110}) || !floats.EqualApprox(got.Scale, []float64{1.4826, 14.826}, 1e-4) {
		t.Errorf("got %+v", got)
	}
}

// A partial window has few rows, so its correlations would pass for a change.
func TestAPartialWindowIsNotCompared(t *testing.T) {
	p := newPartition(t)
	p.Process(newTopic(1).fill("a", 0, 120, 2).take())
	if results := messages(t, p.Flush(), "result"); len(results) != 1 || p.streams["a"].detector.Save().Correlations.GetCompared() != 0 {
		t.Errorf("of %d results, one was compared", len(results))
	}
}

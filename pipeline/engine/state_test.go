package engine

import (
	"bytes"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func TestChangedSettings(t *testing.T) {
	base := []string{"--window.size=100", "--window.step=10", "--alerts.baseline.size=200"}
	for _, c := range []struct {
		change, logged  string
		windows, solved int
	}{
		{"--workers=1", "", 1, 0},
		{"--window.step=5", "are kept", 2, 0},
		{"--estimator.method=spearman", "are kept", 1, 0},
		{"--alerts.outlier.rate=0.002", "are kept", 1, 0},
		{"--alerts.enabled=false", "are kept", 1, 1},
		{"--window.lateness=5s", "are kept", 1, 0},
		{"--window.size=50", "are kept", 1, 0},
		{"--window.size=200", "are kept", 0, 0},
		{"--input.transform=other=diff", "are kept", 1, 0},
		{"--input.time_zone=+01:00", "baselines are kept", 0, 0},
		{"--input.key=device", "start again", 0, 1},
		{"--input.transform=diff", "start again", 0, 1},
		{"--estimator.method=spatial-sign-recursive", "are kept", 0, 0},
	} {
		t.Run(c.change, func(t *testing.T) {
			f := newTopic(1).fill("", 0, 300, 3)
			faulty := func(from, to int) []driver.Input {
				for second := from; second < to; second++ {
					values := f.draw(3)
					values[0] += 50
					f.add("", second, values...)
				}
				return f.take()
			}
			p := newPartition(t, base...)
			fired := messages(t, p.Process(faulty(300, 310)), "alert")
			var log bytes.Buffer
			e := newLoggingEngine(t, &log, append(base, c.change)...)
			// The second restart comes before any output has left.
			out := restart(t, restart(t, p, e), e).Process(faulty(310, 320))

			key, _, _ := strings.Cut(c.change[2:], "=")
			text := log.String()
			if named := strings.Contains(text, key); named != (c.logged != "") || !strings.Contains(text, c.logged) {
				t.Errorf("the log says %q", text)
			}
			if got := len(messages(t, out, "result")); got != c.windows {
				t.Errorf("%d windows, want %d", got, c.windows)
			}
			solved := 0
			for _, a := range messages(t, out, "alert") {
				if a.State == "resolved" && a.Episode == fired[len(fired)-1].Episode {
					solved++
				}
			}
			if solved != c.solved {
				t.Errorf("the open episode was resolved %d times, want %d", solved, c.solved)
			}
		})
	}
}

func TestRowsAreCountedOnWhenAWindowFillsAgain(t *testing.T) {
	f, p := newTopic(1), newPartition(t)
	p.Process(f.fill("", 0, 400, 3).take())
	p = restart(t, p, newEngine(t, "--output.scores", "--input.time_zone=+01:00"))
	scores := messages(t, p.Process(f.fill("", 400, 410, 3).take()), "score")
	if got, rows := scores[0].Record, p.streams[""].status().Rows; got != 400 || rows != 410 {
		t.Errorf("the first new row is number %d of %d, want 400 of 410", got, rows)
	}
}

func TestAChangedTransformDropsOnlyTheStreamsThatItAffects(t *testing.T) {
	for name, c := range map[string]struct {
		rows     int // before the last record, which names "flow, in" too
		from, to string
		kept     bool
	}{
		"before the first window":    {10, "none", "other=diff", true},
		"new since the last window":  {510, "none", "flow*=diff", false},
		"a name with a comma":        {10, `flow\, in=diff`, "none", false},
		"beside a name with a comma": {10, `diff,a\,b=none`, "diff", true},
	} {
		f, p := newTopic(1).fill("", 0, c.rows, 2), newPartition(t, "--input.transform="+c.from, "--alerts.enabled=false")
		f.add("", c.rows, 1, 2, 3).Records[0].Names = []string{"v0", "v1", "flow, in"}
		p.Process(f.take())
		p = restart(t, p, newEngine(t, "--input.transform="+c.to, "--alerts.enabled=false"))
		if kept := len(p.streams) == 1; kept != c.kept {
			t.Errorf("%s: kept is %v, want %v", name, kept, c.kept)
		}
	}
}

func TestAChangedTransformAffectsAVariableThatOnlyTheBaselineKnows(t *testing.T) {
	args := []string{"--window.size=20", "--alerts.baseline.size=100", "--alerts.baseline.mode=frozen"}
	p := newPartition(t, args...)
	p.Process(newTopic(1).fill("", 0, 100, 3).fill("", 100, 200, 2).take())
	if p = restart(t, p, newEngine(t, append(args, "--input.transform=v2=diff")...)); len(p.streams) > 0 {
		t.Error("a baseline of levels is kept for changes")
	}
}

func TestFirstDefaultsAreListed(t *testing.T) {
	var lines []string
	values := newEngine(t).settingsFor("").saved.values
	for _, key := range slices.Sorted(maps.Keys(values)) {
		value, listed := firstDefault(key)
		if !listed {
			value = values[key]
		}
		lines = append(lines, key+"="+value)
	}
	if gone := testenv.AppendOnly(t, "first_defaults.txt", lines, *update); len(gone) > 0 {
		t.Errorf("%q no longer shape the state", gone)
	}
}

// The engine writes the texts that config does, since released states and ids hold those.
func TestSavedSettingsHaveTheTextsOfConfig(t *testing.T) {
	for _, args := range [][]string{
		nil,
		{"--window.size=all", "--alerts.accept_after=never", "--alerts.baseline.mode=frozen", "--input.key=a,b", "--alerts.outlier.rate=1e-7", "--estimator.psd"},
		{"--alerts.critical.level=2.50", "--alerts.critical.after=120s", "--alerts.drivers=a,b*", "--alerts.direction=c=low,high", "--alerts.min_deviation=c=5", "--alerts.drift=none"},
		{"--window.size=2d", "--window.step=3h", "--window.lateness=90m", "--input.align=1.5s", "--alerts.accept_after=90s", "--input.transform=diff,a=none", "--input.horizon=7"},
	} {
		saved := newEngine(t, args...).settingsFor("").saved.values
		for _, s := range testenv.Settings(t, args...).Settings() {
			value, ok := saved[s.Key]
			shapesState := regexp.MustCompile(`^(window|estimator|alerts)\.`).MatchString(s.Key) && s.Key != "estimator.kernel"
			if (ok || shapesState) && value != s.Value {
				t.Errorf("%s is saved as %q, want %q", s.Key, value, s.Value)
			}
		}
	}
}

func TestAChangedDefaultIsNoticed(t *testing.T) {
	inputs := newTopic(1).fill("", 0, 600, 2).take()
	p := newPartition(t, "--window.step=50")
	before := messages(t, p.Process(inputs), "result")[0].ID
	// As if the release that added the setting had had another default.
	defer func(was string) { firstDefaults = was }(firstDefaults)
	firstDefaults = strings.Replace(firstDefaults, "estimator.scale=mad", "estimator.scale=qn", 1)

	e := newEngine(t, "--window.step=50")
	if after := messages(t, rig{e.newPartition(driver.Source{})}.Process(inputs), "result")[0].ID; after == before {
		t.Error("a result has the same id under both defaults")
	}
	if changed := e.settingsFor("").saved.changedFrom(map[string]string{"window.step": "50"}); !slices.Equal(changed, []string{"estimator.scale"}) {
		t.Errorf("since a state that lacks the setting, %q changed", changed)
	}
	var state bytes.Buffer
	must(t, p.Save(&state))
	reader, err := stored.NewReader(&state)
	must(t, err)
	if changed := e.settingsFor("").saved.changedFrom(reader.Partition.Settings); changed != nil {
		t.Errorf("since a state saved at today's default, %q changed", changed)
	}
}

func TestATruncatedStateIsAnError(t *testing.T) {
	p := newPartition(t)
	p.Process(newTopic(1).fill("a", 0, 9, 2).fill("b", 0, 9, 2).take())
	var state bytes.Buffer
	must(t, p.Save(&state))
	for n := 0; n < state.Len(); n += 37 {
		if _, err := p.engine.Restore(driver.Source{}, bytes.NewReader(state.Bytes()[:n])); err == nil {
			t.Fatalf("%d of %d bytes restored", n, state.Len())
		}
	}
}

package engine

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

func TestABaselineGoesFromOneStreamToAnother(t *testing.T) {
	p := newPartition(t, "--output.scores")
	p.Process(shifted()) // which leaves an episode open
	baseline, err := p.Baseline("a")
	must(t, err)

	f := newTopic(2).command(driver.Command{Key: "b", Baseline: baseline}).fill("b", 0, 100, 3)
	f.add("b", 100, 0, 50, 0)
	p = newPartition(t, "--output.scores")
	out := p.Process(f.inputs[:1])
	out = append(out, restart(t, p, p.engine).Process(f.inputs[1:])...)
	if scores := messages(t, out, "score"); len(scores) != 101 || !scores[100].Outlier {
		t.Errorf("of 101 rows, %d were scored, or the spike was not flagged", len(scores))
	}
	opened := map[string]bool{}
	for _, a := range messages(t, out, "alert") {
		if opened[a.Episode] = opened[a.Episode] || a.State == "firing"; !opened[a.Episode] || a.Key != "b" {
			t.Errorf("%+v is not of an episode that the new stream opened", a)
		}
	}
}

func TestACommandTakesEffectBetweenItsNeighbours(t *testing.T) {
	inputs := slices.Concat(shifted(), newTopic(2).command(driver.Command{Key: "a"}).fill("a", 410, 720, 3).take())
	out := newPartition(t, "--output.scores").Process(inputs)
	alerts, scores := messages(t, out, "alert"), messages(t, out, "score")
	if end := alerts[len(alerts)-1]; end.Resolution != "reset" || end.Record != 409 {
		t.Errorf("the episode ends with %+v", end)
	}
	if len(scores) != 120 || scores[109].Record != 409 || scores[110].Record != 710 {
		t.Errorf("%d rows were scored, want rows 300 to 409, and 710 on after a new warm-up", len(scores))
	}
}

func TestACommandThatFailsChangesNothing(t *testing.T) {
	f := newTopic(2).command(driver.Command{Key: "a", Baseline: []byte("?")}).command(driver.Command{Key: "b", Baseline: []byte{}})
	p, next := newPartition(t), f.fill("a", 410, 600, 3).take()
	got := p.Process(slices.Concat(shifted(), next))
	want := newPartition(t).Process(slices.Concat(shifted(), next[2:]))
	if reasons(got)[record.Malformed] != 2 || len(p.streams) != 1 || !cmp.Equal(messages(t, got, "alert"), messages(t, want, "alert")) {
		t.Errorf("got %.200q", texts(got))
	}
}

func TestAStreamKeepsTheSettingsThatItWasMadeWith(t *testing.T) {
	args := map[string][]string{"a": {"--window.size=40s", "--output.scores"}, "b": {"--window.size=30", "--alerts.enabled=false", "--input.transform=diff"}}
	p, f := newPartition(t), newTopic(1)
	p.engine.settingsFor = func(key string) *settings { return newEngine(t, args[key]...).settingsFor(key) }
	a, b := f.fill("a", 0, 400, 3).take(), f.fill("b", 0, 400, 3).take()
	want := slices.Concat(texts(newPartition(t, args["a"]...).Process(a)), texts(newPartition(t, args["b"]...).Process(b)))
	if got := texts(p.Process(slices.Concat(a, b))); len(got) < 200 || !slices.Equal(got, want) {
		t.Errorf("together the streams give %d messages, apart %d, or they differ", len(got), len(want))
	}
}

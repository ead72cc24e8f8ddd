package engine

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/operator/commands"
	"github.com/signcorr/signcorr/pipeline/message"
)

// faulty is fill with a shift in the first variable.
func (f *topic) faulty(key string, from, to int, shift float64) *topic {
	for second := from; second < to; second++ {
		values := f.draw(3)
		values[0] += shift
		f.add(key, second, values...)
	}
	return f
}

// story writes the alerts and commands among some outputs, each as a few words.
func story(t *testing.T, outputs []output) string {
	var lines []string
	for _, o := range outputs {
		if o.class == "alert" || o.class == "command" {
			m := messages(t, []output{o}, o.class)[0]
			if m.Type != "alert_update" {
				lines = append(lines, strings.Join(strings.Fields(fmt.Sprintln(m.Key, m.Record, strings.TrimPrefix(m.Type, o.class), m.Action, m.Kind, m.State, m.Resolution)), " "))
			}
		}
	}
	return strings.Join(lines, "; ")
}

func wantStory(t *testing.T, outputs []output, want string) {
	t.Helper()
	if got := story(t, outputs); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

const rare = "--alerts.outlier.rate=1e-6" // so that healthy rows raise nothing

func TestRelearnWarmsOneStreamUpAgain(t *testing.T) {
	other := newTopic(3).fill("b", 0, 400, 3).faulty("b", 400, 720, 30).take()
	inputs := slices.Concat(other[:410], shifted(), newTopic(2).command(driver.Command{Action: message.Relearn, Key: "a"}).fill("a", 410, 720, 3).take(), other[410:])
	out := newPartition(t, "--output.scores", "--alerts.sensor.after=0").Process(inputs)
	of := func(key string) []output {
		return slices.DeleteFunc(slices.Clone(out), func(o output) bool { return o.Key != key })
	}
	alerts, scores := messages(t, of("a"), "alert"), messages(t, of("a"), "score")
	if end := alerts[len(alerts)-1]; end.Resolution != "reset" || end.Record != 409 {
		t.Errorf("the episode ends with %+v", end)
	}
	if len(scores) != 120 || scores[109].Record != 409 || scores[110].Record != 710 {
		t.Errorf("%d rows were scored, want rows 300 to 409, and 710 on after a new warm-up", len(scores))
	}
	if diff := cmp.Diff(texts(newPartition(t, "--output.scores", "--alerts.sensor.after=0").Process(other)), texts(of("b"))); diff != "" {
		t.Errorf("the other stream differs: %.1000s", diff)
	}
}

func TestMaintenanceIsNeitherJudgedNorLearnt(t *testing.T) {
	f := newTopic(1).fill("a", 0, 1200, 3).faulty("a", 1200, 1210, 30)
	f.command(driver.Command{Action: message.Maintenance, Key: "a", Until: at(3000), Reason: "new seal"})
	// The second half of it has other correlations, which windows go on holding after its end.
	f.faulty("a", 1210, 2000, 30)
	for second := 2000; second < 3000; second++ {
		values := f.draw(3)
		f.add("a", second, -values[0], values[1], values[2])
	}
	out := newPartition(t, rare, "--output.scores").Process(f.fill("a", 3000, 4000, 3).faulty("a", 4000, 4005, 30).take())
	wantStory(t, out, "a 1200 outlier firing; a 1210 maintenance; a 1209 outlier resolved reset; a 4000 outlier firing")
	if m := messages(t, out, "command")[0]; m.Reason != "new seal" || !m.Until.Equal(at(3000)) || !m.Time.Equal(at(1209).Add(time.Millisecond)) {
		t.Errorf("got %+v", m)
	}
	if scores, results := len(messages(t, out, "score")), len(messages(t, out, "result")); scores != 4005-300-1790 || results != 71 {
		t.Errorf("got %d scores and %d results", scores, results)
	}
}

func TestAFaultThatOutlastsAMaintenanceAlertsAgain(t *testing.T) {
	f := newTopic(1).fill("a", 0, 600, 3).command(driver.Command{Action: message.Maintenance, Key: "a", Time: at(610), Until: at(700)})
	out := newPartition(t, rare).Process(f.faulty("a", 600, 705, 30).take())
	wantStory(t, out, "a 600 maintenance; a 600 outlier firing; a 609 outlier resolved reset; a 700 outlier firing")
	var last message.Alert
	must(t, json.Unmarshal(out[len(out)-1].Value, &last))
	if first := last.Evidence.Records[0]; first != 700 || !last.Evidence.Times[0].Equal(at(700)) {
		t.Errorf("the evidence starts with record %d at %v", first, last.Evidence.Times[0])
	}
}

func TestMaintenanceCoversStreamsThatAppearUntilItIsEnded(t *testing.T) {
	f := newTopic(1).command(driver.Command{Action: message.Maintenance, Key: "new*", Until: at(1000)})
	f.fill("new1", 0, 400, 3).fill("other", 0, 1, 3).fill("new2", 1000, 1001, 3)
	f.command(driver.Command{Action: message.Maintenance, Key: "*"}).fill("new3", 400, 401, 3).fill("new1", 400, 700, 3).faulty("new1", 700, 701, 50)
	p := newPartition(t, rare, "--alerts.sensor.after=0")
	out := p.Process(f.inputs[:1])
	out = append(out, restart(t, p, p.engine).Process(f.inputs[1:])...)
	wantStory(t, out, "new1 0 maintenance; new1 400 maintenance; new2 1 maintenance; other 1 maintenance; new1 700 outlier firing")
}

func TestADurationCountsFromWhenTheCommandWasSent(t *testing.T) {
	for name, c := range map[string]struct{ event, stamp, until int }{
		"an idle stream":        {-7200, -7200, 3600},
		"records that are late": {-7200, -10, 3600},
		"a clock that is ahead": {7190, -10, 7200 + 3600},
		"a replay":              {-9_000_000, -10, -9_000_000 + 3610},
	} {
		f := newTopic(1)
		f.add("a", c.event, 1, 2).Raw.Time = at(c.stamp)
		out := newPartition(t).Process(f.command(driver.Command{Action: message.Maintenance, Key: "a", Sent: at(0), For: time.Hour}).take())
		if m := messages(t, out, "command")[0]; m.Type != "command" || !m.Until.Equal(at(c.until)) {
			t.Errorf("%s: got %+v, want it to end at %v", name, m, at(c.until))
		}
	}
}

func TestAStreamInMaintenanceMayBeSilentAndDoesNotExpire(t *testing.T) {
	f := newTopic(1)
	for second := range 1400 {
		if f.add("b", second, f.draw(3)...); second < 400 {
			f.add("a", second, f.draw(3)...)
		}
		switch second {
		case 450:
			f.command(driver.Command{Action: message.Maintenance, Key: "a", Until: at(1200)})
		case 1250:
			f.command(driver.Command{Action: message.Accept, Key: "a"})
		}
	}
	p := newPartition(t, rare, "--limits.idle=5m")
	out := p.Process(f.inputs)
	wantStory(t, out, "a 399 sensor firing; a 400 maintenance; a 399 sensor resolved reset; a 399 sensor firing; a 400 accept; a 399 sensor resolved accepted")
	if again := messages(t, out, "alert")[2]; again.Time.Before(at(1215)) || len(p.streams) != 2 {
		t.Errorf("there are %d streams, and the silence was reported again at %v", len(p.streams), again.Time)
	}
}

func TestABinaryKeyIsNamedInHex(t *testing.T) {
	f := newTopic(1).fill("\x00\x07", 0, 1, 2).fill("\xff", 0, 1, 2)
	f.command(driver.Command{Action: message.Accept, Key: "0x0007"}).command(driver.Command{Action: message.Relearn, Key: "0xff"})
	wantStory(t, newPartition(t).Process(f.inputs), "\x00\x07 1 accept; 0xff 1 relearn")

	p := newPartition(t)
	p.ReadBaselinesWith(baselineOf(t, shifted()))
	wantStory(t, p.Process(newTopic(1).command(driver.Command{Action: message.Load, Key: "0x0007"}).fill("\x00\x07", 0, 1, 3).take()), "\x00\x07 0 load")
	if len(p.standing) > 0 {
		t.Error("the load still waits")
	}
}

func TestAStreamThatIsDroppedComesBackIntoItsMaintenance(t *testing.T) {
	f, p := newTopic(1).fill("a", 0, 10, 3).fill("b", 0, 10, 3), newPartition(t)
	f.command(driver.Command{Action: message.Maintenance, Key: "a", Until: at(500)}).command(driver.Command{Action: message.Maintenance, Key: "b", Until: at(500)})
	p.Process(f.command(driver.Command{Action: message.Maintenance, Key: "b"}).take())
	wantStory(t, restart(t, p, newEngine(t, "--input.transform=diff")).Process(f.fill("a", 10, 11, 3).fill("b", 10, 11, 3).take()), "a 0 maintenance")
}

func TestACommandThatCannotApplyIsRefusedAndARepeatIsPassedOver(t *testing.T) {
	relearn := driver.Command{ID: "x", Action: message.Relearn, Key: "a"}
	f := newTopic(1).fill("a", 0, 10, 3).fill("a*", 0, 10, 3).command(driver.Command{Action: message.Maintenance, Key: "a", Until: at(5)})
	f.command(relearn).command(relearn).command(driver.Command{Action: message.Accept, Key: "a*", Exact: true})
	wantStory(t, newPartition(t).Process(f.inputs), "a 10 _refusal maintenance; a 10 relearn; a* 10 accept")
	wantStory(t, newPartition(t, "--alerts.enabled=false").Process(f.inputs), "a 10 _refusal maintenance; a 10 _refusal relearn; a* 10 _refusal accept")
}

// baselineOf returns a reader that gives the baseline of stream a after these inputs.
func baselineOf(t *testing.T, inputs []driver.Input, args ...string) driver.BaselineReader {
	p := newPartition(t, args...)
	p.Process(inputs)
	_, baseline, err := p.Baseline("a")
	must(t, err)
	return func(string) ([]byte, error) { return baseline, nil }
}

func TestABaselineGoesFromOneStreamToAnother(t *testing.T) {
	read := baselineOf(t, shifted()) // which leaves an episode open
	f := newTopic(2).command(driver.Command{Action: message.Load, Key: "b", Baseline: "ref"}).fill("b", 0, 100, 3).faulty("b", 100, 101, 50)
	p := newPartition(t, rare, "--output.scores")
	p.Process(f.inputs[:1])
	p = restart(t, p, p.engine)
	p.ReadBaselinesWith(read)
	out := p.Process(f.inputs[1:])
	wantStory(t, out, "b 0 load; b 100 outlier firing")
	if scores := messages(t, out, "score"); len(scores) != 101 || len(p.standing) > 0 {
		t.Errorf("of 101 rows, %d were scored, and %d commands still wait", len(scores), len(p.standing))
	}
}

func TestAStreamGoesOnFromItsOwnBaselineAsIfItHadNeverStopped(t *testing.T) {
	f := newTopic(1).fill("a", 0, 2000, 3)
	read := baselineOf(t, f.inputs)
	f.fill("a", 2000, 2500, 3).faulty("a", 2500, 2600, 8).fill("a", 2600, 3500, 3)
	scores := func(outputs []output) (all []float64) {
		for _, o := range outputs {
			var m message.Score
			if must(t, json.Unmarshal(o.Value, &m)); o.class == "score" {
				all = append(all, m.Score)
			}
		}
		return all
	}
	p := newPartition(t, "--output.scores")
	p.ReadBaselinesWith(read)
	got := scores(p.Process(slices.Concat(newTopic(1).command(driver.Command{Action: message.Load, Key: "a"}).inputs, f.inputs[2000:])))
	if want := scores(newPartition(t, "--output.scores").Process(f.inputs))[1700:]; !slices.Equal(got, want) {
		t.Errorf("the %d scores differ from those of one run", len(got))
	}
}

func TestANewStreamHasAFewRowsToShowTheVariablesOfItsBaseline(t *testing.T) {
	read := baselineOf(t, shifted())
	for rows, want := range map[int]string{5: "b 5 load", 30: "b 20 _refusal load"} {
		p := newPartition(t, rare)
		p.ReadBaselinesWith(read)
		wantStory(t, p.Process(newTopic(2).command(driver.Command{Action: message.Load, Key: "b"}).fill("b", 0, rows, 2).fill("b", rows, 40, 3).take()), want)
	}
}

func TestABaselineThatDoesNotFitChangesNothing(t *testing.T) {
	rows := func(p int) []driver.Input { return newTopic(1).fill("a", 0, 400, p).take() }
	for cause, read := range map[string]driver.BaselineReader{
		"only the baseline has v3":                           baselineOf(t, rows(4)),
		"only the stream has v2":                             baselineOf(t, rows(2)),
		"input.transform diff for v1, and the stream has no": baselineOf(t, rows(3), "--input.transform=v1=diff"),
		"damaged": func(string) ([]byte, error) { return []byte("?"), nil },
		"gone":    func(string) ([]byte, error) { return nil, errors.New("gone") },
	} {
		p, next := newPartition(t, "--output.scores"), newTopic(2).command(driver.Command{Action: message.Load, Key: "a"}).fill("a", 410, 600, 3).take()
		p.ReadBaselinesWith(read)
		got := p.Process(slices.Concat(shifted(), next))
		if m := messages(t, got, "command"); len(m) != 1 || m[0].Type != "command_refusal" || !strings.Contains(m[0].Summary, cause) {
			t.Errorf("got %+v, want a refusal with %q", m, cause)
		}
		want := newPartition(t, "--output.scores").Process(slices.Concat(shifted(), next[1:]))
		if !slices.Equal(texts(slices.DeleteFunc(got, func(o output) bool { return o.class == "command" })), texts(want)) {
			t.Errorf("%s: the refusal has changed the outputs", cause)
		}
	}
}

func TestCommandsScheduledByTheirMessagesGiveTheSameAlerts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		args := append(drawSettings(t), "--alerts.sensor.after=0", "--limits.idle=0s")
		inputs := troubledTopic(rapid.Uint64().Draw(t, "seed"))
		p := newPartition(t, args...)
		live := append(p.Process(inputs), p.Flush()...)
		is := func(class string) func(output) bool { return func(o output) bool { return o.class != class } }
		lines, err := commands.ReadLines([]byte(strings.Join(texts(slices.DeleteFunc(slices.Clone(live), is("command"))), "\n")), timestamp.Parser{})
		must(t, err)
		var replay []driver.Input
		for _, line := range lines {
			replay = append(replay, driver.Input{Command: line.Command})
		}
		p = newPartition(t, args...)
		again := append(p.Process(append(replay, slices.DeleteFunc(inputs, func(in driver.Input) bool { return in.Command != nil })...)), p.Flush()...)
		byKey := func(outputs []output) []string {
			slices.SortStableFunc(outputs, func(a, b output) int { return strings.Compare(a.Key, b.Key) })
			return texts(slices.DeleteFunc(outputs, is("alert")))
		}
		if diff := cmp.Diff(byKey(live), byKey(again)); diff != "" {
			t.Fatalf("(-live +scheduled):\n%.3000s", diff)
		}
	})
}

func FuzzBaseline(f *testing.F) {
	p := newPartition(f, "--alerts.baseline.size=20", "--alerts.drivers=v1")
	p.Process(newTopic(1).fill("a", 0, 60, 2).take())
	_, baseline, err := p.Baseline("a")
	must(f, err)
	f.Add(baseline)
	inputs := newTopic(2).command(driver.Command{Action: message.Load, Key: "a"}).fill("a", 60, 90, 2).take()
	f.Fuzz(func(t *testing.T, baseline []byte) {
		p := newPartition(t, "--alerts.baseline.size=20", "--alerts.drivers=v1", "--window.size=10")
		p.ReadBaselinesWith(func(string) ([]byte, error) { return baseline, nil })
		if answers := messages(t, p.Process(inputs), "command"); len(answers) != 1 {
			t.Errorf("got %d answers", len(answers))
		}
	})
}

package episode

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/signcorr/signcorr/pipeline/message"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

// alert returns a message with evidence of the 30 rows up to its own, in which each
// variable reads the row's number.
func alert(episode string, state message.State, severity message.Severity, row int, variables ...string) *message.Alert {
	at := func(row int) time.Time { return time.Unix(int64(row), 0) }
	a := &message.Alert{
		Kind: message.Outlier, State: state, Severity: severity, Episode: episode, Time: at(row), Record: int64(row),
		Summary: fmt.Sprint(state, row), Score: new(float64(row)), Evidence: new(message.Evidence),
	}
	var values []*float64
	for r := row - 29; r <= row; r++ {
		a.Evidence.Times, a.Evidence.Records = append(a.Evidence.Times, at(r)), append(a.Evidence.Records, int64(r))
		values = append(values, new(float64(r)))
	}
	for _, name := range variables {
		a.Variables = append(a.Variables, message.Variable{Name: name})
		a.Evidence.Variables = append(a.Evidence.Variables, message.Trace{Name: name, Observed: values, Expected: make([]*float64, 30)})
	}
	if state == message.Resolved {
		a.Score, a.Resolution = nil, message.Recovered
	}
	return a
}

func TestAnEpisodeIsTheSameInAnyOrderAndWithRepeats(t *testing.T) {
	messages := []*message.Alert{
		alert("e", message.Firing, message.Warning, 100, "a"),
		alert("e", message.Updated, message.Critical, 110, "a", "b"),
		alert("e", message.Updated, message.Critical, 120, "b", "a"),
		alert("e", message.Resolved, message.Critical, 200, "a"),
	}
	gather := func(messages []*message.Alert) *Episode {
		var log Log
		for _, a := range messages {
			log.Add("s", a)
		}
		return log.Find("s", "e")
	}
	want := gather(messages)
	got := fmt.Sprintln(want.State, want.Severity, want.Resolution, want.Record, want.Summary, want.Peak.Record, len(want.Steps),
		want.Traces[0].Name, len(want.Traces[0].Readings), len(want.Traces[1].Readings))
	if got != "resolved critical recovered 100 updated120 120 4 b 40 80\n" {
		t.Errorf("the episode is %s", got)
	}
	if want.timeline != (Timeline{"e", message.Outlier, message.Resolved, message.Critical, true, 100, 110, 200}) {
		t.Errorf("its timeline is %+v", want.timeline)
	}
	same := cmp.Options{cmp.AllowUnexported(Episode{}, Step{}), cmpopts.IgnoreFields(Episode{}, "changed"), cmp.Transformer("text", func(v Value) string { return fmt.Sprint(v) })}
	rapid.Check(t, func(t *rapid.T) {
		shuffled := rapid.Permutation(slices.Concat(messages, messages[:3])).Draw(t, "messages")
		if diff := cmp.Diff(want, gather(shuffled), same); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestATrackerOpensAnEpisodeAtAnyMessageButItsEnd(t *testing.T) {
	open := Tracker[string]{}
	for _, want := range []struct {
		state  message.State
		row    int
		latest string // its row and its variable, which is named after a row
		opened bool
	}{
		{"", 2, "2 2", true}, // a published update, whose firing message is missing
		{"", 3, "3 2", false},
		{"", 2, "3 2", false},
		{message.Resolved, 4, "", false},
		{message.Resolved, 4, "", false},
		{message.Firing, 1, "1 1", true}, // a replay
	} {
		_, opened := open.Add("s", alert("e", want.state, message.Warning, want.row, fmt.Sprint(want.row)))
		var latest string
		if len(open) > 0 {
			latest = fmt.Sprint(open["s"]["e"].Latest.Record, " ", open["s"]["e"].Latest.Variables[0].Name)
		}
		if latest != want.latest || opened != want.opened {
			t.Errorf("got %q and %v, want %+v", latest, opened, want)
		}
	}
}

func TestResultsAddReadingsToAnOpenEpisode(t *testing.T) {
	var log Log
	follow := func(row int) {
		a := alert("e", message.Updated, "", row, "a")
		log.AddOngoing("s", []message.Ongoing{{Episode: "e", Peak: &message.Peak{Record: a.Record, Score: float64(min(row, 1000))}, Evidence: a.Evidence}})
	}
	follow(130) // before its alert has been read
	open, _ := log.Current("s")
	if all, _ := log.Since(0); len(all)+len(open) > 0 || log.Find("s", "e") != nil {
		t.Error("an episode is shown before its first message")
	}
	log.Add("s", alert("e", message.Firing, message.Warning, 100, "a"))
	if n := len(log.Find("s", "e").Traces[0].Readings); n != 60 {
		t.Errorf("%d readings, want those of the result and the alert", n)
	}
	for row := 160; row <= 100_000; row += 30 {
		follow(row)
	}
	e := log.Find("s", "e")
	readings := e.Traces[0].Readings
	for _, want := range []int64{71, 99, 100, 1000, 100_000} {
		if !slices.ContainsFunc(readings, func(r Reading) bool { return r.Record == want }) {
			t.Errorf("row %d has been thinned out", want)
		}
	}
	if middle := readings[len(readings)/4].Record; len(readings) > maxReadings || middle > 70_000 || log.traceBytes != e.traceBytes() {
		t.Errorf("of %d readings, a quarter lie before row %d; %d bytes are counted as %d", len(readings), middle, e.traceBytes(), log.traceBytes)
	}
}

func TestThePeakIsAmongTheReadingsThoughNoEvidenceHasIt(t *testing.T) {
	var log Log
	log.Add("s", alert("e", message.Firing, message.Warning, 100, "a"))
	before := log.Find("s", "e")
	peak := &message.Peak{Time: time.Unix(115, 0), Record: 115, Score: 500, Variables: []message.Variable{{Name: "a", Observed: new(9.0), Expected: new(2.0)}}}
	log.AddOngoing("s", []message.Ongoing{{Episode: "e", Peak: peak, Evidence: alert("e", message.Updated, "", 150, "a").Evidence}})
	e := log.Find("s", "e")
	if got := e.Traces[0].Readings; !slices.Contains(got, Reading{115_000, 115, 9, 2}) {
		t.Errorf("the readings are %+v, without the peak's", got)
	}
	if n := len(before.Traces[0].Readings); n != 30 || log.traceBytes != e.traceBytes() {
		t.Errorf("the episode as it was has %d readings; %d bytes are counted as %d", n, e.traceBytes(), log.traceBytes)
	}
}

func (l *Log) addWhole(stream, episode string, severity message.Severity, row int, how message.Resolution) {
	l.Add(stream, alert(episode, message.Firing, severity, row, "a"))
	end := alert(episode, message.Resolved, severity, row+1, "a")
	end.Resolution = how
	l.Add(stream, end)
}

func TestABurstPushesOutOnlyEpisodesLikeIt(t *testing.T) {
	var log Log
	log.Add("s", alert("open", message.Firing, message.Warning, 0, "a"))
	log.addWhole("t", "accepted", message.Critical, 1, message.Accepted)
	log.addWhole("s", "critical", message.Critical, 2, message.Recovered)
	for n := range 3 * Kept {
		log.addWhole("s", fmt.Sprint(n), message.Warning, 10+n, message.Recovered)
	}
	log.Trim()
	if all, _ := log.Since(0); len(all) != Kept+3 || log.Find("s", "critical") == nil || log.Find("s", fmt.Sprint(2*Kept)) == nil {
		t.Errorf("%d episodes are kept, and not the critical one or the newest", len(all))
	}
	for n := range 3 * Kept {
		log.addWhole("u", fmt.Sprint(n), message.Critical, 10+n, message.Recovered)
	}
	open, _ := log.Current("s")
	if _, ended := log.Current("t"); len(open) != 1 || ended == nil || log.Find("s", "critical") != nil {
		t.Errorf("after many critical ones, %d are open, and the accepted one is %v", len(open), ended)
	}
	log.Forget("s")
	log.Forget("t")
	if log.Trim(); log.Find("s", "open") != nil || log.Find("t", "accepted") != nil {
		t.Error("the episodes of forgotten streams are kept for ever")
	}
}

func TestALastingOutlierIsWorseThanAHigherBriefOne(t *testing.T) {
	var log Log
	log.Add("s", alert("shift", message.Firing, message.Warning, 100, "a"))
	log.Add("s", alert("spike", message.Firing, message.Warning, 190, "b"))
	log.AddOngoing("s", []message.Ongoing{{Episode: "shift", Evidence: alert("", "", "", 200, "a").Evidence}})
	if open, _ := log.Current("s"); slices.MinFunc(open, WorstFirst).Episode != "shift" {
		t.Error("the spike comes first")
	}
}

func TestAFileKeepsItsWorst(t *testing.T) {
	log := Log{Worst: true}
	log.addWhole("mild", "only", message.Warning, 0, message.Recovered)
	for n := 3 * Kept; n > 0; n-- {
		log.addWhole("s", fmt.Sprint(n), message.Warning, n, message.Recovered) // the score is the row
	}
	log.Trim()
	if _, worst := log.Current("s"); worst.Record != 3*Kept || log.Find("s", "1") != nil || log.Find("mild", "only") == nil {
		t.Errorf("the worst is at row %d, or the mildest is kept, or a stream has lost its only episode", worst.Record)
	}
}

func TestOpenEpisodesAreKeptWhenTheirReadingsAreDropped(t *testing.T) {
	var log Log
	log.Add("first", alert("e", message.Firing, message.Critical, 0, "a"))
	const streams = 5000
	for n := range streams {
		log.Add(fmt.Sprint(n), alert("e", message.Firing, message.Warning, n, "a", "b", "c"))
	}
	for n := range 2 * maxOpen {
		log.Add("endless", alert(fmt.Sprint(n), message.Firing, message.Warning, n))
	}
	all, _ := log.Since(0)
	bytes := 0
	for _, e := range all {
		bytes += e.traceBytes()
	}
	if len(all) != 1+streams+maxOpen || bytes != log.traceBytes || bytes > maxTraceBytes || log.Find("first", "e").Traces == nil {
		t.Errorf("%d episodes have %d bytes of readings, counted as %d, or the critical one has none", len(all), bytes, log.traceBytes)
	}
}

func TestAnEpisodeHasTheHighestRecurrenceOfItsMessages(t *testing.T) {
	var log Log
	for i, state := range []message.State{message.Firing, message.Updated, message.Resolved} {
		a := alert("e", state, message.Warning, 100+i, "a")
		a.Recurrence = []int{0, 3, 0}[i]
		log.Add("s", a)
	}
	if got := log.Find("s", "e").Recurrence; got != 3 {
		t.Errorf("its recurrence is %d", got)
	}
}

func TestTheMeansOfADriftAreNotReadings(t *testing.T) {
	a := alert("e", message.Updated, message.Warning, 100, "a")
	a.Kind, a.Peak = message.Drift, &message.Peak{Record: 50, Variables: []message.Variable{{Name: "a", Observed: new(7.0), Expected: new(9.0)}}}
	var log Log
	log.Add("s", a)
	if got := len(log.Find("s", "e").Traces[0].Readings); got != len(a.Evidence.Records) {
		t.Errorf("it has %d readings, and its evidence %d", got, len(a.Evidence.Records))
	}
}

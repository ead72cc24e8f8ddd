package episode

import (
	"fmt"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

func TestTheHeadlineOfAnOutlier(t *testing.T) {
	type pair = [2]float64 // a reading, and what was expected
	for want, c := range map[string]struct {
		peak, lowest, highest pair
		before                float64
	}{
		"a rose to 9, 4.5 times the 2 expected":                             {pair{8, 2}, pair{1.9, 2}, pair{9, 2}, 2},
		"a fell to 0, where 93 was expected":                                {pair{40, 93}, pair{0, 93}, pair{95, 93}, 93},
		"a rose to 12345, where 12000 was expected":                         {pair{12000, 12345}, pair{11999, 12345}, pair{12345, 12000}, 12000}, // the peak jumps back
		"a was as low as -0.1, where 500 was expected":                      {pair{0, 510}, pair{-0.1, 500}, pair{0.1, 400}, 0},
		"a was 116, where 136 was expected":                                 {pair{116, 136}, pair{110, 111}, pair{150, 139}, 116},
		"a was 50, where 60 was expected":                                   {pair{50, 60}, pair{45, 45}, pair{62, 62}, 55},
		"a was 91, where 114 was expected, and fell to 0 from 93":           {pair{91, 114}, pair{0, -150}, pair{99, 96}, 93},
		"a was 8, 4.0 times the 2 expected, and rose to 100 from 2":         {pair{8, 2}, pair{1, 1}, pair{100, 100}, 2},
		"a was 8, where 7 was expected" /* a released message: no range */ : {peak: pair{8, 7}},
	} {
		a := alert("e", message.Updated, message.Warning, 100, "b", "a")
		a.Peak = &message.Peak{Record: 99, Score: 500, Variables: []message.Variable{{Name: "a", Observed: &c.peak[0], Expected: &c.peak[1]}}}
		if c.highest != (pair{}) {
			a.Peak.Ranges = []message.Range{{
				Name: "a", Before: &c.before,
				Lowest:  message.Reading{Record: 97, Observed: c.lowest[0], Expected: &c.lowest[1]},
				Highest: message.Reading{Record: 98, Observed: c.highest[0], Expected: &c.highest[1]},
			}}
		}
		var log Log
		log.Add("s", a)
		if e := log.Find("s", "e"); e.Headline != want || e.Traces[0].Name != "a" {
			t.Errorf("got %q beside the readings of %s, want %q", e.Headline, e.Traces[0].Name, want)
		}
	}
}

func TestTheHeadlineOfASensorGivesOnlyAFinalLength(t *testing.T) {
	var many []message.Variable
	for i := range 30 {
		many = append(many, message.Variable{Name: fmt.Sprint("v", i), Condition: "silent"})
	}
	stuck := []message.Variable{{Name: "flow", Condition: "stuck", Observed: new(3.0)}}
	start := time.Unix(1000, 0)
	for _, c := range []struct {
		variables   []message.Variable
		whole       bool
		since       time.Time
		open, ended string
	}{
		{variables: stuck, open: "flow is stuck at 3", ended: "flow was stuck at 3 for 301 readings"},
		{variables: many, open: "v0, v1, v2 and 27 others are silent", ended: "v0, v1, v2 and 27 others were silent for up to 300 records"},
		{variables: append(many[:1:1], stuck...), open: "v0 is silent and flow is stuck at 3", ended: "v0 was silent for 300 records and flow was stuck at 3"},
		{many, true, start, "the stream is silent", "the stream was silent for 17m"},
		{many, true, time.Time{}, "the stream is silent", "the stream was silent"}, // a released message, whose peak is stale
	} {
		var log Log
		a := message.Alert{Kind: message.Sensor, State: message.Firing, Episode: "e", WholeStream: c.whole, Variables: c.variables, Summary: "for 20 readings"}
		log.Add("s", &a)
		open := log.Find("s", "e").Headline
		a.State, a.Peak = message.Resolved, &message.Peak{Time: start.Add(17 * time.Minute), Since: c.since, Score: 300, Variables: c.variables}
		log.Add("s", &a)
		if ended := log.Find("s", "e").Headline; open != c.open || ended != c.ended {
			t.Errorf("got %q and %q, want %q and %q", open, ended, c.open, c.ended)
		}
	}
}

func TestTheFirstTraceIsTheHeadlinesThoughThePeakNamesAnother(t *testing.T) {
	firing, end := alert("e", message.Firing, message.Warning, 100, "a"), alert("e", message.Resolved, message.Warning, 200, "b", "a")
	firing.Kind, firing.Score, firing.Summary = message.CorrelationChange, nil, "a no longer moves with b"
	end.Peak = &message.Peak{Score: 0.9, Variables: []message.Variable{{Name: "b"}}}
	var log Log
	log.Add("s", firing)
	log.Add("s", end)
	if e := log.Find("s", "e"); e.Headline != firing.Summary || e.Traces[0].Name != "a" {
		t.Errorf("got %q beside the readings of %s", e.Headline, e.Traces[0].Name)
	}
}

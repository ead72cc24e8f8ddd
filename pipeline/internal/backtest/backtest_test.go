package backtest

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// run builds a Run from a picture: x marks a labelled, or a flagged, row.
func run(name, labels, flags string, scores ...float64) *Run {
	r := &Run{Name: name}
	for i, score := range scores {
		r.Add(labels[i] == 'x', flags[i] == 'x', score)
	}
	return r
}

func example() Report {
	return Summarise([]*Run{
		run("faulty", ".xxx..xx", "x..xx...", 9, 1, 5, 8, 7, 0, 5, 2),
		run("healthy", "....", "...x", 0, 0, 0, 6),
		{Name: "short"},
	})
}

func TestFigures(t *testing.T) {
	got := example()
	// By score the labels run . x . xx x x . with the fourth and fifth tied:
	// (1/2 + 2·3/5 + 4/6 + 5/7) / 5. Pooled, a normal row comes in after the third.
	want := Report{
		Schema: 1, Type: "backtest",
		Files: []File{
			{"faulty", Counts{8, 1, 2, 4, 1, 2, 1}, Figures{new(0.333333), new(0.2), new(0.25), new(0.666667), new(0.61619), new(2.0)}},
			{"healthy", Counts{4, 0, 1, 0, 3, 0, 0}, Figures{Precision: new(0.0), FalseAlarmRate: new(0.25)}},
			{Name: "short"},
		},
		Pooled: File{"", Counts{12, 1, 3, 4, 4, 2, 1}, Figures{new(0.25), new(0.2), new(0.222222), new(0.428571), new(0.539286), new(2.0)}},
		Mean:   Figures{new(0.166667), new(0.2), new(0.25), new(0.458334), new(0.61619), new(2.0)},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestJSON(t *testing.T) {
	got, err := json.Marshal(Summarise(nil))
	const none = `"precision":null,"recall":null,"f1":null,"false_alarm_rate":null,"average_precision":null,"detection_delay":null`
	want := `{"schema":1,"type":"backtest","files":[],"pooled":{"records":0,"true_positives":0,"false_positives":0,` +
		`"false_negatives":0,"true_negatives":0,"incidents":0,"detected":0,` + none + `},"mean":{` + none + `}}`
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v\nwant %s", got, err, want)
	}
}

func TestText(t *testing.T) {
	var got strings.Builder
	example().WriteText(&got)
	want := `file     records  detected  precision  recall  F1     false alarms  avg precision  delay
faulty   8        1 of 2    0.333      0.200   0.250  66.67%        0.616          2.0
healthy  4        0 of 0    0.000      -       -      25.00%        -              -
short    0        0 of 0    -          -       -      -             -              -
pooled   12       1 of 2    0.250      0.200   0.222  42.86%        0.539          2.0
mean                        0.167      0.200   0.250  45.83%        0.616          2.0
short: no record came after the baseline; lower alerts.baseline.size
`
	if diff := cmp.Diff(want, got.String()); diff != "" {
		t.Error(diff)
	}
}

package backtest

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/signcorr/signcorr/pipeline/message"
)

// run builds a Run from a picture: x marks a labelled, or a flagged, row.
func run(name, labels, flags string, scores ...float64) *Run {
	r := &Run{Name: name}
	var s Stream
	for i, score := range scores {
		s.Rows = append(s.Rows, Row{int64(i), labels[i] == 'x', flags[i] == 'x', score})
	}
	r.Add(s)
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
			{"faulty", Counts{8, 1, 2, 4, 1, 2, 1}, Figures{new(0.333333), new(0.2), new(0.25), new(0.666667), new(0.61619), new(2.0)}, nil, nil},
			{"healthy", Counts{4, 0, 1, 0, 3, 0, 0}, Figures{Precision: new(0.0), FalseAlarmRate: new(0.25)}, nil, nil},
			{Name: "short"},
		},
		Pooled: File{"", Counts{12, 1, 3, 4, 4, 2, 1}, Figures{new(0.25), new(0.2), new(0.222222), new(0.428571), new(0.539286), new(2.0)}, nil, nil},
		Mean:   Figures{new(0.166667), new(0.2), new(0.25), new(0.458334), new(0.61619), new(2.0)},
	}
	if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(File{}, "Episodes"), cmpopts.IgnoreUnexported(Report{})); diff != "" {
		t.Error(diff)
	}
}

func TestJSON(t *testing.T) {
	report := Summarise(nil)
	report.Pooled.Episodes = report.Pooled.Episodes[:1]
	got, err := json.Marshal(report)
	const none = `"precision":null,"recall":null,"f1":null,"false_alarm_rate":null,"average_precision":null,"detection_delay":null`
	want := `{"schema":1,"type":"backtest","files":[],"pooled":{"records":0,"true_positives":0,"false_positives":0,` +
		`"false_negatives":0,"true_negatives":0,"incidents":0,"detected":0,` + none + `,"episodes":[` +
		`{"kind":"any","severity":"any","opened":0,"caught":0,"false":null,"firing":null}]},"mean":{` + none + `}}`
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

episodes  severity  caught  false per 1,000 rows  firing
any       any       0 of 2  0.00                  0.00%
any       critical  0 of 2  0.00                  0.00%
any       warning   0 of 2  0.00                  0.00%
short: no labelled record came after the warm-up; lower alerts.warmup, or the size of a frozen baseline
`
	if diff := cmp.Diff(want, got.String()); diff != "" {
		t.Error(diff)
	}
}

// Rows 0 to 99 are history. The incidents are rows 200 to 209 and 400 to 409, so 400 of
// the 500 scored rows are normal.
func TestEpisodes(t *testing.T) {
	var s Stream
	for i := int64(100); i < 600; i++ {
		s.Rows = append(s.Rows, Row{Record: i, Label: i/10 == 20 || i/10 == 40})
	}
	for _, e := range []struct {
		id                         string
		kind                       message.Kind
		opened, critical, resolved int64
	}{
		{"in the history", message.Sensor, 90, 0, 110},
		{"just in time", message.Outlier, 180, 205, 240},
		{"a row too early", message.Outlier, 379, 0, 420},
		{"never resolved", message.Outlier, 590, 590, 0},
		{"beside it", message.CorrelationChange, 580, 0, 595},
	} {
		a := message.Alert{Episode: e.id, Kind: e.kind, State: message.Firing, Severity: message.Warning, Record: e.opened}
		if e.critical == e.opened {
			a.Severity = message.Critical
		}
		if s.Note(&a); e.critical > e.opened {
			a.State, a.Severity, a.Record = message.Updated, message.Critical, e.critical
			s.Note(&a)
		}
		if a.State, a.Record = message.Resolved, e.resolved; e.resolved > 0 {
			s.Note(&a)
		}
	}
	var r Run
	r.Add(s)
	figures := Summarise([]*Run{&r, &r}).Pooled.Episodes
	for _, want := range []EpisodeFigures{
		{"any", "any", 10, 2, new(7.5), new((10 + 10 + 1 + 20) / 400.0)},
		{"any", "critical", 4, 2, new(2.5), new((10 + 10) / 400.0)},
		{"outlier", "warning", 4, 2, new(2.5), new(1 / 400.0)},
		{"sensor", "any", 2, 0, new(0.0), new(10 / 400.0)},
	} {
		if !slices.ContainsFunc(figures, func(got EpisodeFigures) bool { return cmp.Equal(got, want) }) {
			t.Errorf("no %s figures for %s episodes are as they should be", want.Severity, want.Kind)
		}
	}
}

// All the messages about a silent stream have the record of its last row.
func TestASilentStreamCounts(t *testing.T) {
	var s Stream
	for i := range int64(100) {
		s.Rows = append(s.Rows, Row{Record: i})
	}
	for _, a := range []message.Alert{
		{State: message.Firing, Severity: message.Warning},
		{State: message.Updated, Severity: message.Critical},
		{State: message.Resolved, Severity: message.Critical},
	} {
		a.Episode, a.Kind, a.Record = "silence", message.Sensor, 50
		s.Note(&a)
	}
	var r Run
	r.Add(s)
	figures := Summarise([]*Run{&r}).Pooled.Episodes
	for _, severity := range []message.Severity{"any", message.Warning, message.Critical} {
		want := EpisodeFigures{message.Sensor, severity, 1, 0, new(10.0), new(0.0)}
		if !slices.ContainsFunc(figures, func(got EpisodeFigures) bool { return cmp.Equal(got, want) }) {
			t.Errorf("it is not counted as %s", severity)
		}
	}
}

func TestDriftIsListedOnlyIfThereWasSome(t *testing.T) {
	for _, kind := range []message.Kind{message.Outlier, message.Drift} {
		var s Stream
		s.Note(&message.Alert{Episode: "e", Kind: kind, State: message.Firing, Severity: message.Warning})
		var r Run
		r.Add(s)
		listed := slices.ContainsFunc(Summarise([]*Run{&r}).Pooled.Episodes, func(e EpisodeFigures) bool { return e.Kind == message.Drift })
		if listed != (kind == message.Drift) {
			t.Errorf("after one %s, drift is listed: %v", kind, listed)
		}
	}
}

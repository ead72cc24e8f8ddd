package demo

import (
	"context"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/message"
)

func result(method string, second int, names []string, r float64) *message.Result {
	p := len(names)
	res := &message.Result{
		Key: "pump", Method: method, End: time.Date(2026, 1, 5, 10, 0, second, 0, time.UTC), Records: 500,
		Variables: names, Correlation: slices.Repeat([]float64{r}, p*p),
	}
	res.Correlation[2], res.Correlation[2*p] = math.NaN(), math.NaN()
	return res
}

// show returns what a console prints for the records that send gives it.
func show(style terminal.Style, send func(visit func(topic string, values ...[]byte))) string {
	var out strings.Builder
	c := &Console{Out: &out, Style: style, Topics: config.Output{Rejected: "rejected"}, Comparison: "other"}
	send(func(topic string, values ...[]byte) {
		for _, value := range values {
			c.Visit(&record.Raw{Topic: topic, Value: value})
		}
	})
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	c.Run(ended)
	return out.String()
}

func TestConsolePairsTheSameWindowInEveryLayout(t *testing.T) {
	const want = `
pump: 500 records to 2026-01-05 10:00:02
             spatial-sign    pearson
  1 flow
  2 pressure  0.81           -0.05
  3 a�[2Jb     n/a  0.81       n/a -0.05
                 1     2         1     2

`
	names := []string{"flow", "pressure", "a\x1b[2Jb"}
	for name, e := range map[string]message.Encoder{"matrix": {}, "parts": {MaxBytes: 1}, "pairs": {Layout: message.LayoutPairs}} {
		got := show(terminal.Style{Width: 80}, func(visit func(string, ...[]byte)) {
			visit("results", encode(e, result("spatial-sign", 1, names, 0.1))...)
			visit("results", encode(e, result("spatial-sign", 2, names, 0.81))...)
			visit("results", encode(e, result("spatial-sign", 3, names, 0.3))...)
			visit("other", encode(e, result("pearson", 2, names, -0.05))...)
			visit("other", encode(e, result("pearson", 4, names, 0.4))...)
		})
		if got != want {
			t.Errorf("%s: got%s\nwant%s", name, got, want)
		}
	}
}

func TestConsoleFitsAStandardTerminal(t *testing.T) {
	var names []string
	for _, letter := range "αβγδεζηθικλμ" {
		names = append(names, "a rather long name for "+string(letter))
	}
	got := show(terminal.Style{Width: 80}, func(visit func(string, ...[]byte)) {
		visit("results", encode(message.Encoder{}, result("spatial-sign", 1, names, -1))...)
		visit("other", encode(message.Encoder{}, result("pearson", 1, names, -0.5))...)
	})
	for line := range strings.SplitSeq(got, "\n") {
		if utf8.RuneCountInString(line) > 80 {
			t.Errorf("too wide: %s", line)
		}
	}
	for _, want := range []string{"first 8 of 12", "pearson ×100", "for θ", " -50"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in%s", want, got)
		}
	}
}

func TestManyOutliersDoNotHideAnotherAlert(t *testing.T) {
	alert := func(kind message.Kind) []byte {
		value, _ := json.Marshal(map[string]any{"type": "alert", "episode": "e", "kind": kind, "state": "firing", "summary": "news", "record": 7})
		return value
	}
	got := show(terminal.Style{Width: 80}, func(visit func(string, ...[]byte)) {
		visit("alerts", slices.Repeat([][]byte{alert(message.Outlier)}, 100)...)
		visit("alerts", []byte("typed into kcat"), alert(message.CorrelationChange))
	})
	for _, want := range []string{"ALERT: correlation change  news (record 7)", "outlier  and 97 more", "unreadable  a record on alerts"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in\n%s", want, got)
		}
	}
}

func TestConsoleSaysHowAnEpisodeEnded(t *testing.T) {
	got := show(terminal.Style{Width: 80}, func(visit func(string, ...[]byte)) {
		for _, a := range []message.Alert{
			{Kind: message.Outlier, Resolution: message.Accepted},
			{Kind: message.Drift, Resolution: message.Recovered},
		} {
			a.Episode, a.State, a.Summary = "e", message.Resolved, "news"
			visit("alerts", encode(message.Encoder{}, &a)...)
		}
	})
	for _, want := range []string{"accepted: outlier  news (record 0)", "resolved: drift  news (record 0)"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in\n%s", want, got)
		}
	}
}

func encode(e message.Encoder, m message.Message) [][]byte {
	values, _ := e.Encode(m) // with none, the console shows nothing
	return values
}

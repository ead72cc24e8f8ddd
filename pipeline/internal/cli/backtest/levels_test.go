package backtest

import (
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/message"
)

// The incident is rows 200 to 209, so 500 of the 550 rows are normal. One episode is still
// growing when the incident is over, and one is false.
func TestLevels(t *testing.T) {
	var s Stream
	for i := range int64(550) {
		s.Rows = append(s.Rows, Row{Record: i, Label: i/10 == 20})
	}
	text := func() string {
		r, text := Run{Level: 3}, new(strings.Builder)
		r.Add(s)
		Summarise([]*Run{&r, &r}).WriteText(text)
		return text.String()
	}
	if got := text(); strings.Contains(got, "level") {
		t.Errorf("levels are listed though none was reached:\n%s", got)
	}
	for id, rows := range map[string][2]int64{"true": {200, 250}, "false": {400, 450}} {
		s.Note(&message.Alert{Episode: id, Kind: message.Outlier, State: message.Firing, Severity: message.Warning, Record: rows[0]})
		s.Note(&message.Alert{Episode: id, Kind: message.Outlier, State: message.Resolved, Record: rows[1]})
	}
	s.NoteLevel(driver.Level{Episode: "true", Record: 205, Level: 2})
	s.NoteLevel(driver.Level{Episode: "true", Record: 240, Level: 3.5})
	s.NoteLevel(driver.Level{Episode: "false", Record: 400, Level: 0.7})
	s.NoteLevel(driver.Level{Episode: "false", Record: 445, Level: 1.2})
	const want = `
level    critical  caught  false per 1,000 rows  firing
0.5      4         2 of 2  2.00                  14.00%
1        4         2 of 2  2.00                  5.00%
2        2         2 of 2  0.00                  4.00%
3 (set)  2         0 of 2  2.00                  2.00%
4        0         0 of 2  0.00                  0.00%
8        0         0 of 2  0.00                  0.00%
`
	if got := text(); !strings.Contains(got, want) {
		t.Errorf("got\n%s\nwant in it%s", got, want)
	}
}

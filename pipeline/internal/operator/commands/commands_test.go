package commands_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/operator/commands"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

var sent = time.Date(2026, 3, 1, 9, 0, 0, 0, time.UTC)

// fromTopic returns a command's times, or its error.
func fromTopic(value string) string {
	c, err := commands.Parse([]byte(value), "g")
	if c == nil {
		return fmt.Sprint(err)
	}
	resolved, err := c.Resolve(timestamp.Parser{}, sent)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(resolved.Time.Format("Jan 2 15:04"), ", ", resolved.Until.Format("Jan 2 15:04"), ", ", resolved.For, ", ends ", resolved.EndsMaintenance())
}

func FuzzParse(f *testing.F) {
	const start = `{"group":"g","key":"a","action":"maintenance",`
	for value, want := range map[string]string{
		start + `"for":"2d"}`:                                   "Jan 1 00:00, Jan 1 00:00, 48h0m0s, ends false",
		start + `"for":0}`:                                      "ends true",
		start + `"time":"2026-03-02 08:00","for":"90m"}`:        "Mar 2 08:00, Mar 2 09:30, 0s",
		start + `"until":1772445600}`:                           "Mar 2 10:00",
		start + `"until":"2026-03-02T10:00+02:00"}`:             "Mar 2 08:00",
		start + `"time":"2026-03-02","until":"2026-03-01"}`:     "before it begins",
		start + `"for":3}`:                                      `"3" is not 0 or a duration`,
		start + `"for":"-1h"}`:                                  "is not 0 or a duration",
		start + `"until":"soon"}`:                               `"soon" is not a time`,
		start + `"for":"1h","until":"2026-03-02"}`:              "one of for and until",
		start + `"for":"1h"} {}`:                                "not one JSON object",
		start + `"for":"1h","reason":7}`:                        "its reason cannot be a JSON number",
		start + `"for":"1h","version":2}`:                       "has version 2",
		start + `"for":"1h","record":5}`:                        "has no record",
		`{"group":"g","action":"accept"}`:                       "has no key",
		`{"group":"g","action":"accept","key":""}`:              "ends false",
		`{"group":"g","action":"accept","key":"a","for":"1h"}`:  "only a maintenance",
		`{"group":"g","action":"load","key":"a"}`:               "signcorr control load",
		`{"group":"g","action":"silence","key":"a"}`:            `"silence" is not`,
		`{"group":"h","action":"something of a later release"}`: "<nil>",
		``: "not one JSON object",
	} {
		if f.Add(value); !strings.Contains(fromTopic(value), want) {
			f.Errorf("%s gives %q, want %q", value, fromTopic(value), want)
		}
	}
	f.Fuzz(func(t *testing.T, value string) {
		if fromTopic(value) == "" {
			t.Error("there is neither a command nor a cause")
		}
		if lines, err := commands.ReadLines([]byte(value), timestamp.Parser{}); err != nil && lines != nil {
			t.Error("a file with an error has given commands")
		}
	})
}

func TestAFileIsOrderedByTimeAndMayBeACopyOfTheAlertsTopic(t *testing.T) {
	berlin, err := timestamp.NewParser("", "Europe/Berlin")
	testenv.Must(t, err)
	const message = `{"schema":1,"type":"command","id":"x","action":"accept","key":"a*","time":"2026-03-01T07:00:00Z","record":9,"summary":"s"}` + "\n"
	for text, want := range map[string]string{
		"\uFEFF" + `{"action":"accept","key":"b","time":"2026-03-01 09:00"}` + "\r\n\r\n" + `{"action":"relearn","key":"a*","time":"2026-03-01T07:00Z"}`: "line 3 relearn 7 false; line 1 accept 8 false; ",
		`{"type":"alert","id":"y"}` + "\n" + message + message + `{"type":"command_refusal","action":"load"}`:                                            "line 2 accept 7 true; ",
		"\n" + `{"action":"accept","key":"b"}`:                               "line 2: it has no time",
		`{"action":"accept","key":"b","time":"2026-03-01 09:00","reasn":""}`: `line 1: it has an unknown field "reasn"`,
	} {
		lines, err := commands.ReadLines([]byte(text), berlin)
		got := ""
		for _, l := range lines {
			got += fmt.Sprintf("%s %s %d %v; ", l.ID, l.Action, l.Time.Hour(), l.Exact)
		}
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s\ngives %q, want %q", text, got, want)
		}
	}
}

package dashboard

import (
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/message"
)

func TestOmittedNotesAreSummarisedAndCounted(t *testing.T) {
	names := numbered(4)
	r := result(0, names, constant(0.5))
	for range maxNotes {
		r.Notes = append(r.Notes, message.Note{Reason: "tied", Variables: names[:1]})
	}
	whole := newFrame(r, nil).bytes()
	r.Notes = append(r.Notes,
		message.Note{Reason: "excluded", Variables: names[2:3], Advice: "check it"},
		message.Note{Reason: "excluded", Variables: names[2:3]},
		message.Note{Reason: "lagged", Variables: []string{"v3", "v1"}},
		message.Note{Reason: "lagged", Variables: []string{"v3", "unknown"}},
		message.Note{Reason: "stuck_clock"})
	d := New(Options{})
	play(d, "pump", 0, r)

	body := request(d, streamPath("pump")+"/windows/latest").Body.String()
	const want = `"more_notes":5,"omitted_notes":[{"reason":"excluded","count":2,"variables":[2],"advice":"check it"},` +
		`{"reason":"lagged","count":2,"pairs":[4]},{"reason":"stuck_clock","count":1}]`
	if !strings.Contains(body, want) || strings.Count(body, `"tied"`) != maxNotes {
		t.Errorf("the window is %s, want its first %d notes and %s", body, maxNotes, want)
	}

	const each = 64 // the least that a summary takes: two slices and a string
	if got := newFrame(r, nil).bytes() - whole; got < 3*each {
		t.Errorf("three summaries count as %d bytes, want at least %d", got, 3*each)
	}
}

package episode

import (
	"cmp"
	"math"

	"github.com/signcorr/signcorr/pipeline/message"
)

// Never stands for the row of something that no message has reported.
const Never = math.MaxInt64

// A Timeline says how far one episode has come, and at which rows. It does not depend on
// the order of the messages or on repeats. The zero Timeline has had no message.
type Timeline struct {
	ID       string
	Kind     message.Kind
	State    message.State    // Firing, until any message says Resolved
	Severity message.Severity // the highest so far
	Warned   bool             // it was open as a warning at some time
	// These are the first rows at which it was reported as open, as open and critical,
	// and as resolved. If the firing message is missing, Opened is an update's row.
	Opened, Critical, Resolved int64
}

// Add takes a message of the episode, and reports whether it is the first critical one.
// Any state but Resolved means that the episode is open, since a published update has none.
func (t *Timeline) Add(a *message.Alert) (escalated bool) {
	if t.State == "" {
		*t = Timeline{ID: a.Episode, Kind: a.Kind, State: message.Firing, Opened: Never, Critical: Never, Resolved: Never}
	}
	if t.Severity != message.Critical {
		t.Severity, escalated = cmp.Or(a.Severity, t.Severity), a.Severity == message.Critical
	}
	if a.State == message.Resolved {
		t.State, t.Resolved = message.Resolved, min(t.Resolved, a.Record)
		return escalated
	}
	t.Opened, t.Warned = min(t.Opened, a.Record), t.Warned || a.Severity == message.Warning
	if a.Severity == message.Critical {
		t.Critical = min(t.Critical, a.Record)
	}
	return escalated
}

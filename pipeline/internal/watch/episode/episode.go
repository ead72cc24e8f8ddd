// Package episode rebuilds episodes from the messages of alerts.
//
// A [Timeline] is the rule: what the messages of one episode say of its state, even if they
// are repeated, reordered or incomplete. A [Tracker] holds the timelines of the episodes
// that are open. A [Log] holds a bounded number of whole [Episode]s, each a timeline with
// summaries and readings, for the dashboard, the report and the terminal.
package episode

import (
	"cmp"
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	maxNamed = 10 // variables, and pairs, that are kept of a message
	maxSteps = 16 // the detector sends fewer messages for an episode
	// minorRows is the length from which an outlier episode is no longer minor. With default
	// settings one flagged row keeps its episode open for 20.
	minorRows = 60
)

// Kinds returns the kinds of alert, in the order in which they are listed.
func Kinds() []message.Kind {
	return []message.Kind{message.Outlier, message.CorrelationChange, message.Sensor, message.Drift}
}

// alertFields is an Alert without its MarshalJSON, which would hide the fields beside it.
type alertFields message.Alert

// An Episode is an alert from firing to resolved. It is immutable.
type Episode struct {
	// alertFields has the firing message without its evidence, but with the latest state,
	// severity, summary, recurrence, resolution and peak.
	alertFields
	Stream   string     `json:"stream"` // its ID
	Resolved *time.Time `json:"resolved,omitempty"`
	// Headline says in one sentence what is wrong. Unlike a summary, it is about the whole episode so far.
	Headline string `json:"headline"`

	Steps  []Step  `json:"-"` // oldest first; there is at least one
	Traces []Trace `json:"-"` // the headline's variable first; none once a Log has run out of room

	timeline   Timeline
	lastRecord int64 // the last that is known to belong to it
	changed    int64 // the Log's revision at its last message
	peakAsOf   int64 // the record up to which Peak is known to hold
	peakFaults []fault
}

// A Step is what one message said of an episode.
type Step struct {
	State    message.State    `json:"state"`
	Severity message.Severity `json:"severity,omitempty"`
	Time     time.Time        `json:"time"`
	Record   int64            `json:"record"`
	Summary  string           `json:"summary"`
	Pairs    []message.Pair   `json:"pairs,omitempty"`

	lead   string // its first variable
	faults []fault
}

func compareSteps(a, b Step) int {
	states := []message.State{message.Firing, message.Updated, message.Resolved}
	return cmp.Or(slices.Index(states, a.State)-slices.Index(states, b.State), cmp.Compare(a.Record, b.Record), a.Time.Compare(b.Time))
}

// with returns a copy of e with the message added, or nil if it is a repeat or an update too
// many. The copy shares no slice with a.
func (e Episode) with(a *message.Alert) *Episode {
	step := Step{a.State, a.Severity, a.Time, a.Record, a.Summary, firstNamed(a.Pairs), firstName(a.Variables), faultsOf(a.Variables)}
	at, repeated := slices.BinarySearchFunc(e.Steps, step, compareSteps)
	if repeated || a.State == message.Updated && len(e.Steps) >= maxSteps {
		return nil
	}
	e.Steps = slices.Insert(slices.Clone(e.Steps), at, step)
	if at == 0 {
		e.ID, e.Kind, e.Episode, e.Key, e.WholeStream = a.ID, a.Kind, a.Episode, a.Key, a.WholeStream
		e.Time, e.Record, e.Score, e.Threshold = a.Time, a.Record, a.Score, a.Threshold
		e.Variables, e.Pairs = cloneVariables(a.Variables), step.Pairs
	}
	e.Recurrence = max(e.Recurrence, a.Recurrence)
	if a.State == message.Resolved {
		e.Resolved, e.Resolution = new(a.Time), a.Resolution
	}
	e.timeline.Add(a)
	e.State, e.Severity = e.timeline.State, e.timeline.Severity
	e.Summary = e.Latest().Summary
	return e.withReadings(a.Record, peakOf(a), a.Evidence)
}

// withReadings returns e with a peak and evidence, either of which may be nil. record is that of their
// message, or 0 if it has none. The evidence's last record takes its place if that is later.
func (e Episode) withReadings(record int64, peak *message.Peak, evidence *message.Evidence) *Episode {
	if evidence != nil && len(evidence.Records) > 0 {
		record = max(record, slices.Max(evidence.Records))
	}
	e.lastRecord = max(e.lastRecord, record)
	// A peak's ranges grow, and a silence gets longer, while its score stays the same.
	if old := e.Peak; peak != nil && (old == nil || cmp.Or(cmp.Compare(peak.Score, old.Score), cmp.Compare(old.Record, peak.Record),
		cmp.Compare(record, e.peakAsOf), peak.Time.Compare(old.Time), len(peak.Ranges)-len(old.Ranges)) > 0) {
		e.Peak, e.peakAsOf, e.peakFaults = new(*peak), record, faultsOf(peak.Variables)
		e.Peak.Variables, e.Peak.Ranges = cloneVariables(peak.Variables), firstNamed(peak.Ranges)
	}
	e.mergeEvidence(evidence)
	e.mergePeak(peak)
	if !e.pending() {
		e.mergeFindings()
		e.Headline = e.headline()
	}
	return &e
}

// peakOf returns the worst row that a reports. A firing message's peak is its own row.
func peakOf(a *message.Alert) *message.Peak {
	if a.Peak == nil && a.Score != nil {
		return &message.Peak{Time: a.Time, Record: a.Record, Score: *a.Score, Variables: a.Variables}
	}
	return a.Peak
}

// blamed returns the variables of the peak, and then those of the first message.
func (e *Episode) blamed() []message.Variable {
	if e.Peak == nil {
		return e.Variables
	}
	return slices.Concat(e.Peak.Variables, e.Variables)
}

// Open reports whether the episode has not ended.
func (e *Episode) Open() bool { return e.State != message.Resolved }

// Latest returns the last step before the end, or the end if that is the only step.
func (e *Episode) Latest() Step {
	if n := len(e.Steps); n > 1 && !e.Open() {
		return e.Steps[n-2]
	}
	return e.Steps[len(e.Steps)-1]
}

// minor reports whether e is a brief outlier warning, such as healthy data raises too.
func (e *Episode) minor() bool {
	return e.Kind == message.Outlier && e.Severity != message.Critical && e.Resolution != message.Accepted && e.lastRecord-e.Record < minorRows
}

// WorstFirst orders episodes by severity, with the minor ones last, and within
// a kind by their peaks. The peaks of different kinds are in different units.
func WorstFirst(a, b *Episode) int {
	kinds := Kinds()
	peak := func(e *Episode) float64 { return cmp.Or(e.Peak, new(message.Peak)).Score }
	return cmp.Or(
		trueFirst(a.Severity == message.Critical, b.Severity == message.Critical),
		trueFirst(!a.minor(), !b.minor()),
		slices.Index(kinds, a.Kind)-slices.Index(kinds, b.Kind),
		cmp.Compare(peak(b), peak(a)),
		NewestFirst(a, b))
}

// NewestFirst orders episodes by when they began.
func NewestFirst(a, b *Episode) int {
	return cmp.Or(b.Time.Compare(a.Time), cmp.Compare(b.Record, a.Record), cmp.Compare(a.Stream, b.Stream), cmp.Compare(a.Episode, b.Episode))
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// firstNamed returns a copy of as much of a message's list as is kept.
func firstNamed[E any](list []E) []E { return slices.Clone(list[:min(len(list), maxNamed)]) }

func cloneVariables(variables []message.Variable) []message.Variable {
	return append([]message.Variable{}, variables[:min(len(variables), maxNamed)]...)
}

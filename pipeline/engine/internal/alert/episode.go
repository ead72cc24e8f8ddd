package alert

import (
	"slices"
	"strconv"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

const week = 7 * 24 * time.Hour

// maxUpdates bounds the updates that say an episode is much worse. One more may
// say that it has become critical.
const maxUpdates = 4

// An episode is an incident that has been announced, and not yet resolved.
type episode struct {
	// firing is its first message, with the severity and the summary of the
	// latest, and without the evidence.
	firing message.Alert
	peak   message.Peak
	opened int64 // how many rows the stream had had by then
	// reported is how bad it was in the latest message, in the measure of its kind.
	reported float64
	updates  int

	// shown is how many rows the stream had had when it last showed. That is kept for a
	// correlation change, and for an outlier that opened during another.
	shown int64
	// A correlation change accounts for any change in a pair of the variables in scope.
	scope []string
}

// names reports whether the first message of e names this variable.
func (e *episode) names(name string) bool {
	return slices.ContainsFunc(e.firing.Variables, func(v message.Variable) bool { return v.Name == name })
}

func timeOf(nanoseconds int64) time.Time { return time.Unix(0, nanoseconds).UTC() }

// ofKind returns the open episodes of one kind.
func (d *Detector) ofKind(kind message.Kind) (episodes []*episode) {
	for _, e := range d.episodes {
		if e.firing.Kind == kind {
			episodes = append(episodes, e)
		}
	}
	return episodes
}

// send hands over the messages so far.
func (d *Detector) send() []message.Alert {
	alerts := d.outbox
	d.outbox = nil
	return alerts
}

// fire opens an episode at the last row. a has its kind, its severity and what
// is wrong.
func (d *Detector) fire(a message.Alert, score float64) *episode {
	d.opened++
	a.State, a.Time, a.Record = message.Firing, timeOf(d.now.time), d.now.record
	a.Episode = string(a.Kind) + "-" + strconv.FormatInt(d.now.record, 10) + "-" + strconv.FormatInt(d.opened, 10)
	e := &episode{firing: a, opened: d.seen}
	d.notePeak(e, score, a.Variables)
	d.episodes = append(d.episodes, e)
	d.post(e, a)
	return e
}

// notePeak takes the last row for the worst of e so far.
func (d *Detector) notePeak(e *episode, score float64, variables []message.Variable) {
	e.peak = message.Peak{Time: timeOf(d.now.time), Record: d.now.record, Score: score, Variables: variables}
}

// update says that e has become critical, or much worse. a is as for fire.
func (d *Detector) update(e *episode, a message.Alert) {
	if a.Severity == e.firing.Severity {
		e.updates++
	}
	e.firing.Severity, e.firing.Summary = a.Severity, a.Summary
	a.State, a.Episode, a.Time, a.Record = message.Updated, e.firing.Episode, timeOf(d.now.time), d.now.record
	a.Peak = new(e.peak)
	d.post(e, a)
}

// resolve closes e at the last row. The message names the variables that the
// first one did, without their old readings.
func (d *Detector) resolve(e *episode, how message.Resolution, why string) {
	a := End(&e.firing, how)
	a.Time, a.Record, a.Peak, a.Summary = timeOf(d.now.time), d.now.record, new(e.peak), subject(e.firing)+": "+why
	d.post(e, a)
	d.episodes = slices.DeleteFunc(d.episodes, func(other *episode) bool { return other == e })
}

func (d *Detector) post(e *episode, a message.Alert) {
	a.Evidence = d.evidence(e, slices.Concat(a.Variables, e.peak.Variables))
	d.outbox = append(d.outbox, a)
}

// hasLasted reports whether e has fired for alerts.accept_after.
//
// Unless that is set, it is half of the history, or a week: 500 rows of a daily
// series are two years. The week counts only if there are enough rows to learn from.
func (d *Detector) hasLasted(e *episode, enough bool) bool {
	o, rows, elapsed := d.opts, d.seen-e.opened, timeOf(d.now.time).Sub(e.firing.Time)
	switch {
	case o.AcceptDuration > 0:
		return elapsed >= o.AcceptDuration
	case o.AcceptRows > 0:
		return rows >= int64(o.AcceptRows)
	case o.NeverAccept || o.Frozen:
		return false
	}
	return rows >= int64(d.history.size/2) || enough && elapsed >= week
}

// Open returns the firing messages of the episodes that are open, each with its
// present severity, summary, peak and evidence.
func (d *Detector) Open() []message.Alert {
	var alerts []message.Alert
	for _, e := range d.episodes {
		a := e.firing
		a.Peak, a.Evidence = new(e.peak), d.evidence(e, slices.Concat(a.Variables, e.peak.Variables))
		alerts = append(alerts, a)
	}
	return alerts
}

// Close resolves the open episodes, as expired or reset. The Detector is of no
// more use.
func (d *Detector) Close(how message.Resolution) []message.Alert {
	why := "the stream has ended, so it is no longer watched"
	if how == message.Reset {
		why = "what was known of the stream has been dropped, so this can no longer be followed"
	}
	for len(d.episodes) > 0 {
		d.resolve(d.episodes[0], how, why)
	}
	return d.send()
}

// End returns the message that resolves the episode which a has opened. The caller adds
// what it knows of the end: the id, time, row, peak and summary.
func End(a *message.Alert, how message.Resolution) message.Alert {
	end := message.Alert{Kind: a.Kind, State: message.Resolved, Severity: a.Severity, Resolution: how, Episode: a.Episode, Key: a.Key, WholeStream: a.WholeStream}
	for _, v := range a.Variables {
		end.Variables = append(end.Variables, message.Variable{Name: v.Name, Condition: v.Condition})
	}
	return end
}

package alert

import (
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	day  = 24 * time.Hour
	week = 7 * day
)

// maxUpdates bounds the updates that say an episode is much worse. One more may
// say that it has become critical.
const maxUpdates = 4

// An episode is an alert that has fired and is not yet resolved.
type episode struct {
	// firing is its first message, with the severity and the summary of the
	// latest, and without the evidence.
	firing message.Alert
	peak   message.Peak
	opened int64 // Detector.seen when it fired
	// reported is its size in the latest message: a distance, a change of correlation or a pause.
	reported float64
	updates  int
	level    float64 // the highest alerts.critical.level at which it would be critical
	// For an outlier episode, sum is that of outlier.Tuning.Level. cause is its peak up to when it became
	// severe, and before is what the first variable of that read before it opened, or NaN.
	sum, before float64
	cause       flaggedRow
	// flags counts the flagged rows since an outlier episode opened, and ranges is ordered as
	// Detector.variables. Both are zero if an earlier release opened it.
	flags  int
	ranges []readingRange

	// lastDetected is Detector.seen when the problem was last detected. It is kept for a correlation
	// change, and for an outlier episode that opened during another.
	lastDetected int64
	// scope names the variables of a correlation change. Any changed pair that includes one of them
	// belongs to this episode.
	scope []string
	// members holds the variables of a sensor episode that are still faulty, once they have been looked up.
	members []*variable `state:"transient"`
}

// A flaggedRow is the record of a row, and the variables that were blamed for it.
type flaggedRow struct {
	Record    int64
	Variables []message.Variable
}

func (e *episode) peakRow() flaggedRow { return flaggedRow{e.peak.Record, e.peak.Variables} }

// names reports whether the first message of e names this variable.
func (e *episode) names(name string) bool {
	return slices.ContainsFunc(e.firing.Variables, func(v message.Variable) bool { return v.Name == name })
}

func timeOf(nanoseconds int64) time.Time { return time.Unix(0, nanoseconds).UTC() }

// openEpisodes returns the open episodes of one kind.
func (d *Detector) openEpisodes(kind message.Kind) (episodes []*episode) {
	for _, e := range d.episodes {
		if e.firing.Kind == kind {
			episodes = append(episodes, e)
		}
	}
	return episodes
}

// takeAlerts returns the messages emitted since the last call.
func (d *Detector) takeAlerts() []message.Alert {
	alerts := d.outbox
	d.outbox = nil
	return alerts
}

// fire opens an episode at the last row. The caller sets the kind, variables, summary and recurrence
// of a. level is as for assess.
func (d *Detector) fire(a message.Alert, score, level float64) *episode {
	d.opened++
	a.State, a.Severity, a.Time, a.Record = message.Firing, message.Warning, timeOf(d.now.time), d.now.record
	a.Episode = string(a.Kind) + "-" + strconv.FormatInt(d.now.record, 10) + "-" + strconv.FormatInt(d.opened, 10)
	e := &episode{firing: a, opened: d.seen, before: math.NaN()}
	e.firing.Severity = d.assess(e, level)
	d.notePeak(e, score, a.Variables)
	d.episodes = append(d.episodes, e)
	if a = e.firing; a.Kind == message.Sensor { // no other field has the length of the pause
		a.Peak = d.publishedPeak(e)
	}
	d.emit(e, a)
	return e
}

// notePeak records the last row as the peak of e.
func (d *Detector) notePeak(e *episode, score float64, variables []message.Variable) {
	e.peak = message.Peak{Time: timeOf(d.now.time), Record: d.now.record, Score: score, Variables: variables}
}

// update emits a message that e has become critical, or much worse. The caller sets a as for fire,
// and its severity.
func (d *Detector) update(e *episode, a message.Alert) {
	if a.Severity == e.firing.Severity {
		e.updates++
	}
	e.firing.Severity, e.firing.Summary = a.Severity, a.Summary
	a.State, a.Episode, a.Time, a.Record = message.Updated, e.firing.Episode, timeOf(d.now.time), d.now.record
	d.expectExtremes(e)
	a.Peak, a.Recurrence = d.publishedPeak(e), e.firing.Recurrence
	d.emit(e, a)
}

// resolve closes e at the last row. The message names the variables that the first one did, without
// their old readings. For an outlier it adds those of the peak and the cause, which its summary is about.
func (d *Detector) resolve(e *episode, how message.Resolution, why string) {
	a := End(&e.firing, how)
	about := e.firing
	if a.Kind == message.Outlier {
		about.Variables = named(e.peak.Variables, e.cause.Variables)
		a.Variables = named(a.Variables, about.Variables)
	}
	d.expectExtremes(e)
	a.Time, a.Record, a.Peak, a.Summary = timeOf(d.now.time), d.now.record, d.publishedPeak(e), subject(about)+": "+why
	if a.Kind == message.Sensor {
		a.Summary += describePause(e)
	}
	if a.WholeStream && a.Time.Before(e.peak.Time) { // no row has moved the stream's time on
		a.Time = e.peak.Time
	}
	d.emit(e, a)
	d.episodes = slices.DeleteFunc(d.episodes, func(other *episode) bool { return other == e })
}

// named returns the variables of the lists, each once and with its name alone.
func named(lists ...[]message.Variable) (variables []message.Variable) {
	for _, v := range slices.Concat(lists...) {
		if !slices.ContainsFunc(variables, func(other message.Variable) bool { return other.Name == v.Name }) {
			variables = append(variables, message.Variable{Name: v.Name})
		}
	}
	return variables
}

func names(variables []message.Variable) []string {
	out := make([]string, len(variables))
	for i, v := range variables {
		out[i] = v.Name
	}
	return out
}

// subject names what an alert is about.
func subject(a message.Alert) string {
	if a.WholeStream {
		return "the stream"
	}
	return phrase.List(names(a.Variables))
}

func (d *Detector) emit(e *episode, a message.Alert) {
	if a.Evidence = d.evidence(e, a.Variables); a.Recurrence > 0 && a.Resolution != message.Accepted {
		a.Summary += " (seen " + phrase.Plural(a.Recurrence, "time") + ")"
	}
	d.outbox = append(d.outbox, a)
}

// shouldAccept reports whether e has been open for alerts.accept_after.
//
// The default is half the baseline size or a week, whichever comes first, since 500 rows of a daily
// series are two years. The week applies only if there are enough rows to learn from.
func (d *Detector) shouldAccept(e *episode, enough bool) bool {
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
func (d *Detector) Open() (alerts []message.Alert) {
	for _, e := range d.episodes {
		a := e.firing
		a.Peak, a.Evidence = d.publishedPeak(e), d.evidence(e, a.Variables)
		alerts = append(alerts, a)
	}
	return alerts
}

func (d *Detector) resolveAll(how message.Resolution, why string) {
	for len(d.episodes) > 0 {
		d.resolve(d.episodes[0], how, why)
	}
}

// Close resolves the open episodes, as expired or reset. The Detector must not be used afterwards.
func (d *Detector) Close(how message.Resolution, why string) []message.Alert {
	d.resolveAll(how, why)
	return d.takeAlerts()
}

// End returns the message that resolves the episode which a has opened. The caller adds
// what it knows of the end: the id, time, record, peak and summary.
func End(a *message.Alert, how message.Resolution) message.Alert {
	end := message.Alert{Kind: a.Kind, State: message.Resolved, Severity: a.Severity, Resolution: how, Episode: a.Episode, Key: a.Key, WholeStream: a.WholeStream}
	end.Recurrence = a.Recurrence
	for _, v := range a.Variables {
		end.Variables = append(end.Variables, message.Variable{Name: v.Name, Condition: v.Condition})
	}
	return end
}

package alert

import (
	"fmt"
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/recurrence"
	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
)

// The conditions of a faulty sensor.
const (
	stuck  = "stuck"
	silent = "silent"
)

const (
	// A variable that has been constant for coarsePause readings in normal operation, like a pegged
	// currency or an error count, is never reported as stuck.
	coarsePause = 15
	// recoveryEvents is how many readings, or changes, end a fault.
	recoveryEvents = 3
)

// A fault is the sensor state of one variable. The zero value means healthy. A fault with a
// condition and no episode has been accepted as normal.
type fault struct {
	episode, condition string
	recovery           int   // events since the last long pause
	start, rows        int64 // the time at which its pause began, and the length of that so far
}

// faultPauses returns the pauses that the fault of v is about: in its readings, or in its changes.
func (v *variable) faultPauses() *pauseStats {
	if v.fault.condition == silent {
		return &v.readings
	}
	return &v.moves
}

// isFault reports whether r is in a pause that is worth an alert.
func (d *Detector) isFault(r *pauseStats) bool {
	return r.idle >= int64(d.opts.SensorAfter) && r.overdue(float64(r.idle))
}

// checkSensors opens, updates and resolves sensor episodes. Variables that fail
// in the same row, as when their gateway does, share an episode. steady says that all variables are.
func (d *Detector) checkSensors(steady bool) {
	for _, e := range d.openEpisodes(message.Sensor) {
		if !e.firing.WholeStream {
			d.followFault(e)
		}
	}
	if d.opts.SensorAfter == 0 || steady {
		return
	}
	var failed []*variable
	for _, v := range d.variables {
		switch {
		case v.fault.condition != "":
			if v.fault.episode == "" && d.recovers(v) { // an accepted fault is over
				d.endFault(v)
			}
		case v.readings.idle == 0 && v.moves.idle == 0:
		case d.isFault(&v.readings) && !v.readings.routine(d.now.time):
			v.fault.condition, failed = silent, append(failed, v)
		case d.isFault(&v.moves) && v.moves.longest < coarsePause && d.outliers.Ready() && !v.moves.routine(d.now.time):
			// During the warm-up, a pause only shows how coarse v is.
			v.fault.condition, failed = stuck, append(failed, v)
		}
	}
	if len(failed) == 0 {
		return
	}
	pauses, a := failed[0].faultPauses(), describeFaults(failed)
	a.Recurrence = pauses.recurrence()
	e := d.fire(a, float64(pauses.idle), pauses.level(float64(pauses.idle), d.opts.SensorAfter))
	for _, v := range failed {
		v.fault.episode, v.fault.rows = e.firing.Episode, v.faultPauses().idle
		v.fault.start = recentRows{d}.Time(min(int(v.fault.rows), d.history.rows()-1))
	}
}

// recovers counts the events of a faulty variable, and reports whether its fault is over.
func (d *Detector) recovers(v *variable) bool {
	if r := v.faultPauses(); d.isFault(r) {
		v.fault.recovery, v.fault.rows = 0, max(v.fault.rows, r.idle)
	} else if r.idle == 0 && v.readings.idle == 0 {
		v.fault.recovery++
	}
	return v.fault.recovery >= recoveryEvents
}

// endFault ends the fault of v, and returns its log if it is part of a routine.
func (d *Detector) endFault(v *variable) (routine *recurrence.Log) {
	o := recurrence.Occurrence{Start: v.fault.start, End: d.now.time, Rows: float64(v.fault.rows)}
	pauses := v.faultPauses()
	if v.fault.episode == "" {
		pauses.accepted = max(pauses.accepted, o.Rows)
	}
	routine, v.fault = pauses.endFault(o, d.outliers.Stream()), fault{}
	return routine
}

// followFault ends the faults of e that are over, and resolves e with the last.
func (d *Detector) followFault(e *episode) {
	if e.members == nil {
		for _, v := range d.variables {
			if v.fault.episode == e.firing.Episode {
				e.members = append(e.members, v)
			}
		}
	}
	failed := e.members[:0]
	how, why := message.Recovered, "moving again"
	for _, v := range e.members {
		if !d.recovers(v) {
			failed = append(failed, v)
			continue
		}
		if v.fault.condition == silent && how == message.Recovered {
			why = "reporting again"
		}
		if routine := d.endFault(v); routine != nil {
			how, why = message.Accepted, whyRoutine(routine)
		}
	}
	if e.members = failed; len(failed) == 0 {
		d.resolve(e, how, why)
		return
	}
	longest := slices.MaxFunc(failed, func(a, b *variable) int { return int(a.faultPauses().idle - b.faultPauses().idle) })
	switch d.notePause(e, longest); {
	case d.opts.SensorAfter == 0:
		d.resolve(e, message.Reset, "sensor alerts were turned off")
	case d.shouldAccept(e, true):
		d.resolve(e, message.Accepted, failed[0].fault.condition+" for so long that this is now taken as normal")
	default:
		d.updateFault(e, failed, longest)
		return
	}
	for _, v := range failed {
		v.fault.episode = ""
	}
}

// notePause makes the present pause of v the peak of e, if it is the longest so far. The peak names v
// first, and with its present value, since it may have stuck again at another.
func (d *Detector) notePause(e *episode, v *variable) {
	if pause := float64(v.faultPauses().idle); pause > e.peak.Score {
		if last := e.peak.Variables; v.fault.condition == silent && len(last) > 0 && last[0] == v.faultEntry() {
			d.notePeak(e, pause, last) // as in nearly every row of a silence
			return
		}
		others := slices.DeleteFunc(slices.Clone(e.firing.Variables), func(other message.Variable) bool { return other.Name == v.name })
		d.notePeak(e, pause, slices.Insert(others, 0, v.faultEntry()))
	}
}

// describePause returns the end of the summary that resolves a sensor episode, which says how long
// its longest pause was.
func describePause(e *episode) string {
	switch peak := &e.peak; {
	case e.firing.WholeStream && !peak.Since.IsZero():
		return fmt.Sprintf("; it was silent for %s, and missed about %s", phrase.Duration(peak.Time.Sub(peak.Since)), phrase.Plural(int(peak.Score), "record"))
	case e.firing.WholeStream || len(peak.Variables) == 0: // an earlier release saved it
		return ""
	}
	v, who := e.peak.Variables[0], "it"
	if len(e.peak.Variables) > 1 {
		who = v.Name
	}
	return fmt.Sprintf("; %s was %s for %s", who, v.Condition, phrase.Pause(int(e.peak.Score), v.Condition == stuck))
}

// updateFault makes e critical once the longest pause of the failed variables is long enough.
func (d *Detector) updateFault(e *episode, failed []*variable, longest *variable) {
	pause := float64(longest.faultPauses().idle)
	if severity := d.assess(e, longest.faultPauses().level(pause, d.opts.SensorAfter)); severity != e.firing.Severity {
		a := describeFaults(failed)
		a.Severity = severity
		d.update(e, a)
	}
}

// faultEntry returns what a message says of v, which is faulty.
func (v *variable) faultEntry() message.Variable {
	entry := message.Variable{Name: v.name, Condition: v.fault.condition}
	if entry.Condition == stuck {
		entry.Observed = new(phrase.Significant(v.last, 12))
	}
	return entry
}

func describeFaults(failed []*variable) message.Alert {
	a := message.Alert{Kind: message.Sensor}
	groups := map[string][]string{}
	for _, v := range failed {
		entry := v.faultEntry()
		a.Variables, groups[entry.Condition] = append(a.Variables, entry), append(groups[entry.Condition], v.name)
	}
	switch v := failed[0]; {
	case len(failed) > 1:
		var phrases []string
		for _, condition := range []string{stuck, silent} {
			if group := groups[condition]; group != nil {
				phrases = append(phrases, phrase.List(group)+phrase.ByCount(len(group), " is ", " are ")+condition)
			}
		}
		a.Summary = phrase.List(phrases)
	case v.fault.condition == stuck:
		a.Summary = fmt.Sprintf("%s has been stuck at %s for %s", v.name, phrase.Number(phrase.Significant(v.last, 9)), phrase.Pause(int(v.moves.idle), true))
	default:
		a.Summary = fmt.Sprintf("%s has been silent for %s", v.name, phrase.Pause(int(v.readings.idle), false))
	}
	return a
}

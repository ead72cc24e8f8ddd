package alert

import (
	"fmt"
	"slices"

	"github.com/signcorr/signcorr/pipeline/message"
)

// The conditions of a faulty sensor.
const (
	stuck  = "stuck"
	silent = "silent"
)

const (
	// coarse is the pause, in readings, that shows that a variable may stand
	// still for any length of time, as a peg or an error count does.
	coarse = 15
	// recoveryEvents is how many readings, or changes, end a fault.
	recoveryEvents = 3
)

// A fault is a variable's part in a sensor episode. The zero fault is health, and one
// with no episode has been accepted.
type fault struct {
	episode, condition string
	recovery           int // events since the last long pause
}

// pause returns the rhythm that a fault of v breaks.
func (v *variable) pause() *rhythm {
	if v.fault.condition == silent {
		return &v.readings
	}
	return &v.moves
}

// broken reports whether r is in a pause that is worth an alert.
func (d *Detector) broken(r *rhythm) bool {
	return r.idle >= int64(d.opts.SensorAfter) && r.overdue(float64(r.idle))
}

// checkSensors opens, updates and resolves sensor episodes. Variables that fail
// in the same row, as when their gateway does, share an episode.
func (d *Detector) checkSensors() {
	for _, e := range d.ofKind(message.Sensor) {
		if !e.firing.WholeStream {
			d.followFault(e)
		}
	}
	if d.opts.SensorAfter == 0 {
		return
	}
	var failed []*variable
	for _, v := range d.variables {
		switch {
		case v.fault.condition != "":
			if v.fault.episode == "" && d.recovers(v) { // an accepted fault is over
				v.fault = fault{}
			}
		case v.readings.idle == 0 && v.moves.idle == 0:
		case d.broken(&v.readings):
			v.fault.condition, failed = silent, append(failed, v)
		case d.broken(&v.moves) && v.moves.longest < coarse && d.outliers.Ready():
			// During the warm-up, a pause only shows how coarse v is.
			v.fault.condition, failed = stuck, append(failed, v)
		}
	}
	if len(failed) == 0 {
		return
	}
	pause := float64(failed[0].pause().idle)
	e := d.fire(describeFaults(failed, message.Warning), pause)
	e.reported = pause
	for _, v := range failed {
		v.fault.episode = e.firing.Episode
	}
}

// recovers follows the fault of v, and reports whether it is over.
func (d *Detector) recovers(v *variable) bool {
	if r := v.pause(); d.broken(r) {
		v.fault.recovery = 0
	} else if r.idle == 0 && v.readings.idle == 0 {
		v.fault.recovery++
	}
	return v.fault.recovery >= recoveryEvents
}

// followFault ends the faults of e that are over, and resolves e with the last.
func (d *Detector) followFault(e *episode) {
	var failed []*variable
	outcome := "moving again"
	for _, v := range d.variables {
		if v.fault.episode != e.firing.Episode {
			continue
		}
		if !d.recovers(v) {
			failed = append(failed, v)
			continue
		}
		if v.fault.condition == silent {
			outcome = "reporting again"
		}
		v.fault = fault{}
	}
	switch {
	case len(failed) == 0:
		d.resolve(e, message.Recovered, outcome)
		return
	case d.opts.SensorAfter == 0:
		d.resolve(e, message.Reset, "sensor alerts were turned off")
	case d.hasLasted(e, true):
		d.resolve(e, message.Accepted, failed[0].fault.condition+" for so long that this is now taken as normal")
	default:
		d.worsenFault(e, failed)
		return
	}
	for _, v := range failed {
		v.fault.episode = ""
	}
}

// worsenFault follows the longest pause among the variables that are still faulty.
func (d *Detector) worsenFault(e *episode, failed []*variable) {
	longest := slices.MaxFunc(failed, func(a, b *variable) int { return int(a.pause().idle - b.pause().idle) })
	pause := float64(longest.pause().idle)
	if pause > e.peak.Score {
		d.notePeak(e, pause, e.firing.Variables)
	}
	if e.firing.Severity != message.Critical && longest.pause().lasting(pause, e.reported) {
		d.update(e, describeFaults(failed, message.Critical))
	}
}

func describeFaults(failed []*variable, severity message.Severity) message.Alert {
	a := message.Alert{Kind: message.Sensor, Severity: severity}
	groups := map[string][]string{}
	for _, v := range failed {
		entry := message.Variable{Name: v.name, Condition: v.fault.condition}
		if entry.Condition == stuck {
			entry.Observed = new(significant(v.last, 12))
		}
		a.Variables, groups[entry.Condition] = append(a.Variables, entry), append(groups[entry.Condition], v.name)
	}
	switch v := failed[0]; {
	case len(failed) > 1:
		var phrases []string
		for _, condition := range []string{stuck, silent} {
			if group := groups[condition]; group != nil {
				phrases = append(phrases, list(group)+agree(len(group), " is ", " are ")+condition)
			}
		}
		a.Summary = list(phrases)
	case v.fault.condition == stuck:
		a.Summary = fmt.Sprintf("%s has been stuck at %s for %s", v.name, number(significant(v.last, 9)), plural(int(v.moves.idle)+1, "reading"))
	default:
		a.Summary = fmt.Sprintf("%s has been silent for %s", v.name, plural(int(v.readings.idle), "record"))
	}
	return a
}

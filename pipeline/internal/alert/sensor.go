package alert

import (
	"fmt"
	"math"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/message"
)

// The conditions of a faulty sensor.
const (
	stuck  = "stuck"
	silent = "silent"
)

const (
	// habitEvents is how often something must have happened to be expected.
	habitEvents = 20
	// patience is how many times its longest pause a variable may pause.
	patience = 8
	// coarse is the pause, in readings, that shows that a variable may stand
	// still for any length of time, as a peg or an error count does.
	coarse = 15
	// recoveryEvents is how many readings, or changes, end a fault.
	recoveryEvents = 3
	// acceptedAfter is for how many lengths of a rolling baseline a fault lasts.
	acceptedAfter = 2
)

// A variable holds the recent values and the health of one of a stream's variables.
type variable struct {
	Name     string
	Values   column
	Last     float64 // reading, or NaN before the first
	Readings rhythm  // counted in rows
	Moves    rhythm  // counted in readings
	Fault    fault
}

// A fault is a variable's part in a sensor episode. The zero fault is health.
type fault struct {
	Episode, Condition string
	Recovery           int // events since the last long pause
}

// A rhythm learns how long the pauses between events get.
type rhythm struct {
	Events  int // up to habitEvents
	Idle    int // length of the present pause
	Longest float64
}

// tick counts one step. A pause that ends is remembered if learn is set.
func (r *rhythm) tick(event, learn bool) {
	if !event {
		r.Idle++
		return
	}
	if r.Idle > 0 && r.Events > 0 && learn {
		r.Longest = max(r.Longest, float64(r.Idle))
	}
	r.Idle, r.Events = 0, min(r.Events+1, habitEvents)
}

// overdue reports whether the present pause is far beyond any before it.
func (r *rhythm) overdue(least int) bool {
	return r.Idle >= least && r.Events == habitEvents && float64(r.Idle) >= patience*(r.Longest+1)
}

// fade keeps one long pause from counting for ever.
func (r *rhythm) fade() { r.Longest *= 0.95 }

func newVariable(name string) *variable { return &variable{Name: name, Last: math.NaN()} }

// observe takes the variable's value in a new row.
func (v *variable) observe(x float64, slot int, h *history) {
	present := math.Abs(x) <= math.MaxFloat64
	v.Readings.tick(present, v.Fault.Condition != silent)
	if present {
		if math.Abs(x) > largest {
			x = math.Copysign(largest, x)
		}
		moved := x != v.Last
		if v.Moves.tick(moved, v.Fault.Condition != stuck); moved {
			v.Values.noteStep(v.Last, x)
		}
		v.Last = x
	} else {
		x = math.NaN()
	}
	v.Values.set(slot, x, len(h.Held), h.Size)
}

// checkSensors opens and resolves sensor episodes. Variables that fail in the
// same row, as when their gateway does, share an episode.
func (d *Detector) checkSensors(alerts []message.Alert) []message.Alert {
	least := d.cfg.Alerts.Sensor.After
	var failed []*variable
	for _, v := range d.Variables {
		switch {
		case v.Fault.Episode != "":
			alerts = d.followFault(alerts, v)
		case least == 0:
		case v.Readings.overdue(least):
			v.Fault.Condition, failed = silent, append(failed, v)
		case v.Moves.overdue(least) && v.Moves.Longest < coarse && d.Model != nil:
			// While the baseline fills, a pause only shows how coarse v is.
			v.Fault.Condition, failed = stuck, append(failed, v)
		}
	}
	if len(failed) == 0 {
		return alerts
	}
	a := d.fire(message.Sensor)
	for _, v := range failed {
		v.Fault.Episode = a.Episode
		entry := message.Variable{Name: v.Name, Condition: v.Fault.Condition}
		if entry.Condition == stuck {
			entry.Observed = new(significant(v.Last, 12))
		}
		a.Variables = append(a.Variables, entry)
	}
	a.Summary = describeFaults(failed)
	d.Faults = append(d.Faults, a)
	return append(alerts, a)
}

// followFault ends v's fault if it is over or has become normal, and resolves
// the episode with the last of its faults.
func (d *Detector) followFault(alerts []message.Alert, v *variable) []message.Alert {
	r, least := &v.Moves, d.cfg.Alerts.Sensor.After
	if v.Fault.Condition == silent {
		r = &v.Readings
	}
	if r.overdue(least) {
		v.Fault.Recovery = 0
	} else if r.Idle == 0 && v.Readings.Idle == 0 {
		v.Fault.Recovery++
	}
	var outcome string
	switch {
	case least == 0:
		outcome = "sensor alerts were turned off"
	case v.Fault.Recovery >= recoveryEvents && v.Fault.Condition == stuck:
		outcome = "moving again"
	case v.Fault.Recovery >= recoveryEvents:
		outcome = "reporting again"
	case d.rolling() && max(r.Idle, v.Readings.Idle) >= acceptedAfter*d.History.Size:
		outcome = v.Fault.Condition + " for so long that this is now taken as normal"
		v.Readings.Events, v.Moves.Events = 0, 0
	default:
		return alerts
	}
	episode := v.Fault.Episode
	v.Fault = fault{}
	if slices.ContainsFunc(d.Variables, func(w *variable) bool { return w.Fault.Episode == episode }) {
		return alerts
	}
	d.Faults = slices.DeleteFunc(d.Faults, func(firing message.Alert) bool {
		if firing.Episode == episode {
			alerts = append(alerts, d.resolve(firing, subject(firing)+": "+outcome))
		}
		return firing.Episode == episode
	})
	return alerts
}

func describeFaults(failed []*variable) string {
	if v := failed[0]; len(failed) == 1 && v.Fault.Condition == stuck {
		return fmt.Sprintf("%s has been stuck at %s for %s", v.Name, number(significant(v.Last, 9)), plural(v.Moves.Idle+1, "reading"))
	} else if len(failed) == 1 {
		return fmt.Sprintf("%s has been silent for %s", v.Name, plural(v.Readings.Idle, "record"))
	}
	var phrases []string
	for _, condition := range []string{stuck, silent} {
		var group []string
		for _, v := range failed {
			if v.Fault.Condition == condition {
				group = append(group, v.Name)
			}
		}
		if len(group) > 0 {
			phrases = append(phrases, list(group)+agree(len(group), " is ", " are ")+condition)
		}
	}
	return list(phrases)
}

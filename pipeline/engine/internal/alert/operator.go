package alert

import (
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/message"
)

// These methods carry out an operator's commands. why ends the summary of each episode that they resolve.

// Accept takes what the open episodes report as normal, whatever alerts.accept_after says.
func (d *Detector) Accept(why string) []message.Alert {
	episodes := slices.Clone(d.episodes)
	d.resolveAll(message.Accepted, why)
	for _, e := range episodes {
		columns := d.columnsOf(e)
		switch {
		case e.firing.WholeStream:
			d.arrivals.clearReport()
			d.arrivals.last.Records = 0 // so the pause is neither reported again nor learnt
		case e.firing.Kind == message.Sensor:
			for _, j := range columns {
				d.variables[j].fault.episode = ""
			}
		default:
			d.noteAccepted(columns)
		}
	}
	d.outliers.Tolerate()
	d.recentPeak, d.correlations.severe = 0, 0
	return d.takeAlerts()
}

// columnsOf returns the indexes of the variables that e has named.
func (d *Detector) columnsOf(e *episode) (columns []int) {
	for _, name := range append(names(named(e.firing.Variables, e.cause.Variables, e.peak.Variables)), e.scope...) {
		if j := d.index(name); j >= 0 {
			columns = append(columns, j)
		}
	}
	return columns
}

// noteAccepted keeps an accepted change in these variables from coming back as a drift, or as a
// change of their correlations.
func (d *Detector) noteAccepted(columns []int) {
	for _, j := range columns {
		d.variables[j].accepted, d.variables[j].drift = d.seen, nil
	}
}

// Pause resolves the open episodes, because the stream's next rows will not be observed. Their
// flagged rows are not learnt, and a fault that is still there afterwards opens a new episode.
func (d *Detector) Pause(why string) []message.Alert {
	d.resetAll(why)
	d.interrupt()
	d.resumed = d.seen
	return d.takeAlerts()
}

// resetAll resolves the open episodes as reset. A silence that goes on is reported again.
func (d *Detector) resetAll(why string) {
	if d.silence() != nil {
		d.arrivals.clearReport()
	}
	d.resolveAll(message.Reset, why)
}

// interrupt forgets what is under way, since the next row does not follow the last.
func (d *Detector) interrupt() {
	for _, v := range d.variables {
		if v.fault.episode != "" {
			v.faultPauses().idle, v.fault = 0, fault{}
		}
	}
	d.outliers.Interrupt()
	d.recentPeak = 0
}

// resume takes the time of the first row after a maintenance, or after a baseline was loaded. If that
// comes no later than rows do anyway, the stream goes on from the rows in the history.
func (d *Detector) resume(time int64) {
	rows, longest := recentRows{d}, int64(0)
	for age := 1; age < rows.Len(); age++ {
		longest = max(longest, rows.Time(age-1)-rows.Time(age))
	}
	if d.gap = time - rows.Time(0); d.gap >= 0 && d.gap <= longest {
		d.gap = 0
	} else {
		d.interrupt()
	}
}

// Baseline is Save without the open episodes, so it suits any stream with these variables.
// Their sensor faults are left out too, since a fault with no episode counts as accepted.
func (d *Detector) Baseline() *stored.Detector {
	s := d.Save()
	s.Episodes, s.Heartbeat = nil, nil
	for _, v := range s.Variables {
		if v.FaultEpisode != "" {
			v.FaultEpisode, v.FaultCondition, v.FaultRecovery, v.FaultStart, v.FaultRows = "", "", 0, 0, 0
		}
	}
	return s
}

// ForgetFaults drops what d knows of its stream's own faults, so that it can judge another stream.
// Routines are kept.
func (d *Detector) ForgetFaults() {
	d.interrupt()
	d.outliers.ForgetFaults()
	for _, v := range d.variables {
		v.fault = fault{}
		v.readings.forgetFaults()
		v.moves.forgetFaults()
	}
}

// TakeOver resolves the episodes of old, and makes d the detector of its stream. It copies what belongs
// to the stream and not to a baseline: its last row, its episode count, and how often its records arrive.
func (d *Detector) TakeOver(old *Detector, why string) []message.Alert {
	old.resetAll(why)
	d.now, d.opened, d.arrivals, d.episodes, d.resumed = old.now, old.opened, old.arrivals, nil, d.seen
	return old.takeAlerts()
}

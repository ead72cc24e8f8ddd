package alert

import (
	"fmt"
	"math"
	"time"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/recurrence"
	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
	"github.com/signcorr/signcorr/pipeline/message"
)

// maxSilent bounds the variables that the alert for a silent stream lists.
const maxSilent = 20

// A Position is a point in a partition: the number of records so far, and an event time on the stream's clock.
type Position struct{ Records, Time int64 }

// arrivals learns how often a stream's records come among those of the other streams in its
// partition, to estimate how many it has missed.
//
// A record counts as missed only if both the partition's record count and its time say so. Time
// alone would blame every stream after an outage of the whole partition, and the count alone would
// blame them when one stream is backfilled.
type arrivals struct {
	last Position // the stream's last record
	// since is the time from which silence is measured. It is that of the last record, but at most
	// one usual gap after the partition's time before it, in case that record's time was wrong.
	since int64
	// The usual gap between two of the stream's records, in other streams' records and in nanoseconds.
	records, nanoseconds float64
	pauses               pauseStats // measured in missed records
	reported             float64    // the pause at which the alert fired, or 0
	critical             bool
	level                float64 // the last that was assessed
	// routine is the log of the silence that has just ended, if that is part of a routine.
	routine *recurrence.Log `state:"transient"`
}

// missed returns how many records the stream has missed by now.
func (a *arrivals) missed(now Position) float64 {
	byTime := (float64(now.Time) - float64(a.since)) / max(a.nanoseconds, 1)
	return max(min(float64(now.Records-a.last.Records-1)/max(a.records, 1), byTime), 0)
}

// quiet returns the time in which the stream usually has so many records.
func (a *arrivals) quiet(missed float64) time.Duration {
	return time.Duration(min(missed*a.nanoseconds, float64(100*52*week)))
}

// dueAfter returns the time by which the stream has missed so many records.
func (a *arrivals) dueAfter(missed float64) int64 {
	return max(timeOf(a.last.Time).Add(a.quiet(missed)).UnixNano(), a.last.Time)
}

func (a *arrivals) clearReport() { a.reported, a.critical, a.level = 0, false, 0 }

// Silent reports whether the stream's present pause has been reported.
func (d *Detector) Silent() bool { return d.arrivals.reported > 0 }

// Excuse notes that the stream need not have had a record up to now. It must not be Silent.
func (d *Detector) Excuse(now Position) {
	if a := &d.arrivals; a.last.Records > 0 {
		a.last, a.since = now, now.Time
	}
}

// NoteRecord notes that the stream has a record. previous is the partition's event time
// just before it. Call Resume before its row is observed.
func (d *Detector) NoteRecord(now Position, previous int64) {
	a := &d.arrivals
	if a.reported > 0 { // the record that has come is not a missed one
		d.noteSilence(now.Time, a.missed(Position{now.Records, max(now.Time, previous)})-1)
	}
	if others := float64(now.Records - a.last.Records - 1); others > 0 && a.last.Records > 0 {
		missed := a.missed(Position{now.Records, max(now.Time, previous)})
		if a.pauses.endPause(missed, a.reported > 0, now.Time); a.reported > 0 {
			a.routine = a.pauses.endFault(recurrence.Occurrence{Start: a.since, End: now.Time, Rows: missed}, recurrence.Stream{
				Spacing: int64(min(a.nanoseconds, float64(week))), LeastRows: float64(d.history.size / 2), Fixed: d.opts.NeverAccept || d.opts.Frozen,
			})
		}
		// A gap counts for at most twice the usual one, once that is known.
		follow := func(usual *float64, gap float64) {
			if a.pauses.events == minEvents && *usual > 0 {
				gap = min(gap, 2**usual)
			}
			*usual += (gap - *usual) / float64(a.pauses.events)
		}
		follow(&a.records, others)
		follow(&a.nanoseconds, max(float64(now.Time)-float64(a.last.Time), 0))
	}
	a.last, a.since = now, min(now.Time, previous+int64(a.nanoseconds))
	a.clearReport()
}

// FollowSilence keeps the peak of a Silent stream's episode up to date. The episode may be resolved by
// a command or by expiry, and the Detector is then not told the partition's time.
func (d *Detector) FollowSilence(now Position) { d.noteSilence(now.Time, d.arrivals.missed(now)) }

// noteSilence makes the silence up to this time, with so many missed records, the peak of its episode.
func (d *Detector) noteSilence(time int64, missed float64) {
	if e, a := d.silence(), &d.arrivals; e != nil {
		e.peak.Since, e.peak.Score = timeOf(a.last.Time), max(e.peak.Score, math.Round(missed))
		// The records may be a backlog, which is dated before the silence that the others have shown.
		e.peak.Time = timeOf(max(time, a.dueAfter(missed), e.peak.Time.UnixNano()))
	}
}

// Overdue reports whether ReportSilence should be called. It changes nothing, so it may be called
// while the stream has records that are not yet observed.
func (d *Detector) Overdue(now Position) bool {
	a, least := &d.arrivals, float64(d.opts.SensorAfter)
	missed := a.missed(now)
	if a.reported > 0 {
		// ReportSilence holds up the partition, so a level is reported only when it passes a power of two.
		level := d.silenceLevel(missed)
		return !a.critical && level >= d.opts.CriticalLevel || d.opts.ReportLevels && math.Ilogb(level) > math.Ilogb(a.level)
	}
	return least > 0 && a.last.Records > 0 && missed >= least && a.pauses.overdue(missed) && !a.pauses.routine(now.Time)
}

// silenceLevel returns the highest level at which a silence of so many missed records is critical. They
// stand for the rows that alerts.critical.after counts.
func (d *Detector) silenceLevel(missed float64) float64 {
	a := &d.arrivals
	if lasted := missed - a.reported; lasted < float64(d.opts.CriticalRows) || lasted*a.nanoseconds < float64(d.opts.CriticalDuration) {
		return 0
	}
	return a.pauses.level(missed, d.opts.SensorAfter)
}

// ReportSilence opens an episode for a stream that is overdue, or makes it critical. If the stream
// is Silent, call FollowSilence first.
func (d *Detector) ReportSilence(now Position) []message.Alert {
	a, missed := &d.arrivals, d.arrivals.missed(now)
	e, severity := d.silence(), message.Warning
	if e == nil {
		a.reported = missed
	}
	if a.level = d.silenceLevel(missed); e != nil {
		if severity = d.assess(e, a.level); severity == e.firing.Severity {
			a.critical = severity == message.Critical
			return nil
		}
	}
	d.now.time = a.dueAfter(missed)
	alert := message.Alert{
		Kind: message.Sensor, Severity: severity, WholeStream: true, Recurrence: a.pauses.recurrence(),
		Summary: fmt.Sprintf("the stream has been silent for %v, %.0f times its usual pause, while others went on", phrase.Duration(a.quiet(missed)), missed),
	}
	for _, v := range d.variables[:min(len(d.variables), maxSilent)] {
		alert.Variables = append(alert.Variables, message.Variable{Name: v.name, Condition: silent})
	}
	if a.critical = a.level >= d.opts.CriticalLevel; e == nil {
		d.fire(alert, math.Round(missed), a.level)
		d.FollowSilence(now)
	} else {
		d.update(e, alert)
	}
	return d.takeAlerts()
}

// Resume resolves the episode for a silent stream, which has a record again at this time.
func (d *Detector) Resume(time int64) []message.Alert {
	if e := d.silence(); e != nil {
		if d.now.time = time; d.arrivals.routine != nil {
			d.resolve(e, message.Accepted, whyRoutine(d.arrivals.routine))
		} else {
			d.resolve(e, message.Recovered, "reporting again")
		}
	}
	d.arrivals.routine = nil
	return d.takeAlerts()
}

// silence returns the open episode for the whole stream, or nil.
func (d *Detector) silence() *episode {
	for _, e := range d.episodes {
		if e.firing.WholeStream {
			return e
		}
	}
	return nil
}

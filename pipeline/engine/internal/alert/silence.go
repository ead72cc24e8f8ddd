package alert

import (
	"fmt"
	"math"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

// maxSilent bounds the variables that the alert for a silent stream lists.
const maxSilent = 20

// A Position is a point in a partition: the number of records so far, and an event time.
type Position struct{ Records, Time int64 }

// arrivals learns how often a stream's records come among those of the other streams in its
// partition, to estimate how many it has missed.
//
// A record counts as missed only if both the partition's record count and its time say so. Time
// alone would blame every stream after an outage of the whole partition, and the count alone would
// blame them when one stream is backfilled.
type arrivals struct {
	last Position // the stream's last record
	// since is the time from which silence is measured. It is the earlier of the times of the last
	// record and of the one before it in the partition, in case the stream's clock is ahead.
	since int64
	// The usual gap between two of the stream's records, in other streams' records and in nanoseconds.
	records, nanoseconds float64
	pauses               pauseStats // measured in missed records
	reported             float64    // the pause at which the alert fired, or 0
	critical             bool
}

// missed returns how many records the stream has missed by now.
func (a *arrivals) missed(now Position) float64 {
	byTime := (float64(now.Time) - float64(a.since)) / max(a.nanoseconds, 1)
	return max(min(float64(now.Records-a.last.Records-1)/max(a.records, 1), byTime), 0)
}

// NoteRecord notes that the stream has a record. previous is the event time of the record
// before it in the partition. Call Resume before its row is observed.
func (d *Detector) NoteRecord(now Position, previous int64) {
	a := &d.arrivals
	if others := float64(now.Records - a.last.Records - 1); others > 0 && a.last.Records > 0 {
		a.pauses.endPause(a.missed(Position{now.Records, max(now.Time, previous)}), a.reported > 0)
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
	a.last, a.since, a.reported, a.critical = now, min(now.Time, previous), 0, false
}

// Overdue reports whether ReportSilence should be called. It changes nothing, so it may be called
// while the stream has records that are not yet observed.
func (d *Detector) Overdue(now Position) bool {
	a, least := &d.arrivals, float64(d.opts.SensorAfter)
	missed := a.missed(now)
	if a.reported > 0 {
		return !a.critical && a.pauses.critical(missed, a.reported)
	}
	return least > 0 && missed >= least && a.pauses.overdue(missed)
}

// ReportSilence opens an episode for a stream that is overdue, or makes it critical.
func (d *Detector) ReportSilence(now Position) []message.Alert {
	a, missed := &d.arrivals, d.arrivals.missed(now)
	quiet := time.Duration(min(missed*a.nanoseconds, float64(100*52*week)))
	d.now.time = max(timeOf(a.last.Time).Add(quiet).UnixNano(), a.last.Time)
	alert := message.Alert{
		Kind: message.Sensor, Severity: message.Warning, WholeStream: true,
		Summary: fmt.Sprintf("the stream has been silent for %v, %.0f times its usual pause, while others went on", formatDuration(quiet), missed),
	}
	for _, v := range d.variables[:min(len(d.variables), maxSilent)] {
		alert.Variables = append(alert.Variables, message.Variable{Name: v.name, Condition: silent})
	}
	if e := d.silence(); e == nil {
		a.reported = missed
		d.fire(alert, math.Round(missed))
	} else {
		a.critical, alert.Severity = true, message.Critical
		d.notePeak(e, math.Round(missed), alert.Variables)
		d.update(e, alert)
	}
	return d.takeAlerts()
}

// Resume resolves the episode for a silent stream, which has a record again at this time.
func (d *Detector) Resume(time int64) []message.Alert {
	if e := d.silence(); e != nil {
		d.now.time = time
		d.resolve(e, message.Recovered, "reporting again")
	}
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

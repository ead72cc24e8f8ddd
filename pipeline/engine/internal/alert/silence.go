package alert

import (
	"fmt"
	"math"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

// maxSilent bounds the variables that the alert for a silent stream lists.
const maxSilent = 20

// A Position is a moment in a partition: how many records it has had, and an event time.
type Position struct{ Records, Time int64 }

// A heartbeat follows a stream's turns among the other streams of its partition, and
// tells how many it has missed.
//
// Both measures of a Position must show that. Time alone would blame every stream after an
// outage of the whole partition, and records alone would blame them for a backfill by one.
type heartbeat struct {
	last Position // the stream's last record
	// since is the time from which silence is measured. It is the earlier of that record's
	// and of the one before it in the partition, in case the stream's clock is ahead.
	since int64
	// The usual gap between two turns, in records of other streams and in nanoseconds.
	records, nanoseconds float64
	turns                rhythm  // with pauses in missed turns
	reported             float64 // the pause at which the alert fired, or 0
	critical             bool
}

// missed returns how many turns the stream has missed by now.
func (h *heartbeat) missed(now Position) float64 {
	byTime := (float64(now.Time) - float64(h.since)) / max(h.nanoseconds, 1)
	return max(min(float64(now.Records-h.last.Records-1)/max(h.records, 1), byTime), 0)
}

// NoteRecord notes that the stream has a record. previous is the event time of the record
// before it in the partition. Call Resume before its row is observed.
func (d *Detector) NoteRecord(now Position, previous int64) {
	h := &d.heartbeat
	if others := float64(now.Records - h.last.Records - 1); others > 0 && h.last.Records > 0 {
		h.turns.endPause(h.missed(Position{now.Records, max(now.Time, previous)}), h.reported > 0)
		// A gap counts for at most twice the usual one, once that is known.
		follow := func(usual *float64, gap float64) {
			if h.turns.events == regularEvents && *usual > 0 {
				gap = min(gap, 2**usual)
			}
			*usual += (gap - *usual) / float64(h.turns.events)
		}
		follow(&h.records, others)
		follow(&h.nanoseconds, max(float64(now.Time)-float64(h.last.Time), 0))
	}
	h.last, h.since, h.reported, h.critical = now, min(now.Time, previous), 0, false
}

// Overdue reports whether ReportSilence has something to say. It changes nothing, so the
// stream may have records that are not yet observed.
func (d *Detector) Overdue(now Position) bool {
	h, least := &d.heartbeat, float64(d.opts.SensorAfter)
	missed := h.missed(now)
	if h.reported > 0 {
		return !h.critical && h.turns.lasting(missed, h.reported)
	}
	return least > 0 && missed >= least && h.turns.overdue(missed)
}

// ReportSilence opens an episode for a stream that is overdue, or makes it critical.
func (d *Detector) ReportSilence(now Position) []message.Alert {
	h, missed := &d.heartbeat, d.heartbeat.missed(now)
	quiet := time.Duration(min(missed*h.nanoseconds, float64(100*52*week)))
	d.now.time = max(timeOf(h.last.Time).Add(quiet).UnixNano(), h.last.Time)
	a := message.Alert{
		Kind: message.Sensor, Severity: message.Warning, WholeStream: true,
		Summary: fmt.Sprintf("the stream has been silent for %v, %.0f times its usual pause, while others went on", roughly(quiet), missed),
	}
	for _, v := range d.variables[:min(len(d.variables), maxSilent)] {
		a.Variables = append(a.Variables, message.Variable{Name: v.name, Condition: silent})
	}
	if e := d.silence(); e == nil {
		h.reported = missed
		d.fire(a, math.Round(missed))
	} else {
		h.critical, a.Severity = true, message.Critical
		d.notePeak(e, math.Round(missed), a.Variables)
		d.update(e, a)
	}
	return d.send()
}

// Resume resolves the episode for a silent stream, which has a record again at this time.
func (d *Detector) Resume(time int64) []message.Alert {
	if e := d.silence(); e != nil {
		d.now.time = time
		d.resolve(e, message.Recovered, "reporting again")
	}
	return d.send()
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

package alert

import (
	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/recurrence"
)

const (
	// minEvents is how many events must have been seen before a pause can be overdue.
	minEvents = 20
	// A pause is overdue at overdueFactor times the longest so far. If events come at random, one pause
	// in 20 is longer than three times the mean, and eight times that is exceeded once in 10¹⁰.
	overdueFactor = 8
	// criticalFactor is how many times as long as the least that is reported a critical pause is, for
	// each unit of the level. By default that is 100 rows.
	criticalFactor = 5
)

// pauseStats learns how long the pauses between events get. An event is a reading of a variable, a
// change in its value, or a record of a stream.
type pauseStats struct {
	events   int64 // up to minEvents
	idle     int64 // length of the present pause
	longest  float64
	accepted float64 // the longest pause that lasted until it was accepted
	// decayAt is when decay next halves longest. A pause of over half of longest sets
	// it to zero, which stands for five weeks after the next call of decay.
	decayAt int64
	// faults holds the pauses that were reported, or is nil. They are not learnt as usual ones.
	faults *recurrence.Log
}

// steady reports whether step would change nothing, as in nearly every row.
func (p *pauseStats) steady(event bool) bool { return event && p.idle == 0 && p.events == minEvents }

// step counts one row or reading. reported says that the present pause has raised an alert.
func (p *pauseStats) step(event, reported bool, now int64) {
	if !event {
		p.idle++
		return
	}
	p.endPause(float64(p.idle), reported, now)
	p.idle = 0
}

// endPause records an event after a pause of this length. The pause is learnt as a usual one unless it
// raised an alert, or would have but for being a routine.
func (p *pauseStats) endPause(length float64, reported bool, now int64) {
	if length > p.longest/2 {
		p.decayAt = 0
	}
	switch {
	case reported:
	case p.overdue(length) && p.routine(now):
		p.faults.Seen(now, length)
	case p.events > 0:
		p.longest = max(p.longest, length)
	}
	p.events = min(p.events+1, minEvents)
}

// overdue reports whether a pause of this length is far beyond any usual one.
func (p *pauseStats) overdue(length float64) bool {
	return p.events == minEvents && length >= overdueFactor*(p.longest+1)
}

// routine reports whether a long pause is normal at this time.
func (p *pauseStats) routine(now int64) bool { return p.faults != nil && p.faults.Due(now) }

// level returns the highest level at which a pause of this length is critical. least is
// alerts.sensor.after. A pause like one that was accepted is still reported, but as a warning.
func (p *pauseStats) level(length float64, least int) float64 {
	return length / max(criticalFactor*float64(least), criticalFactor*overdueFactor*(p.longest+1), 2*p.accepted)
}

// recurrence returns the recurrence of the present fault.
func (p *pauseStats) recurrence() int {
	if p.faults == nil {
		return 0
	}
	return recurring(p.faults.Count + 1)
}

// endFault records a reported pause that has ended, and returns the log if that is part of a routine.
func (p *pauseStats) endFault(o recurrence.Occurrence, s recurrence.Stream) (routine *recurrence.Log) {
	if p.faults == nil {
		p.faults = new(recurrence.Log)
	}
	if !p.faults.Add(o, s) {
		return nil
	}
	if p.faults.Frequent { // at no set time, so it is a usual pause like any other
		p.longest = max(p.longest, o.Rows)
		routine, p.faults = p.faults, nil
		return routine
	}
	return p.faults
}

// forgetFaults drops the pauses that were reported, unless they are a routine.
func (p *pauseStats) forgetFaults() {
	if p.idle, p.accepted = 0, 0; p.faults != nil && p.faults.Period == 0 {
		p.faults = nil
	}
}

// decay gradually forgets long pauses that no longer occur.
func (p *pauseStats) decay(now int64) {
	if p.decayAt != 0 && now < p.decayAt {
		return
	}
	if p.decayAt != 0 {
		p.longest, p.accepted = p.longest/2, 0
	}
	p.decayAt = now + int64(5*week) // so that a monthly pause is remembered
}

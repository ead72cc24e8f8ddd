package alert

const (
	// minEvents is how many events must have been seen before a pause can be overdue.
	minEvents = 20
	// A pause is overdue at overdueFactor times the longest so far. If events come at random, one pause
	// in 20 is longer than three times the mean, and eight times that is exceeded once in 10¹⁰.
	overdueFactor = 8
	// maxAlarms is how often a long pause is reported before it is taken as normal.
	maxAlarms = 3
)

// pauseStats learns how long the pauses between events get. An event is a reading of a variable, a
// change in its value, or a record of a stream.
type pauseStats struct {
	events  int64 // up to minEvents
	idle    int64 // length of the present pause
	longest float64
	alarms  int64   // long pauses that were reported
	worst   float64 // the longest of those
	// decayAt is when decay next halves longest and clears alarms. A pause of over half of longest sets
	// it to zero, which stands for five weeks after the next call of decay.
	decayAt int64
}

// steady reports whether step would change nothing, as in nearly every row.
func (p *pauseStats) steady(event bool) bool { return event && p.idle == 0 && p.events == minEvents }

// step counts one row or reading. reported says that the present pause has raised an alert.
func (p *pauseStats) step(event, reported bool) {
	if !event {
		p.idle++
		return
	}
	p.endPause(float64(p.idle), reported)
	p.idle = 0
}

// endPause records an event after a pause of this length. A pause that raised an alert is not
// learnt as normal until there have been maxAlarms of them.
func (p *pauseStats) endPause(length float64, reported bool) {
	if reported && length > p.longest {
		p.alarms, p.worst = p.alarms+1, max(p.worst, length)
	}
	if length > p.longest/2 {
		p.decayAt = 0
	}
	if length > p.longest && p.events > 0 && (!reported || p.alarms >= maxAlarms) {
		p.longest = length
	}
	p.events = min(p.events+1, minEvents)
}

// overdue reports whether a pause of this length is far beyond any before it.
func (p *pauseStats) overdue(length float64) bool {
	return p.events == minEvents && length >= overdueFactor*(p.longest+1)
}

// critical reports whether a pause that was reported at length reportedAt is now critical. It must
// be five times as long, which by default is 100 rows as for outliers, and twice as long as any
// reported pause that has ended.
func (p *pauseStats) critical(length, reportedAt float64) bool {
	return length >= max(5*reportedAt, 2*p.worst)
}

// decay gradually forgets long pauses that no longer occur.
func (p *pauseStats) decay(now int64) {
	if p.decayAt != 0 && now < p.decayAt {
		return
	}
	if p.decayAt != 0 {
		p.longest, p.alarms, p.worst = p.longest/2, 0, 0
	}
	p.decayAt = now + int64(5*week) // so that a monthly pause is remembered
}

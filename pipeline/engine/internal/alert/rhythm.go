package alert

const (
	// regularEvents is how often something must have happened to be expected.
	regularEvents = 20
	// patience is how many times its longest pause a rhythm may pause. If events
	// come at random, one pause in 20 is longer than three times the mean, and
	// eight times that is exceeded once in 10¹⁰.
	patience = 8
	// newsworthy is how often a long pause is reported before it counts as usual.
	newsworthy = 3
)

// A rhythm learns how long the pauses between events get.
type rhythm struct {
	events  int64 // up to regularEvents
	idle    int64 // length of the present pause
	longest float64
	alarms  int64   // long pauses that were reported
	worst   float64 // the longest of those
	// due is when longest and alarms begin to be forgotten. Each pause that bears
	// them out sets it to zero, which stands for five weeks from now.
	due int64
}

// steady reports whether tick would change nothing, as in nearly every row.
func (r *rhythm) steady(event bool) bool { return event && r.idle == 0 && r.events == regularEvents }

// tick counts one step. reported says that the present pause has raised an alert.
func (r *rhythm) tick(event, reported bool) {
	if !event {
		r.idle++
		return
	}
	r.endPause(float64(r.idle), reported)
	r.idle = 0
}

// endPause takes an event that came after a pause of this length. A pause that
// was reported is a fault and not a habit, until it has come again and again.
func (r *rhythm) endPause(length float64, reported bool) {
	if reported && length > r.longest {
		r.alarms, r.worst = r.alarms+1, max(r.worst, length)
	}
	if length > r.longest/2 {
		r.due = 0
	}
	if length > r.longest && r.events > 0 && (!reported || r.alarms >= newsworthy) {
		r.longest = length
	}
	r.events = min(r.events+1, regularEvents)
}

// overdue reports whether a pause of this length is far beyond any before it.
func (r *rhythm) overdue(length float64) bool {
	return r.events == regularEvents && length >= patience*(r.longest+1)
}

// lasting reports whether a pause that was reported at one length is critical at
// another. It must be five times as long, which by default is 100 rows as for outliers,
// and twice as long as any that has passed by itself before.
func (r *rhythm) lasting(length, reportedAt float64) bool {
	return length >= max(5*reportedAt, 2*r.worst)
}

// fade keeps long pauses that have stopped coming from counting for ever.
func (r *rhythm) fade(now int64) {
	if r.due != 0 && now < r.due {
		return
	}
	if r.due != 0 {
		r.longest, r.alarms, r.worst = r.longest/2, 0, 0
	}
	r.due = now + int64(5*week) // so that a monthly pause is remembered
}

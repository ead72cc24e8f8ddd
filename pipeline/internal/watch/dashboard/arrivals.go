package dashboard

import "time"

const (
	minOverdue   = time.Minute // a rebalance or a restart may take nearly this long
	overdueAfter = 3           // times the usual wait
	// burstLength is the longest that a device takes to upload its records. A stream that
	// has been sending for longer is steady.
	burstLength = 30 * time.Second
	day         = 24 * time.Hour
)

// arrivals finds by the wall clock that a stream's messages are overdue. The detector finds
// silence by comparing the streams of a partition, so it misses a stream that is alone
// there, and the case in which they all stop.
type arrivals struct {
	heard time.Time // its last result, score or batch
	// alive is when an alert last showed that it had a record. Alerts are too irregular to learn a wait from.
	alive time.Time
	// step is the event time between its windows, or 0 while that is unknown.
	step time.Duration
	// excused is how much of the wait since heard passed before the stream was restored, while its
	// partition had no record either.
	excused time.Duration
	// longest is the longest ordinary wait in the last day. pause is the last wait that was far longer.
	longest, pause wait
}

// A wait is the time between two arrivals.
type wait struct {
	length time.Duration
	end    time.Time
}

func (a *arrivals) add(at time.Time, o outages) {
	if !a.heard.IsZero() && at.After(a.heard) {
		switch w := (wait{a.waited(a.heard, at, o), at}); {
		case w.length <= overdueAfter*max(a.step, a.longest.length):
			if w.length > a.longest.length || at.Sub(a.longest.end) > day {
				a.longest = w
			}
		case a.pauseIsUsual(): // a shorter wait between bursts must not hide the usual one at once
			a.pause = wait{max(w.length, a.pause.length/2), at}
		default:
			a.pause = w
		}
	}
	a.heard, a.excused = later(a.heard, at), 0
}

// pauseIsUsual reports whether the wait since heard may be as long as the last pause. It may if the stream
// has sent only a burst since then, or has stopped at the same time of day, as a market does. Any other
// pause may have been an outage, which must not delay the finding of the next.
func (a *arrivals) pauseIsUsual() bool {
	sinceEnd := a.heard.Sub(a.pause.end)
	sinceStart := sinceEnd + a.pause.length
	days := sinceStart.Round(day)
	return a.pause.length > 0 && (sinceEnd <= burstLength || days > 0 && (sinceStart-days).Abs() < min(a.pause.length/4, 2*time.Hour))
}

// waited returns the time from one arrival until to, without that in which none could have been seen.
func (a *arrivals) waited(from, to time.Time, o outages) time.Duration {
	return to.Sub(from) - max(o.overlap(from, to), a.excused)
}

// last returns when the stream last showed that it was sending.
func (a *arrivals) last() time.Time { return later(a.heard, a.alive) }

// lateness returns the present wait, and its ratio to the usual one. That is 0 while the usual one is unknown.
func (a *arrivals) lateness(now time.Time, o outages) (time.Duration, float64) {
	if a.step == 0 || a.heard.IsZero() {
		return 0, 0
	}
	waited, usual := a.waited(a.last(), now, o), max(a.step, a.longest.length)
	if a.pauseIsUsual() {
		usual = max(usual, a.pause.length)
	}
	return waited, float64(waited) / float64(usual)
}

// overdue reports whether the stream has been quiet for too long.
func (a *arrivals) overdue(now time.Time, o outages) bool {
	waited, times := a.lateness(now, o)
	return waited >= minOverdue && times >= overdueAfter
}

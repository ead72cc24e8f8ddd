package dashboard

import (
	"errors"
	"sync"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// A cause says why nothing is coming from any stream.
type cause string

const (
	// With these three, nothing could come, so no stream is blamed for its silence.
	causeCluster  cause = "cluster"   // Kafka cannot be reached
	causeStage    cause = "stage"     // the group has no member
	causeNotReady cause = "not_ready" // this process is held up by something else
	// With these two, the streams are judged as usual.
	causeInput   cause = "input"   // the stage is running
	causeUnknown cause = "unknown" // nothing is known of the group
)

const (
	// minOutage is how long nothing must have come before the data counts as old. Until then, a
	// problem may concern only some partitions.
	minOutage = 10 * time.Second
	// A stream is late after lateAfter times its usual wait. With minLate streams late and none heard,
	// the silence is that of all.
	lateAfter, minLate = 1.25, 3
	// maxBacklog is how many unread messages put the dashboard behind. Fewer may be those of an open transaction.
	maxBacklog = 1000
	maxOutages = 16
)

// An outage says that nothing has come from any stream since the last message.
type outage struct {
	Cause cause  `json:"cause"`
	Group string `json:"group,omitempty"` // that signcorr dashboard asks about
}

// outages are the latest periods in which no stream could be heard, oldest first. A list is immutable.
type outages []period

type period struct{ from, until time.Time }

// overlap returns how much of the time between from and to lies in outages.
func (o outages) overlap(from, to time.Time) (sum time.Duration) {
	for _, p := range o {
		sum += max(0, min(p.until.Sub(from), to.Sub(from))-max(0, p.from.Sub(from)))
	}
	return sum
}

// with returns the list with a period added, which ends no earlier than the others began.
func (o outages) with(p period) outages {
	if n := len(o) - 1; n >= 0 && !p.from.After(o[n].until) {
		o, p = o[:n], period{o[n].from, later(p.until, o[n].until)}
	}
	return append(append(outages{}, o[max(0, len(o)-maxOutages+1):]...), p)
}

// lastKnown returns now, or the start of the outage that is going on then.
func (o outages) lastKnown(now time.Time) time.Time {
	if n := len(o) - 1; n >= 0 && !o[n].until.Before(now) && o[n].from.Before(now) {
		return o[n].from
	}
	return now
}

// liveness is what a store knows of the arrival of all streams together.
type liveness struct {
	mu      sync.Mutex
	last    time.Time // of any message
	outages outages
	// running is whether the group had members when last asked. emptySince is when it was first
	// seen to have none, or zero if it had some or did not answer.
	running    bool
	emptySince time.Time
}

// hear notes a message, and returns the outages.
func (l *liveness) hear(at time.Time) outages {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.last = later(l.last, at)
	return l.outages
}

func (l *liveness) state() (last time.Time, o outages) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last, l.outages
}

// NoteGroup takes the number of members of the stage's group, for a Dashboard that a [TopicReader] feeds.
func (d *Dashboard) NoteGroup(members int, known bool) {
	l := &d.liveness
	l.mu.Lock()
	if l.running = known && members > 0; l.running || !known {
		l.emptySince = time.Time{}
	} else if l.emptySince.IsZero() {
		l.emptySince = d.now()
	}
	l.mu.Unlock()
	d.check() // so that an outage is known though no page is open
}

// A condition says how the process stands at one time.
type condition struct {
	now     time.Time
	problem error // why it is not ready, or nil
	// cause is why nothing is coming, if that is so. blocked says that no message could come.
	cause   cause
	blocked bool
}

// check finds whether anything could be heard now, and records the outage if not. Each request begins with it.
func (d *Dashboard) check() condition {
	c, backlog := condition{now: d.now(), cause: causeUnknown}, int64(0)
	if d.options.Ready != nil {
		c.problem = d.options.Ready()
	}
	if d.options.Backlog != nil {
		backlog = d.options.Backlog()
	}
	l := &d.liveness
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case errors.As(c.problem, new(observer.Unreachable)):
		c.cause = causeCluster
	case c.problem != nil:
		c.cause = causeNotReady
	case !l.emptySince.IsZero() && l.last.Sub(l.emptySince) < minOutage: // a later message shows that another group publishes
		c.cause = causeStage
	case backlog > maxBacklog:
		c.cause = causeNotReady
	case l.running || d.options.Backlog == nil:
		c.cause = causeInput
	}
	c.blocked = c.cause != causeInput && c.cause != causeUnknown && c.now.Sub(l.last) >= minOutage
	if c.blocked && !l.last.IsZero() {
		l.outages = l.outages.with(period{l.last, c.now})
	}
	return c
}

// stalled reports whether all streams have stopped together: nothing has come for a minute,
// and streams that were on time until then have missed their messages.
func (st *store) stalled(now time.Time) bool {
	last, outages := st.liveness.state()
	if now.Sub(last)-outages.overlap(last, now) < minOverdue {
		return false
	}
	late := 0
	for _, s := range st.all() {
		s.mu.Lock()
		_, before := s.arrivals.lateness(last, outages)
		_, times := s.arrivals.lateness(now, outages)
		excused := s.schedule.Current(now) != nil
		s.mu.Unlock()
		if !excused && before < lateAfter && times >= lateAfter {
			if late++; late == minLate || times >= overdueAfter {
				return true
			}
		}
	}
	return false
}

package alertmanager

import (
	"maps"
	"sync"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	// maxDeliveries bounds a queue to some tens of megabytes.
	maxDeliveries = 20_000
	// leaseResends is how long a sent alert stays firing, in resend intervals, as in Prometheus.
	leaseResends = 4
	// giveUpAfter is how long a closed episode waits for an Alertmanager that is down.
	giveUpAfter = time.Hour
	// skew backdates an alert, so that one that has ended here has also ended for
	// an Alertmanager whose clock is behind. It would go on firing there otherwise.
	skew = 5 * time.Second
)

// delivery is the state of sending one episode to one Alertmanager.
type delivery struct {
	stream   observer.Stream
	id       string
	timeline episode.Timeline
	content
	stale               bool // it began more than alertmanager.max_age ago
	changed             bool // its annotations have changed since it was last due
	opened, closed      time.Time
	firstSent, lastSent time.Time
}

// queue decides what one Alertmanager is sent, and when. It has no clock.
type queue struct {
	cfg     config.Alertmanager
	dropped func()

	mu      sync.Mutex
	streams map[observer.Stream]map[string]*delivery
	size    int
}

func newQueue(cfg config.Alertmanager, dropped func()) *queue {
	return &queue{cfg: cfg, dropped: dropped, streams: map[observer.Stream]map[string]*delivery{}}
}

// add takes a message, and the content that describes it unless it is an episode's end.
func (q *queue) add(s observer.Stream, a *message.Alert, c content, now time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch d := q.streams[s][a.Episode]; {
	case d == nil && a.State != message.Firing: // the queue was full when it opened
	case d == nil && q.size >= maxDeliveries:
		q.dropped()
	case d == nil:
		q.open(s, a, c, now)
	case a.State == message.Firing: // replayed from a checkpoint
		d.closed = time.Time{}
		d.noteEnd("")
	case a.State == message.Resolved:
		d.noteEnd(a.Resolution)
		q.close(d, now)
	case d.timeline.Add(a) && c.Labels["severity"] != d.Labels["severity"]:
		// A new label makes a new alert for Alertmanager, so the warning is closed. The
		// other labels stay, since the episode's next owner knows only its first message.
		severity := c.Labels["severity"]
		c.Labels = maps.Clone(d.Labels)
		c.Labels["severity"] = severity
		q.remove(d)
		q.open(s, a, c, now)
		if d.id += "/superseded"; q.streams[s][d.id] == nil {
			q.insert(d)
			q.close(d, now)
		}
	default:
		d.Annotations, d.changed = c.Annotations, true
	}
}

func (q *queue) open(s observer.Stream, a *message.Alert, c content, now time.Time) {
	d := &delivery{stream: s, id: a.Episode, content: c, stale: q.cfg.MaxAge > 0 && now.Sub(a.Time) > q.cfg.MaxAge, opened: now}
	d.timeline.Add(a)
	q.insert(d)
}

func (q *queue) close(d *delivery, now time.Time) {
	d.closed = now
	if q.heldBack(d, now) {
		q.remove(d)
	}
}

func (q *queue) insert(d *delivery) {
	if q.streams[d.stream] == nil {
		q.streams[d.stream] = map[string]*delivery{}
	}
	q.streams[d.stream][d.id] = d
	q.size++
}

// heldBack reports whether d is stale and has not yet been open for alertmanager.resend.
// A stage that reads old records opens and closes their episodes in moments, and
// those should page no one.
func (q *queue) heldBack(d *delivery, now time.Time) bool {
	return d.stale && now.Sub(d.opened) < q.cfg.Resend
}

// forget stops renewing a stream's open episodes without resolving them, since
// the stream's next owner goes on with them.
func (q *queue) forget(s observer.Stream) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, d := range q.streams[s] {
		if d.closed.IsZero() {
			q.remove(d)
		}
	}
}

func (q *queue) remove(d *delivery) {
	deliveries := q.streams[d.stream]
	if deliveries[d.id] != d {
		return
	}
	q.size--
	delete(deliveries, d.id)
	if len(deliveries) == 0 {
		delete(q.streams, d.stream)
	}
}

// due returns the alerts to send now. They stay due until they are delivered.
func (q *queue) due(now time.Time) []alert {
	q.mu.Lock()
	defer q.mu.Unlock()
	var alerts []alert
	for _, deliveries := range q.streams {
		for _, d := range deliveries {
			if a, ok := q.next(d, now); ok {
				alerts = append(alerts, a)
			}
		}
	}
	return alerts
}

// next returns what is due for d. Even a closed episode fires first, and for
// alertmanager.hold: Alertmanager tells no one of an alert that ends within its
// route's group_wait, and most outlier episodes are shorter than that.
func (q *queue) next(d *delivery, now time.Time) (a alert, due bool) {
	a = alert{content: d.content, StartsAt: d.opened.Add(-skew).UTC(), delivery: d}
	closed, announced := !d.closed.IsZero(), !d.firstSent.IsZero()
	switch {
	case q.heldBack(d, now):
		return a, false
	case closed && announced && now.Sub(d.firstSent) >= q.cfg.Hold:
		if now.Sub(d.lastSent) > leaseResends*q.cfg.Resend { // Alertmanager has let it expire
			q.remove(d)
			return a, false
		}
		a.EndsAt, a.closing = now.Add(-skew).UTC(), true
		return a, true
	case closed && !announced && now.Sub(d.closed) > giveUpAfter:
		q.remove(d)
		q.dropped()
		return a, false
	}
	a.EndsAt = now.Add(leaseResends * q.cfg.Resend).UTC()
	due, d.changed = !announced || d.changed || now.Sub(d.lastSent) >= q.cfg.Resend, false
	return a, due
}

func (q *queue) delivered(alerts []alert, now time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, a := range alerts {
		d := a.delivery
		switch {
		case !a.closing:
			d.lastSent = now
			if d.firstSent.IsZero() {
				d.firstSent = now
			}
		case d.closed.IsZero(): // it reopened during the request
			d.lastSent = time.Time{}
		default:
			q.remove(d)
		}
	}
}

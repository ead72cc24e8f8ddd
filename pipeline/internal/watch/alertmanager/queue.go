package alertmanager

import (
	"maps"
	"sync"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	// maxEpisodes bounds a queue to some tens of megabytes.
	maxEpisodes = 20_000
	// leaseResends is how many resends an alert outlives, as in Prometheus.
	leaseResends = 4
	// patience is how long a closed episode waits for an Alertmanager that is down.
	patience = time.Hour
	// skew backdates an alert, so that one that has ended here has also ended for
	// an Alertmanager whose clock is behind. It would keep the lease otherwise.
	skew = 5 * time.Second
)

// episode is the state of one episode's delivery to one Alertmanager.
type episode struct {
	stream observer.Stream
	id     string
	content
	stale               bool // it began more than alertmanager.max_age ago
	changed             bool // its annotations have, since it was last due
	opened, closed      time.Time
	firstSent, lastSent time.Time
}

// queue decides what one Alertmanager is sent, and when. It has no clock.
type queue struct {
	cfg     config.Alertmanager
	dropped func()

	mu      sync.Mutex
	streams map[observer.Stream]map[string]*episode
	size    int
}

func newQueue(cfg config.Alertmanager, dropped func()) *queue {
	return &queue{cfg: cfg, dropped: dropped, streams: map[observer.Stream]map[string]*episode{}}
}

func (q *queue) fire(s observer.Stream, id string, c content, eventTime, now time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if e := q.streams[s][id]; e != nil { // replayed from a checkpoint
		e.closed = time.Time{}
		return
	}
	if q.size >= maxEpisodes {
		q.dropped()
		return
	}
	if q.streams[s] == nil {
		q.streams[s] = map[string]*episode{}
	}
	q.streams[s][id] = &episode{stream: s, id: id, content: c, stale: q.isStale(eventTime, now), opened: now}
	q.size++
}

// update gives an open episode new annotations. A new severity is a new alert to
// Alertmanager, so the old one is closed.
func (q *queue) update(s observer.Stream, id string, c content, eventTime, now time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	old := q.streams[s][id]
	if old == nil {
		return
	}
	if c.Labels["severity"] == old.Labels["severity"] || old.Labels["severity"] == string(message.Critical) {
		old.Annotations, old.changed = c.Annotations, true
		return
	}
	// The other labels stay, since the episode's next owner knows only its first message.
	labels := maps.Clone(old.Labels)
	labels["severity"] = c.Labels["severity"]
	q.streams[s][id] = &episode{stream: s, id: id, content: content{labels, c.Annotations, c.GeneratorURL}, stale: q.isStale(eventTime, now), opened: now}
	if old.id, old.closed = id+"/superseded", now; !q.onProbation(old, now) && q.streams[s][old.id] == nil {
		q.streams[s][old.id] = old
		q.size++
	}
}

func (q *queue) isStale(eventTime, now time.Time) bool {
	return q.cfg.MaxAge > 0 && now.Sub(eventTime) > q.cfg.MaxAge
}

func (q *queue) resolve(s observer.Stream, id string, now time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	e := q.streams[s][id]
	if e == nil {
		return
	}
	e.closed = now
	if q.onProbation(e, now) {
		q.remove(e)
	}
}

// onProbation reports whether e may yet prove to be history. A stage that reads
// old records opens and closes their episodes in moments; no one wants those.
func (q *queue) onProbation(e *episode, now time.Time) bool {
	return e.stale && now.Sub(e.opened) < q.cfg.Resend
}

// forget stops renewing a stream's open episodes without resolving them, since
// the stream's next owner goes on with them.
func (q *queue) forget(s observer.Stream) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range q.streams[s] {
		if e.closed.IsZero() {
			q.remove(e)
		}
	}
}

func (q *queue) remove(e *episode) {
	episodes := q.streams[e.stream]
	if episodes[e.id] != e {
		return
	}
	q.size--
	delete(episodes, e.id)
	if len(episodes) == 0 {
		delete(q.streams, e.stream)
	}
}

// due returns the alerts to send now. They stay due until they are delivered.
func (q *queue) due(now time.Time) []alert {
	q.mu.Lock()
	defer q.mu.Unlock()
	var alerts []alert
	for _, episodes := range q.streams {
		for _, e := range episodes {
			if a, ok := q.next(e, now); ok {
				alerts = append(alerts, a)
			}
		}
	}
	return alerts
}

// next returns what is due for e. Even a closed episode fires first, and for
// alertmanager.hold: Alertmanager tells no one of an alert that ends within its
// route's group_wait, and most outlier episodes are shorter than that.
func (q *queue) next(e *episode, now time.Time) (a alert, due bool) {
	a = alert{content: e.content, StartsAt: e.opened.Add(-skew).UTC(), episode: e}
	closed, announced := !e.closed.IsZero(), !e.firstSent.IsZero()
	switch {
	case q.onProbation(e, now):
		return a, false
	case closed && announced && now.Sub(e.firstSent) >= q.cfg.Hold:
		if now.Sub(e.lastSent) > leaseResends*q.cfg.Resend { // it has lapsed by itself
			q.remove(e)
			return a, false
		}
		a.EndsAt, a.closing = now.Add(-skew).UTC(), true
		return a, true
	case closed && !announced && now.Sub(e.closed) > patience:
		q.remove(e)
		q.dropped()
		return a, false
	}
	a.EndsAt = now.Add(leaseResends * q.cfg.Resend).UTC()
	due, e.changed = !announced || e.changed || now.Sub(e.lastSent) >= q.cfg.Resend, false
	return a, due
}

func (q *queue) delivered(alerts []alert, now time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, a := range alerts {
		e := a.episode
		switch {
		case !a.closing:
			e.lastSent = now
			if e.firstSent.IsZero() {
				e.firstSent = now
			}
		case e.closed.IsZero(): // it reopened during the request
			e.lastSent = time.Time{}
		default:
			q.remove(e)
		}
	}
}

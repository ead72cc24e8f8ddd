package episode

import (
	"cmp"
	"slices"
	"sync"

	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	// Kept is the number of ended episodes of each Class that survive a trim.
	Kept = 500
	// trimEvery is the number of ends between two trims, each of which sorts the episodes.
	trimEvery = Kept / 2
	// maxOpen bounds a stream's open episodes, in case their ends are lost.
	maxOpen       = 64
	maxTraceBytes = 6 << 20
)

// A Log holds the episodes of all streams: the open ones, each stream's most notable ended
// one, and the newest of the rest. The zero Log is empty, and is safe for concurrent use.
type Log struct {
	// Worst makes the Log keep the worst episodes instead of the newest, for analysing a file.
	Worst bool

	mu         sync.Mutex
	streams    map[string]*history // by ID
	revision   int64
	total      int64
	ended      int // since the last trim
	traceBytes int
}

// history holds the episodes of a stream. Results and alerts are on different topics, so
// the stream's last result may have added some that have had no message yet. Those are
// pending, and are not shown.
type history struct {
	episodes  []*Episode
	forgotten bool
}

func (e *Episode) pending() bool { return len(e.Steps) == 0 }

func (l *Log) history(stream string) *history {
	if l.streams == nil {
		l.streams = make(map[string]*history)
	}
	h := cmp.Or(l.streams[stream], new(history))
	l.streams[stream], h.forgotten = h, false
	return h
}

// Add takes a message of the stream with this ID, and reports whether it changed the Log.
func (l *Log) Add(stream string, a *message.Alert) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	h := l.history(stream)
	i := h.findOrAdd(stream, a.Episode)
	if e := h.episodes[i]; e.pending() { // it goes last, as the newest
		i, h.episodes = len(h.episodes)-1, append(slices.Delete(h.episodes, i, i+1), e)
		l.total++
	}
	e := h.episodes[i].with(a)
	if e == nil {
		return false
	}
	l.revision++
	e.changed = l.revision
	l.replace(h, i, e)
	if a.State == message.Resolved {
		l.ended++
	} else if open := h.open(); len(open) > maxOpen {
		oldest := slices.MaxFunc(open, NewestFirst)
		l.remove(h, func(e *Episode) bool { return e == oldest })
	}
	if l.ended >= trimEvery || l.traceBytes > maxTraceBytes {
		l.trim()
	}
	return true
}

// AddOngoing adds to the open episodes of the stream with this ID the peaks and the evidence
// that one of its results carries.
func (l *Log) AddOngoing(stream string, ongoing []message.Ongoing) {
	if len(ongoing) == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	h := l.history(stream)
	ongoing = ongoing[:min(len(ongoing), maxOpen)]
	l.remove(h, func(e *Episode) bool {
		return e.pending() && !slices.ContainsFunc(ongoing, func(o message.Ongoing) bool { return o.Episode == e.Episode })
	})
	for _, o := range ongoing {
		i := h.findOrAdd(stream, o.Episode)
		l.replace(h, i, h.episodes[i].withReadings(0, o.Peak, o.Evidence))
	}
	if l.traceBytes > maxTraceBytes {
		l.trim()
	}
}

// findOrAdd returns the index of an episode, which it adds as pending if it is unknown.
func (h *history) findOrAdd(stream, episode string) int {
	if i := h.index(episode); i >= 0 {
		return i
	}
	h.episodes = append(h.episodes, &Episode{alertFields: alertFields{Episode: episode}, Stream: stream})
	return len(h.episodes) - 1
}

func (h *history) index(episode string) int {
	for i, e := range slices.Backward(h.episodes) { // the open ones are near the end
		if e.Episode == episode {
			return i
		}
	}
	return -1
}

func (l *Log) replace(h *history, i int, e *Episode) {
	l.traceBytes += e.traceBytes() - h.episodes[i].traceBytes()
	h.episodes[i] = e
}

func (h *history) open() (open []*Episode) {
	for _, e := range h.episodes {
		if e.Open() && !e.pending() {
			open = append(open, e)
		}
	}
	return open
}

// notable returns the last episode that was accepted or expired, or with worst the worst
// that has ended. A stream's health depends on it. It may be nil.
func (h *history) notable(worst bool) (found *Episode) {
	for _, e := range h.episodes {
		switch {
		case e.Open() || h.forgotten:
		case worst:
			if found == nil || WorstFirst(e, found) < 0 {
				found = e
			}
		case e.Resolution == message.Accepted || e.Resolution == message.Expired:
			if found == nil || e.Resolved.After(*found.Resolved) || e.Resolved.Equal(*found.Resolved) && e.WholeStream {
				found = e
			}
		}
	}
	return found
}

func (l *Log) remove(h *history, unwanted func(*Episode) bool) {
	h.episodes = slices.DeleteFunc(h.episodes, func(e *Episode) bool {
		if !unwanted(e) {
			return false
		}
		l.traceBytes -= e.traceBytes()
		return true
	})
}

// Forget removes the open episodes of a stream that has gone, since their ends will not be seen.
func (l *Log) Forget(stream string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if h := l.streams[stream]; h != nil {
		h.forgotten = true
		if l.remove(h, (*Episode).Open); len(h.episodes) == 0 {
			delete(l.streams, stream)
		}
	}
}

// Trim drops at once what is over the bounds, so that what is left does not depend on
// the order in which the streams' messages came.
func (l *Log) Trim() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.trim()
}

func (l *Log) trim() {
	l.ended = 0
	order := NewestFirst
	if l.Worst {
		order = WorstFirst
	}
	all := l.since(0)
	slices.SortFunc(all, func(a, b *Episode) int {
		return cmp.Or(cmp.Compare(a.Class(), b.Class()), trueFirst(!a.minor(), !b.minor()), order(a, b))
	})
	surplus, counts := make(map[*Episode]bool), make(map[Class]int)
	for _, e := range all {
		if !e.Open() {
			counts[e.Class()]++
			surplus[e] = counts[e.Class()] > Kept
		}
	}
	overBudget := l.traceBytes > maxTraceBytes
	for id, h := range l.streams {
		notable := h.notable(l.Worst)
		l.remove(h, func(e *Episode) bool { return surplus[e] && e != notable || overBudget && e.pending() })
		if len(h.episodes) == 0 {
			delete(l.streams, id)
		}
	}
	if overBudget {
		l.dropTraces(all)
	}
}

// dropTraces drops traces, last episode first, until a quarter of their budget is free.
func (l *Log) dropTraces(episodes []*Episode) {
	for _, e := range slices.Backward(episodes) {
		if l.traceBytes <= maxTraceBytes/4*3 {
			return
		}
		if h := l.streams[e.Stream]; h != nil && e.Traces != nil {
			if i := slices.Index(h.episodes, e); i >= 0 {
				bare := *e
				bare.Traces = nil
				l.replace(h, i, &bare)
			}
		}
	}
}

// Find returns an episode of a stream, or nil.
func (l *Log) Find(stream, episode string) *Episode {
	l.mu.Lock()
	defer l.mu.Unlock()
	if h := l.streams[stream]; h != nil {
		if i := h.index(episode); i >= 0 && !h.episodes[i].pending() {
			return h.episodes[i]
		}
	}
	return nil
}

// Current returns a stream's open episodes and its notable ended one, which may be nil: the
// last that was accepted or expired, or with Worst the worst.
func (l *Log) Current(stream string) (open []*Episode, ended *Episode) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if h := l.streams[stream]; h != nil {
		return h.open(), h.notable(l.Worst)
	}
	return nil, nil
}

// Since returns the episodes that have changed after a revision, which for 0 is all
// of them, in the order of their changes. It also returns the present revision.
func (l *Log) Since(revision int64) ([]*Episode, int64) {
	l.mu.Lock()
	episodes, present := l.since(revision), l.revision
	l.mu.Unlock()
	slices.SortFunc(episodes, func(a, b *Episode) int { return cmp.Compare(a.changed, b.changed) })
	return episodes, present
}

func (l *Log) since(revision int64) (episodes []*Episode) {
	for _, h := range l.streams {
		for _, e := range h.episodes {
			if e.changed > revision {
				episodes = append(episodes, e)
			}
		}
	}
	return episodes
}

// Total returns the number of episodes so far, with those that are no longer kept.
func (l *Log) Total() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.total
}

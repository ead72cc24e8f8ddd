package episode

import (
	"cmp"
	"slices"
	"sync"

	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	// Kept is how many of the episodes that have ended a Log keeps at least. It keeps as
	// many again of the minor ones, so that a burst of those does not push out the others.
	Kept = 500
	// trimEvery is the number of ends between two trims, each of which sorts the episodes.
	trimEvery = Kept / 2
	// maxOpen bounds a stream's open episodes, in case their ends are lost.
	maxOpen       = 64
	maxTraceBytes = 6 << 20
)

// A Log holds the episodes of all streams: the open ones, the one that says most of each
// stream among those that have ended, and the newest of the rest. The zero Log is empty
// and safe for concurrent use.
type Log struct {
	// Worst has it keep the worst episodes in place of the newest, as suits a file.
	Worst bool

	mu         sync.Mutex
	streams    map[string]*history // by ID
	revision   int64
	total      int64
	ended      int // since the last trim
	traceBytes int
}

// history holds the episodes of a stream.
type history struct {
	episodes []*Episode
	// early has readings of episodes that have had no message yet, since results and
	// alerts are on different topics. It is for those of the stream's last result.
	early     []*Episode
	forgotten bool
}

func (l *Log) history(stream string) *history {
	if l.streams == nil {
		l.streams = make(map[string]*history)
	}
	h := cmp.Or(l.streams[stream], new(history))
	l.streams[stream], h.forgotten = h, false
	return h
}

// Add takes a message of the stream with this ID, and reports whether it was news.
func (l *Log) Add(stream string, a *message.Alert) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	h := l.history(stream)
	i := indexOf(h.episodes, a.Episode)
	if i < 0 {
		i, h.episodes = len(h.episodes), append(h.episodes, h.takeEarly(stream, a.Episode))
		l.total++
	}
	e := h.episodes[i].with(a)
	if e == nil {
		return false
	}
	l.revision++
	l.traceBytes += e.traceBytes() - h.episodes[i].traceBytes()
	e.changed, h.episodes[i] = l.revision, e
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

// Follow takes what a result of the stream with this ID says of its open episodes.
func (l *Log) Follow(stream string, ongoing []message.Ongoing) {
	if len(ongoing) == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	h := l.history(stream)
	var early []*Episode
	for _, o := range ongoing[:min(len(ongoing), maxOpen)] {
		var before, after *Episode
		if i := indexOf(h.episodes, o.Episode); i >= 0 {
			before, after = h.episodes[i], h.episodes[i].withReadings(o.Peak, o.Evidence)
			h.episodes[i] = after
		} else {
			before = h.takeEarly(stream, o.Episode)
			after = before.withReadings(o.Peak, o.Evidence)
			early = append(early, after)
		}
		l.traceBytes += after.traceBytes() - before.traceBytes()
	}
	l.dropEarly(h)
	h.early = early
	if l.traceBytes > maxTraceBytes {
		l.trim()
	}
}

// takeEarly returns what is known of an episode before its first message.
func (h *history) takeEarly(stream, episode string) *Episode {
	e := &Episode{Alert: message.Alert{Episode: episode}, Stream: stream}
	if i := indexOf(h.early, episode); i >= 0 {
		e = h.early[i]
		h.early = slices.Delete(h.early, i, i+1)
	}
	return e
}

func (l *Log) dropEarly(h *history) {
	for _, e := range h.early {
		l.traceBytes -= e.traceBytes()
	}
	h.early = nil
}

func indexOf(episodes []*Episode, episode string) int {
	return slices.IndexFunc(episodes, func(e *Episode) bool { return e.Episode == episode })
}

func (h *history) open() (open []*Episode) {
	for _, e := range h.episodes {
		if e.Open() {
			open = append(open, e)
		}
	}
	return open
}

// notable returns the episode that says most of a stream, among those that have ended:
// the worst, or else the last that ended without a recovery. It may be nil.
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

func (l *Log) dropIfEmpty(stream string) {
	if h := l.streams[stream]; len(h.episodes)+len(h.early) == 0 {
		delete(l.streams, stream)
	}
}

// Forget removes the open episodes of a stream that has gone, since their ends will not be seen.
func (l *Log) Forget(stream string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if h := l.streams[stream]; h != nil {
		h.forgotten = true
		l.dropEarly(h)
		l.remove(h, (*Episode).Open)
		l.dropIfEmpty(stream)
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
		return cmp.Or(trueFirst(a.Open(), b.Open()), trueFirst(!a.minor(), !b.minor()), order(a, b))
	})
	surplus, counts := make(map[*Episode]bool), make(map[bool]int)
	for _, e := range all {
		if !e.Open() {
			counts[e.minor()]++
			surplus[e] = counts[e.minor()] > Kept
		}
	}
	crowded := l.traceBytes > maxTraceBytes
	for id, h := range l.streams {
		notable := h.notable(l.Worst)
		l.remove(h, func(e *Episode) bool { return surplus[e] && e != notable })
		if crowded {
			l.dropEarly(h)
		}
		l.dropIfEmpty(id)
	}
	if crowded {
		l.dropTraces(all)
	}
}

// dropTraces frees a quarter of the traces' room, from the last of the episodes on.
func (l *Log) dropTraces(episodes []*Episode) {
	for _, e := range slices.Backward(episodes) {
		if l.traceBytes <= maxTraceBytes/4*3 {
			return
		}
		if h := l.streams[e.Stream]; h != nil && e.Traces != nil {
			if i := slices.Index(h.episodes, e); i >= 0 {
				bare := *e
				bare.Traces, h.episodes[i] = nil, &bare
				l.traceBytes -= e.traceBytes()
			}
		}
	}
}

// Find returns an episode of a stream, or nil.
func (l *Log) Find(stream, episode string) *Episode {
	l.mu.Lock()
	defer l.mu.Unlock()
	if h := l.streams[stream]; h != nil {
		if i := indexOf(h.episodes, episode); i >= 0 {
			return h.episodes[i]
		}
	}
	return nil
}

// Standing returns a stream's open episodes. It also returns, or else nil, the last that
// was accepted or expired, or with Worst the worst that has ended.
func (l *Log) Standing(stream string) (open []*Episode, ended *Episode) {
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

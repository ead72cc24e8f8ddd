package dashboard

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

// A stream is watched while someone has its page open. It then keeps more history.
const (
	maxWatched = 16
	watchFor   = 2 * time.Minute // after the last request for it
)

// policy says how much history a store keeps, and which.
type policy struct {
	shared  int // bytes, divided among all streams
	watched int // bytes, divided among the watched streams
	// report makes the history cover the whole run, by thinning it out, and not just its end.
	report bool
}

func livePolicy() policy   { return policy{shared: 16 << 20, watched: 12 << 20} }
func reportPolicy() policy { return policy{shared: 8 << 20, watched: 4 << 20, report: true} }

// store holds the results, scores, episodes and commands of each stream. It gets them as an
// observer.Observer of an engine, or from a TopicReader through take.
type store struct {
	policy
	episodes episode.Log
	commands commandLog
	liveness liveness
	// now returns the wall-clock time, or zero for a report, which must not depend on it.
	now          func() time.Time
	revision     atomic.Int64 // grows with every change
	readingOlder atomic.Bool  // a TopicReader has yet to visit older messages
	// A stream may hold sharedShare bytes. A watched one may hold watchedShare, if that is more.
	sharedShare, watchedShare atomic.Int64

	mu       sync.RWMutex // must be locked before any stream's mutex
	streams  map[observer.Stream]*stream
	byID     map[string]*stream
	lastSeen map[*stream]time.Time // of the watched streams
	// partitions has the clock of each partition, under a name without a key.
	partitions map[observer.Stream]*partitionClock
}

func newStore(p policy) *store {
	st := &store{
		policy:     p,
		episodes:   episode.Log{Worst: p.report},
		now:        time.Now,
		streams:    map[observer.Stream]*stream{},
		byID:       map[string]*stream{},
		lastSeen:   map[*stream]time.Time{},
		partitions: map[observer.Stream]*partitionClock{},
	}
	if p.report {
		st.now = func() time.Time { return time.Time{} }
	}
	return st
}

// Forget implements [observer.Observer]. A report forgets nothing.
func (st *store) Forget(name observer.Stream) {
	if st.report {
		return
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	s := st.streams[name]
	if s == nil {
		return
	}
	delete(st.streams, name)
	delete(st.byID, s.id)
	delete(st.lastSeen, s)
	st.divideShared()
	st.episodes.Forget(s.id)
	st.revision.Add(1)
}

// stream returns the named stream, adding it if it is new.
func (st *store) stream(name observer.Stream) *stream {
	st.mu.RLock()
	s := st.streams[name]
	st.mu.RUnlock()
	if s != nil {
		return s
	}
	// The key may be a slice of a large input buffer.
	name.Key = strings.Clone(name.Key)
	s = &stream{name: name, id: name.ID(), status: driver.Status{Window: 1, Baseline: 1}}
	if st.report {
		s.peakFrames = new(peakFrames)
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	partition := observer.Stream{Topic: name.Topic, Partition: name.Partition}
	s.clock.partition = cmp.Or(st.partitions[partition], new(partitionClock))
	st.streams[name], st.byID[s.id], st.partitions[partition] = s, s, s.clock.partition
	st.divideShared()
	return s
}

// hasResult reports whether the named stream is known, and has had a result.
func (st *store) hasResult(name observer.Stream) bool {
	st.mu.RLock()
	defer st.mu.RUnlock()
	s := st.streams[name]
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.frames.hasResult
}

// withID returns the stream with this id, or nil.
func (st *store) withID(id string) *stream {
	st.mu.RLock()
	defer st.mu.RUnlock()
	return st.byID[id]
}

func (st *store) count() int {
	st.mu.RLock()
	defer st.mu.RUnlock()
	return len(st.streams)
}

func (st *store) all() []*stream {
	st.mu.RLock()
	defer st.mu.RUnlock()
	return slices.AppendSeq(make([]*stream, 0, len(st.streams)), maps.Values(st.streams))
}

// watch returns the stream with this id, or nil, and marks it as watched. Streams
// that have had no request for watchFor, and the oldest beyond maxWatched, lose that mark.
func (st *store) watch(id string, now time.Time) *stream {
	st.mu.Lock()
	defer st.mu.Unlock()
	s := st.byID[id]
	if s == nil {
		return nil
	}
	st.lastSeen[s] = now
	byAge := slices.SortedFunc(maps.Keys(st.lastSeen), func(a, b *stream) int {
		return st.lastSeen[b].Compare(st.lastSeen[a])
	})
	for i, w := range byAge {
		if w != s && (i >= maxWatched || now.Sub(st.lastSeen[w]) > watchFor) {
			delete(st.lastSeen, w)
			w.watched.Store(false)
			st.refit(w)
		}
	}
	st.divideWatched()
	return s
}

// divideShared sets sharedShare. It rounds the number of streams up to a power of two, so
// that their histories need trimming only when that number doubles.
func (st *store) divideShared() {
	share := int64(st.shared >> bits.Len(uint(max(len(st.streams), 1)-1)))
	if share < st.sharedShare.Swap(share) {
		for _, s := range st.streams {
			st.refit(s)
		}
	}
}

func (st *store) divideWatched() {
	st.watchedShare.Store(int64(st.watched / len(st.lastSeen)))
	for s := range st.lastSeen {
		s.watched.Store(true)
		st.refit(s)
	}
}

func (st *store) refit(s *stream) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fit(st.allowance(s), st.report)
}

// allowance is how much history one stream may hold.
type allowance struct {
	frames int // bytes
	scores int // points
}

func (st *store) allowance(s *stream) allowance {
	share := int(st.sharedShare.Load())
	if s.watched.Load() {
		share = max(share, int(st.watchedShare.Load()))
	}
	scores := min(share/4/peakBytes, maxPeaks)
	if scores < minPeaks {
		scores = 0
	}
	return allowance{frames: share - scores*peakBytes, scores: scores}
}

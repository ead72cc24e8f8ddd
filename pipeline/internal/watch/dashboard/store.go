package dashboard

import (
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
	"github.com/signcorr/signcorr/pipeline/message"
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
	revision atomic.Int64 // grows with every change
	// A stream may hold sharedShare bytes. A watched one may hold watchedShare, if that is more.
	sharedShare, watchedShare atomic.Int64

	mu       sync.RWMutex // must be locked before any stream's mutex
	streams  map[observer.Stream]*stream
	byID     map[string]*stream
	lastSeen map[*stream]time.Time // of the watched streams
}

func newStore(p policy) *store {
	return &store{
		policy:   p,
		episodes: episode.Log{Worst: p.report},
		streams:  map[observer.Stream]*stream{},
		byID:     map[string]*stream{},
		lastSeen: map[*stream]time.Time{},
	}
}

// now returns the wall-clock time, or zero for a report, which must not depend on it.
func (st *store) now() time.Time {
	if st.report {
		return time.Time{}
	}
	return time.Now()
}

// take stores a message from a topic. published is its Kafka timestamp.
func (st *store) take(name observer.Stream, m message.Message, published time.Time) {
	switch m := m.(type) {
	case *message.Result:
		st.result(name, m, nil, published)
		status := driver.Status{Rows: m.Rows, Variables: len(m.Variables), Window: 1, Baseline: 1}
		if m.Warmup != nil {
			status.Baseline = *m.Warmup
		}
		st.progress(name, &status, nil, published)
	case *message.Score:
		st.progress(name, nil, []driver.Verdict{{Time: m.Time.UnixNano(), Record: m.Record, Score: m.Score, Threshold: m.Threshold, Outlier: m.Outlier}}, published)
	case *message.Alert:
		st.alert(name, m, published)
	case *message.Command:
		st.command(name, m, published, false)
	}
}

// Result implements [observer.Observer].
func (st *store) Result(name observer.Stream, r *message.Result, baseline *driver.Correlations) {
	st.result(name, r, baseline, st.now())
}

func (st *store) result(name observer.Stream, r *message.Result, baseline *driver.Correlations, at time.Time) {
	s := st.stream(name)
	st.episodes.AddOngoing(s.id, r.Ongoing)
	var f *frame
	if s.watched.Load() || frameBytes(len(r.Variables)) <= st.allowance(s).frames {
		previous := s.latest()
		f = newFrame(r, previous)
		if baseline != nil && (!st.report || s.baselineDue(f)) {
			start := time.Now()
			f.setBaseline(baseline)
			// Spend at most a hundredth of the time on baselines.
			s.nextBaseline = start.Add(max(time.Second, 100*time.Since(start)))
			s.baselineAge = 0
		}
	}
	s.mu.Lock()
	if r.Rows < s.frames.rows { // the stream has restarted
		s.frames, s.scores = frames{full: s.frames.full}, peaks{}
	}
	s.frames.add(f, r)
	s.schedule.Result(r, at)
	s.fit(st.allowance(s), st.report)
	s.mu.Unlock()
	st.revision.Add(1)
}

// WantsBaseline implements [observer.Observer]. A live store wants one at most once a
// second, and only for the watched streams if there are many.
func (st *store) WantsBaseline(name observer.Stream) bool {
	if st.report {
		return true
	}
	s, fewStreams := st.stream(name), st.sharedShare.Load() >= int64(st.shared/maxWatched)
	if !fewStreams && !s.watched.Load() {
		return false
	}
	f := s.latest()
	return f == nil || f.Baseline == nil || time.Now().After(s.nextBaseline)
}

// baselineDue reports whether a report's frame f should get a fresh baseline. It counts frames
// and does not read the clock, so that the same input gives the same file.
func (s *stream) baselineDue(f *frame) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.frames.keepsNext() {
		s.baselineAge++
	}
	return f.Baseline == nil || s.baselineAge >= 10
}

// Alert implements [observer.Observer].
func (st *store) Alert(name observer.Stream, a *message.Alert) { st.alert(name, a, st.now()) }

func (st *store) alert(name observer.Stream, a *message.Alert, at time.Time) {
	s := st.stream(name)
	s.mu.Lock()
	s.schedule.Alert(a, at)
	s.alerted = later(s.alerted, at)
	s.mu.Unlock()
	if st.episodes.Add(s.id, a) {
		st.revision.Add(1)
	}
	if st.report && !s.watched.Load() {
		// A report's reader will open the streams that had alerts, so they count as watched.
		st.mu.Lock()
		if len(st.lastSeen) < maxWatched {
			st.lastSeen[s] = time.Time{}
			st.divideWatched()
		}
		st.mu.Unlock()
	}
}

// Progress implements [observer.Observer].
func (st *store) Progress(name observer.Stream, status driver.Status, scores []driver.Verdict) {
	st.progress(name, &status, scores, st.now())
}

// progress stores a stream's status, unless that is nil, its scores and their time of arrival.
func (st *store) progress(name observer.Stream, status *driver.Status, scores []driver.Verdict, at time.Time) {
	s := st.stream(name)
	s.mu.Lock()
	if status != nil {
		s.status = *status
	}
	s.schedule.Scores(scores, at)
	s.arrive(at)
	s.scores.add(scores, st.allowance(s).scores, s.scoresFrom(st.report))
	s.mu.Unlock()
	st.revision.Add(1)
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
	st.mu.Lock()
	defer st.mu.Unlock()
	st.streams[name], st.byID[s.id] = s, s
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

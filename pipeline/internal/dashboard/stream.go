package dashboard

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/message"
	"github.com/signcorr/signcorr/pipeline/internal/monitor"
)

// stream is what a store knows of one stream.
type stream struct {
	name    monitor.Stream
	id      string
	watched atomic.Bool

	// Only the engine's calls, which come in order, use these two.
	nextBaseline time.Time
	baselineAge  int // frames kept since the last baseline

	mu     sync.Mutex
	status monitor.Status
	open   []string // episodes
	frames frames
	scores peaks
}

// track updates the open episodes, and reports whether a changed them.
func (s *stream) track(a *message.Alert) bool {
	i := slices.Index(s.open, a.Episode)
	switch {
	case a.State == message.Firing && i < 0:
		s.open = append(s.open, a.Episode)
	case a.State == message.Resolved && i >= 0:
		s.open = slices.Delete(s.open, i, i+1)
	default:
		return false
	}
	return true
}

// fit trims the history to the allowance. A watched stream keeps its latest
// matrix however large that is.
func (s *stream) fit(a allowance, whole bool) {
	s.frames.fit(a.frames, whole, s.watched.Load())
	s.scores.fit(a.scores, s.horizon(whole))
}

// horizon is the time from which scores are wanted: that of the oldest frame,
// so that both charts cover the same span.
func (s *stream) horizon(whole bool) int64 {
	switch {
	case whole:
		return math.MinInt64
	case len(s.frames.kept) == 0:
		return math.MaxInt64
	}
	return s.frames.kept[0].end
}

// latest returns the newest frame, or nil.
func (s *stream) latest() *frame {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n := len(s.frames.kept); n > 0 {
		return s.frames.kept[n-1]
	}
	return nil
}

// history returns the frames, oldest first. A nil stream has none.
func (s *stream) history() []*frame {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.frames.kept)
}

func (s *stream) peaks() []peak {
	s.mu.Lock()
	defer s.mu.Unlock()
	return append([]peak{}, s.scores.kept...)
}

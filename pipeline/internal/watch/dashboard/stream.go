package dashboard

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/maintenance"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// stream is what a store knows of one stream.
type stream struct {
	name    observer.Stream
	id      string
	watched atomic.Bool

	// Only the engine's calls, which come in order, use these two.
	nextBaseline time.Time
	baselineAge  int // frames kept since the last baseline

	mu       sync.Mutex
	status   driver.Status
	arrivals arrivals
	// alerted is when its last alert or command was published. Those are too irregular to count as arrivals.
	alerted    time.Time
	frames     frames
	scores     peaks
	peakFrames *peakFrames // nil except in a report
	schedule   maintenance.Schedule
	arrivedAt  time.Time // its event time at its last arrival
	clock      eventClock
	// accepted is its last accepted sensor episode, until a result shows that to be mended. mended is then its id.
	accepted *episode.Episode
	mended   string
}

// fit trims the history to the allowance. A watched stream keeps its latest
// matrix however large that is.
func (s *stream) fit(a allowance, whole bool) {
	s.frames.fit(a.frames, whole, s.watched.Load())
	s.scores.fit(a.scores, s.scoresFrom(whole))
}

// scoresFrom is the time from which scores are wanted: that of the oldest frame,
// so that both charts cover the same span.
func (s *stream) scoresFrom(whole bool) int64 {
	switch {
	case whole:
		return math.MinInt64
	case len(s.frames.kept) == 0:
		return math.MaxInt64
	}
	return s.frames.kept[0].End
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
	if s.peakFrames != nil {
		return s.peakFrames.with(slices.Clone(s.frames.kept))
	}
	return slices.Clone(s.frames.kept)
}

// arrive notes that the stream was heard from. A wait during maintenance is not a usual one,
// and would delay the finding of a silence for a day. The caller holds mu.
func (s *stream) arrive(at time.Time, o outages) {
	if s.schedule.Overlaps(s.arrivedAt, s.arrivedAt.Add(at.Sub(s.arrivals.heard))) {
		s.arrivals.heard = later(s.arrivals.heard, at)
	} else {
		s.arrivals.add(at, o)
	}
	s.arrivedAt = s.schedule.Time(at)
}

// noteRow takes the event time of a row. The caller holds mu.
func (s *stream) noteRow(t, at time.Time) {
	if t.Equal(s.clock.lastRow) { // a row that is already known says nothing of the present time
		return
	}
	s.clock.row(t, at)
	s.clock.partition.set(t, at)
}

// noteEarlierRow takes the event time of a row that came some while before the wall-clock time at, as
// the last row of a partial result did. Such a row must not set the clocks back, and noteRow then ignores it.
func (s *stream) noteEarlierRow(t, at time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clock.lastRow = t
	s.clock.advance(t, at)
}

// restore takes the last record of a stream that is restored at the wall-clock time now. The caller holds mu.
func (s *stream) restore(status *driver.Status, now time.Time) {
	came, behind := status.Restored.Came, status.Restored.Behind
	if came.After(now) || came.Unix() <= 0 { // the producer's timestamps are wrong
		came = now.Add(-behind)
	}
	s.noteRow(time.Unix(0, status.Time), came)
	s.clock.advance(time.Unix(0, status.Time).Add(behind), now)
	s.arrivals.heard, s.arrivals.excused = came, max(0, now.Sub(came)-behind)
}

// showsRecord reports whether an alert shows that the stream has had a record since its last known row.
// A command, an expiry and a silence cause alerts without one. The caller holds mu.
func (s *stream) showsRecord(a *message.Alert) bool {
	if a.State == message.Resolved {
		return (a.Resolution == message.Recovered || a.WholeStream && a.Resolution == message.Accepted) && a.Time.After(s.clock.lastRow)
	}
	return !a.WholeStream && a.Time.After(s.clock.lastRow)
}

// heard returns when the stream last had a message of any type.
func (s *stream) heard() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return later(s.arrivals.heard, s.alerted)
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func (s *stream) peaks() []peak {
	s.mu.Lock()
	defer s.mu.Unlock()
	return append([]peak{}, s.scores.kept...)
}

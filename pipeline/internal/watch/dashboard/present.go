package dashboard

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

// An episode has few messages, and may go on for long after its last. This file works out how it stands now.

// eventClock estimates a stream's event time, which goes on while the stream is silent.
type eventClock struct {
	lastRow time.Time // the event time of its last known row
	// The event time was known at the wall-clock time at.
	known, at time.Time
	// replayed is set if its event times ran far faster than the wall clock, as they do in a file.
	replayed  bool
	partition *partitionClock
}

// row takes the event time of a row that was heard of at the wall-clock time at.
func (c *eventClock) row(t, at time.Time) {
	if at.Before(c.at) { // an alert has been read first
		c.lastRow = later(c.lastRow, t)
		return
	}
	if t.After(c.lastRow) {
		c.replayed = t.Sub(c.lastRow)/2 > at.Sub(c.at)
	}
	c.lastRow, c.known, c.at = t, t, at
}

// advance takes an event time that the stream had reached by the wall-clock time at.
func (c *eventClock) advance(t, at time.Time) {
	if c.known.IsZero() || !at.Before(c.at) && t.Sub(c.known) > at.Sub(c.at) {
		c.known, c.at = t, at
	}
}

// now returns the event time at a wall-clock time. The other streams' times are used only where
// the wall clock says little, since their clocks may differ from this one's.
func (c *eventClock) now(wall time.Time) time.Time {
	t := c.known.Add(max(0, wall.Sub(c.at)))
	if c.replayed {
		return later(t, c.partition.get())
	}
	return t
}

// partitionClock holds the event time of the last row of any stream of a partition.
type partitionClock struct {
	mu       sync.Mutex
	time, at time.Time
}

func (c *partitionClock) set(t, at time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if at.After(c.at) || at.Equal(c.at) && t.After(c.time) {
		c.time, c.at = t, at
	}
}

func (c *partitionClock) get() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.time
}

// episodeView is an episode as it stands now. Durations are milliseconds of event time.
type episodeView struct {
	*episode.Episode
	OpenFor int64  `json:"open_for,omitempty"`
	Pause   *pause `json:"pause,omitempty"` // of an open sensor episode
	// Mended says that the variables of an accepted sensor episode have been seen to work again.
	Mended bool `json:"mended,omitempty"`
}

// pause is the estimated length so far of a silence, or of a stuck reading.
type pause struct {
	For      int64 `json:"for"`
	Readings int64 `json:"readings"`
}

func (st *store) episodeView(e *episode.Episode, now time.Time) episodeView {
	v, s := episodeView{Episode: e}, st.withID(e.Stream)
	if s == nil {
		return v
	}
	_, outages := st.liveness.state()
	s.mu.Lock()
	defer s.mu.Unlock()
	if v.Mended = s.mended == e.Episode; e.Open() {
		present := later(s.clock.now(outages.lastKnown(now)), e.Latest().Time)
		v.OpenFor, v.Pause = present.Sub(e.Time).Milliseconds(), pauseOf(e, present, s.clock.lastRow, s.status.Rows)
	}
	return v
}

// pauseOf extends the pause at the peak of a sensor episode, to the present for a whole stream and otherwise
// to the stream's last row. It returns nil for other episodes, and without readings to give their spacing.
func pauseOf(e *episode.Episode, present, lastRow time.Time, rows int64) *pause {
	if e.Kind != message.Sensor || len(e.Traces) == 0 || len(e.Traces[0].Readings) < 2 || e.Peak == nil {
		return nil
	}
	readings, peak := e.Traces[0].Readings, e.Peak
	first, last := readings[0], readings[len(readings)-1]
	if e.WholeStream {
		since := max(last.Time, unixMilli(peak.Since))
		length, atPeak := present.UnixMilli()-since, peak.Time.UnixMilli()-since
		return &pause{length, int64(math.Round(peak.Score * float64(length) / float64(max(atPeak, 1))))}
	}
	spacing := float64(last.Time-first.Time) / float64(last.Record-first.Record)
	p := &pause{int64(peak.Score*spacing) + max(0, lastRow.Sub(peak.Time).Milliseconds()), int64(peak.Score) + max(0, rows-1-peak.Record)}
	if len(peak.Variables) > 0 && peak.Variables[0].Condition == "stuck" { // the score counts the repeats of the first reading
		p.Readings++
	}
	return p
}

// faultNotes are the reasons of the notes that a stuck or silent variable gets.
var faultNotes = []string{"constant", "tied", "stale", "too_few_rows", "sparse"}

// mends reports whether a result shows that the variables of an accepted sensor episode work again. No
// alert says so. But while a variable is stuck or silent, a window that began after the episode has
// a note on it, or lacks it.
func mends(r *message.Result, e *episode.Episode) bool {
	faulty := func(v message.Variable) bool {
		return !slices.Contains(r.Variables, v.Name) || slices.ContainsFunc(r.Notes, func(n message.Note) bool {
			return slices.Contains(faultNotes, n.Reason) && slices.Equal(n.Variables, []string{v.Name})
		})
	}
	return !r.Start.Before(e.Time) && r.End.After(*e.Resolved) && !slices.ContainsFunc(e.Variables, faulty)
}

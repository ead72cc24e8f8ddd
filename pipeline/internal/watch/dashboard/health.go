package dashboard

import (
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/message"
)

// health is how a stream is doing. A lower value is worse.
type health int

const (
	critical health = iota // a critical episode is open
	warning                // a warning is open
	silent                 // its records have stopped
	accepted               // a change has lately been taken as normal
	// inMaintenance is not among the released values. A stream in maintenance has the health
	// warming, since its rows are not judged, until setApart gives it this one.
	inMaintenance
	warming // its alerts are still warming up
	healthy
)

var healthNames = [...]string{"critical", "warning", "silent", "accepted", "maintenance", "warming", "healthy"}

// MarshalText implements [encoding.TextMarshaler].
func (h health) MarshalText() ([]byte, error) { return []byte(healthNames[h]), nil }

// acceptedFor is how long, in event time, a stream shows that a change was accepted.
// That is long enough for each shift of a team to see it.
const acceptedFor = 24 * time.Hour

// liveHealth returns the health of a stream, and the episode behind it if there is one.
// last is the end of the stream's latest window.
func liveHealth(open []*episode.Episode, ended *episode.Episode, last time.Time) (health, *episode.Episode) {
	faults := slices.DeleteFunc(slices.Clone(open), func(e *episode.Episode) bool { return e.WholeStream })
	isSilent := len(faults) < len(open)
	if len(faults) > 0 {
		// A warning cannot end while its stream is silent, and must not hide that.
		if worst := slices.MinFunc(faults, episode.WorstFirst); !isSilent || worst.Severity == message.Critical {
			return healthOf(worst), worst
		}
	}
	switch {
	case isSilent:
		return silent, open[slices.IndexFunc(open, func(e *episode.Episode) bool { return e.WholeStream })]
	case ended == nil:
	case ended.Resolution == message.Expired && !last.After(*ended.Resolved):
		return silent, ended
	case ended.Resolution == message.Accepted && last.Sub(*ended.Resolved) < acceptedFor:
		return accepted, ended
	}
	return healthy, nil
}

// reportHealth is liveHealth for a report, in which the worst episode counts though it has ended.
func reportHealth(open []*episode.Episode, ended *episode.Episode) (health, *episode.Episode) {
	h, cause := liveHealth(open, nil, time.Time{})
	if ended != nil && (cause == nil || ended.Severity == message.Critical && episode.WorstFirst(ended, cause) < 0) {
		return healthOf(ended), ended
	}
	return h, cause
}

func healthOf(e *episode.Episode) health {
	switch {
	case e.WholeStream:
		return silent
	case e.Severity == message.Critical:
		return critical
	}
	return warning
}

// arrivals finds by the wall clock that a stream's messages are overdue. The detector finds
// silence by comparing the streams of a partition, so it misses a stream that is alone
// there, and the case in which they all stop, or the instance that has them does.
type arrivals struct {
	heard time.Time
	// longest is the longest recent wait, as between the uploads of a device that
	// sends its records in bursts. It ended at longestEnd.
	longest    time.Duration
	longestEnd time.Time
}

const (
	minOverdue   = time.Minute // a rebalance or a restart may take nearly this long
	overdueAfter = 3           // times the usual wait
)

func (p *arrivals) add(at time.Time) {
	if wait := at.Sub(p.heard); !p.heard.IsZero() && (wait > p.longest || at.Sub(p.longestEnd) > 24*time.Hour) {
		p.longest, p.longestEnd = wait, at
	}
	p.heard = later(p.heard, at)
}

// overdue returns for how long the stream has been quiet if that is too long, and
// otherwise 0. step is the event time between its windows, or 0 while that is unknown.
func (p *arrivals) overdue(now time.Time, step time.Duration) time.Duration {
	quiet := now.Sub(p.heard)
	if step == 0 || p.heard.IsZero() || quiet < minOverdue || quiet/overdueAfter < max(step, p.longest) {
		return 0
	}
	return quiet
}

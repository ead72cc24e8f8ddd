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

// healthNamed returns the health with this name, or −1.
func healthNamed(name string) health { return health(slices.Index(healthNames[:], name)) }

// acceptedFor is how long, in event time, a stream shows that a change was accepted.
// That is long enough for each shift of a team to see it.
const acceptedFor = day

// liveHealth returns the health of a stream, and the episode behind it if there is one.
// last is the end of the stream's latest window.
func liveHealth(open []*episode.Episode, ended *episode.Episode, last time.Time) (health, *episode.Episode) {
	faults := slices.DeleteFunc(slices.Clone(open), isSilence)
	isSilent := len(faults) < len(open)
	if len(faults) > 0 {
		// A warning cannot end while its stream is silent, and must not hide that.
		if worst := slices.MinFunc(faults, episode.WorstFirst); !isSilent || worst.Severity == message.Critical {
			return healthOf(worst), worst
		}
	}
	switch {
	case isSilent:
		return silent, open[slices.IndexFunc(open, isSilence)]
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

func isSilence(e *episode.Episode) bool { return e.WholeStream }

func healthOf(e *episode.Episode) health {
	switch {
	case e.WholeStream:
		return silent
	case e.Severity == message.Critical:
		return critical
	}
	return warning
}

package stage

import "time"

const (
	// A task spends at most 1/saveTimeRatio of its time on checkpoints, and writes
	// at most peakRate bytes a second.
	saveTimeRatio = 20
	peakRate      = 4 << 20
	// A checkpoint only saves a successor from reading input again. So after a burst of a
	// few, checkpoints may write only excessRate bytes a second more than the input has.
	burst      = 3
	excessRate = 256 << 10
	// maxPause overrides all of these.
	maxPause = 15 * time.Minute

	// After idleAfter without input, a task saves before the interval is over, so that the
	// group's lag soon shows as zero.
	idleAfter = time.Second
	// refreshAfter rewrites an unchanged checkpoint, in case its topic has
	// retention in place of compaction.
	refreshAfter = 6 * time.Hour
)

// schedule decides when a checkpoint is due.
type schedule struct {
	interval time.Duration
	dirty    bool      // whether the state has changed since the last checkpoint
	input    time.Time // of the last change

	last  time.Time // of the last checkpoint
	size  float64
	pause time.Duration // the least time until the next
	debt  float64       // bytes written in excess of the input, as of last
}

func newSchedule(interval time.Duration, now time.Time) schedule {
	return schedule{interval: interval, last: now}
}

func (s *schedule) changed(now time.Time, inputBytes int64) {
	s.input, s.dirty = now, true
	s.debt -= float64(inputBytes)
}

func (s *schedule) saved(now time.Time, took time.Duration, bytes int64) {
	s.size = float64(bytes)
	s.debt = min(s.debtAt(now)+s.size, burst*s.size)
	s.pause = max(saveTimeRatio*took, time.Duration(s.size/peakRate*float64(time.Second)))
	s.last, s.dirty = now, false
}

func (s *schedule) debtAt(now time.Time) float64 {
	return max(s.debt-now.Sub(s.last).Seconds()*excessRate, 0)
}

func (s *schedule) due(now time.Time) bool {
	age := now.Sub(s.last)
	if !s.dirty {
		return age >= refreshAfter
	}
	wanted := age >= s.interval || now.Sub(s.input) >= idleAfter
	affordable := age >= s.pause && s.debtAt(now) <= (burst-1)*s.size
	return wanted && (affordable || age >= maxPause)
}

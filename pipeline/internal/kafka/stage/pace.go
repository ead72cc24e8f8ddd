package stage

import "time"

const (
	// A task spends at most one part in saveShare of its time on checkpoints, and
	// at most peakRate bytes a second.
	saveShare = 20
	peakRate  = 4 << 20
	// A checkpoint only spares a successor from reading input again. So beyond a
	// burst of a few, checkpoints may exceed the input by just trickleRate.
	burst       = 3
	trickleRate = 256 << 10
	// maxPause overrides all of these.
	maxPause = 15 * time.Minute

	// settleAfter is the silence after which a task does not wait out the
	// interval, so that the group's lag soon shows as zero.
	settleAfter = time.Second
	// refreshAfter rewrites an unchanged checkpoint, in case its topic has
	// retention in place of compaction.
	refreshAfter = 6 * time.Hour
)

// pace decides when a checkpoint is due.
type pace struct {
	interval time.Duration
	dirty    bool
	input    time.Time // of the last change

	last  time.Time // of the last checkpoint
	size  float64
	pause time.Duration // the least time after it
	debt  float64       // bytes written and not made up for by input, as of last
}

func newPace(interval time.Duration, now time.Time) pace { return pace{interval: interval, last: now} }

func (p *pace) changed(now time.Time, inputBytes int64) {
	p.input, p.dirty = now, true
	p.debt -= float64(inputBytes)
}

func (p *pace) saved(now time.Time, took time.Duration, bytes int64) {
	p.size = float64(bytes)
	p.debt = min(p.owed(now)+p.size, burst*p.size)
	p.pause = max(saveShare*took, time.Duration(p.size/peakRate*float64(time.Second)))
	p.last, p.dirty = now, false
}

func (p *pace) owed(now time.Time) float64 {
	return max(p.debt-now.Sub(p.last).Seconds()*trickleRate, 0)
}

func (p *pace) due(now time.Time) bool {
	age := now.Sub(p.last)
	if !p.dirty {
		return age >= refreshAfter
	}
	wanted := age >= p.interval || now.Sub(p.input) >= settleAfter
	affordable := age >= p.pause && p.owed(now) <= (burst-1)*p.size
	return wanted && (affordable || age >= maxPause)
}

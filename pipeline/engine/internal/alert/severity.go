package alert

import (
	"slices"

	"github.com/signcorr/signcorr/pipeline/message"
)

// A LevelReached says that an open episode would now be critical with alerts.critical.level at
// Level or below, and would not have been so at Level before.
type LevelReached struct {
	Episode string // as in the episode's alerts
	Kind    message.Kind
	Record  int64
	Level   float64
}

// TakeLevels returns the levels that episodes have reached since the last call. There are none
// without Options.ReportLevels.
func (d *Detector) TakeLevels() []LevelReached {
	levels := d.levels
	d.levels = nil
	return levels
}

// assess takes the highest level at which the last row would make e critical, and returns the
// severity that e has with it. An episode cannot be critical before alerts.critical.after.
func (d *Detector) assess(e *episode, level float64) message.Severity {
	o := d.opts
	lasted := d.seen-e.opened >= int64(o.CriticalRows) && (o.CriticalDuration == 0 || timeOf(d.now.time).Sub(e.firing.Time) >= o.CriticalDuration)
	if (lasted || e.firing.WholeStream) && level > e.level { // silenceLevel allows for it
		before := e.level
		passes := func(mark float64) bool { return before < mark && mark <= level }
		if e.level = level; o.ReportLevels && (o.OnlyLevels == nil || slices.ContainsFunc(o.OnlyLevels, passes)) {
			d.levels = append(d.levels, LevelReached{e.firing.Episode, e.firing.Kind, d.now.record, level})
		}
	}
	if e.level >= o.CriticalLevel {
		return message.Critical
	}
	return e.firing.Severity
}

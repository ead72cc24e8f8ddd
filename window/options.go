package window

import (
	"errors"
	"time"
)

// Options configure a [Stream]. Set Size and Step for count windows, or
// Duration and Every for time windows. With neither, all the rows form one
// window, which [Stream.Flush] emits.
type Options struct {
	// A count window first fires when Size rows have come, then every Step rows.
	Size, Step int
	// A time window covers [end-Duration, end), for each end that is a multiple
	// of Every since the Unix epoch. One with no rows is skipped.
	Duration, Every time.Duration
	// Lateness is how far the watermark trails the newest time. Rows wait for it.
	Lateness time.Duration

	// Align gathers the readings of each interval of this length into one row, whose time is the
	// interval's start. A variable's latest reading is used, and an interval with no reading has no
	// row. With one nanosecond, readings with equal times are gathered.
	Align time.Duration
	// Fill is how long a variable's last reading is carried forward in place of a missing one.
	Fill time.Duration
	// Transform chooses each variable's transform; nil leaves all as they are.
	Transform func(name string) Transform
	// HorizonRows or Horizon is the span of a transform's changes, which then overlap.
	// With Horizon, a change is taken from the latest row that is at least that old.
	// If over 4,096 rows are younger, that row may be older by a 4,096th of Horizon, so
	// that at most 8,192 are kept. After a pause of over ten times Horizon, one row spans
	// the pause, and the others of the first Horizon are not emitted. With neither, a change
	// is taken from the row before.
	HorizonRows int
	Horizon     time.Duration

	// SortNames orders the variables by name instead of by first appearance.
	SortNames bool
	// Discard keeps no values, for a caller that summarises rows as they come.
	// The start of a count window is then exact to one part in 4096 of Size.
	Discard bool
}

// A Transform replaces a variable's value by its change since the row before, or
// over the horizon. The change is missing where either value is. A stream's first
// rows have no changes and are not emitted.
type Transform int

// The transforms.
const (
	None      Transform = iota
	Diff                // x[t] - x[t-1]
	LogReturn           // log(x[t] / x[t-1]); a value at or below zero is missing
)

func (o Options) validate() error {
	switch {
	case min(o.Size, o.Step, o.HorizonRows) < 0 || min(o.Duration, o.Every, o.Lateness, o.Align, o.Fill, o.Horizon) < 0:
		return errors.New("window: an option is negative")
	case o.Size > 0 && o.Duration > 0:
		return errors.New("window: set Size or Duration, not both")
	case o.HorizonRows > 0 && o.Horizon > 0:
		return errors.New("window: set HorizonRows or Horizon, not both")
	case (o.Size > 0) != (o.Step > 0):
		return errors.New("window: Size and Step must be set together")
	case (o.Duration > 0) != (o.Every > 0):
		return errors.New("window: Duration and Every must be set together")
	}
	return nil
}

// ordered reports whether records must be put in time order.
func (o Options) ordered() bool { return o.Duration > 0 || o.Align > 0 }

// delays reports whether changes span more than one row.
func (o Options) delays() bool { return o.HorizonRows > 1 || o.Horizon > 0 }

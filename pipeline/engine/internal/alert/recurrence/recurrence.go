// Package recurrence remembers when one kind of fault has occurred, and decides whether it is a
// routine: something that a healthy stream does, such as stopping at night or running a job.
//
// A fault is never a routine merely because it has come often. It must keep to the clock, or hold
// for a fair share of the time.
package recurrence

import (
	"slices"
	"time"
)

const (
	day, week = int64(24 * time.Hour), int64(7 * 24 * time.Hour)

	// remembered is how many starts a Log keeps.
	remembered = 8
	// leastTimes is how often a fault must have come to be a routine.
	leastTimes = 3
	// A schedule is found within maxCycles periods, and lapses if nothing comes for so many. That
	// spans a long weekend.
	maxCycles = 6
	// leastRows is the shortest period, in rows. With daily rows, every fault is at the same time of day.
	leastRows = 5
	// A period of under a day and under shortRows rows needs one more start. Three meet one by chance too often.
	shortRows = 500
	// dailyTolerance is how far a daily or weekly start may be from its time.
	dailyTolerance = int64(30 * time.Minute)
	// fairShare is the share of the rows at which a fault is a routine with no schedule. It stops
	// being one at half of that.
	fairShare = 0.25
)

// A Log holds the occurrences of one fault. The zero value has none. Times are in nanoseconds.
type Log struct {
	Count  int
	Starts []int64 // of the latest occurrences, oldest first
	Length int64   // of the longest recent occurrence
	// Rows counts those of the occurrences since the time Since, over which the fault has kept a fair
	// share. Spacing is the time between rows.
	Rows           float64
	Since, Spacing int64

	// Period is 0 unless the fault has a schedule. It is then due for Length, at Anchor and every Period from it.
	Period, Anchor, Tolerance int64
	Last                      int64 // when the fault was last seen
	// Frequent says that the fault has held for a fair share of the time.
	Frequent bool
}

// An Occurrence is one instance of a fault.
type Occurrence struct {
	Start, End int64
	Rows       float64
}

// A Stream describes the stream in which a fault occurs.
type Stream struct {
	Spacing int64 // the mean time between rows
	// LeastRows is how many rows a fault must have filled in all before its share counts.
	LeastRows float64
	// Fixed says that nothing may become a routine.
	Fixed bool
}

// Add records an occurrence that has ended, and reports whether it is part of a routine.
func (l *Log) Add(o Occurrence, s Stream) (routine bool) {
	l.Count, l.Rows, l.Spacing = l.Count+1, l.Rows+o.Rows, s.Spacing
	if l.Count == 1 || !l.frequent(o.End) && l.share(o.End) < fairShare {
		l.Rows, l.Since, l.Frequent = o.Rows, o.Start, false
	}
	if len(l.Starts) == remembered {
		l.Starts = slices.Delete(l.Starts, 0, 1)
	}
	l.Starts = append(l.Starts, o.Start)
	if s.Fixed {
		return false
	}
	// One long occurrence must not widen a schedule for good.
	length := max(o.End-o.Start, l.Length-l.Length/4)
	switch period, tolerance := l.schedule(s.Spacing); {
	case period > 0:
		l.Period, l.Anchor, l.Tolerance, l.Length, l.Last = period, o.Start, tolerance, length, o.End
	case l.scheduled(o.Start) && l.scheduled(o.End):
		l.Last = o.End
	case l.Count >= leastTimes && l.Rows >= s.LeastRows && l.Since != o.Start:
		l.Frequent = true
		return true
	default:
		if l.Period == 0 {
			l.Length = length
		}
		return false
	}
	// The share of a scheduled routine must not excuse the same fault at other times.
	if !l.Frequent {
		l.Rows, l.Since = 0, o.End
	}
	return true
}

// schedule returns the period that the latest start keeps with earlier ones, or 0.
//
// Half of the starts must keep a daily or weekly period, in three different cycles. A shorter period
// must be whole minutes that divide a day, as a scheduler's does, and all the starts must keep it:
// a fault that comes often meets some short period by chance.
func (l *Log) schedule(spacing int64) (period, tolerance int64) {
	n := len(l.Starts)
	if n < leastTimes {
		return 0, 0
	}
	for _, period := range []int64{nearestPeriod((l.Starts[n-1] - l.Starts[0]) / int64(n-1)), day, week} {
		tolerance, most, need := dailyTolerance, int64(maxCycles), max(leastTimes, n/2)
		if period < day {
			tolerance, most, need = max(spacing, period/100), remembered, n
			if period/shortRows < spacing {
				need = max(n, leastTimes+1)
			}
		}
		if period/leastRows < max(spacing, 1) {
			continue
		}
		var cycles []int64
		for _, start := range l.Starts {
			age := l.Starts[n-1] - start + tolerance
			if age >= 0 && age/period <= most && age%period <= 2*tolerance {
				cycles = append(cycles, age/period)
			}
		}
		if len(slices.Compact(cycles)) >= need {
			return period, max(tolerance/2, spacing) // the latest start is the likeliest
		}
	}
	return 0, 0
}

// nearestPeriod returns the whole number of minutes that divides a day and is nearest to gap.
func nearestPeriod(gap int64) (nearest int64) {
	for period := int64(time.Minute); period <= day; period += int64(time.Minute) {
		if day%period == 0 && (nearest == 0 || period-gap < gap-nearest) {
			nearest = period
		}
	}
	return nearest
}

// scheduled reports whether the schedule has the fault due at this time.
func (l *Log) scheduled(now int64) bool {
	if l.Period == 0 || now-l.Last > maxCycles*l.Period {
		return false
	}
	phase := ((now-l.Anchor+l.Tolerance)%l.Period + l.Period) % l.Period
	return phase <= l.Length+2*l.Tolerance
}

// Due reports whether the fault is a routine that is normal at this time.
func (l *Log) Due(now int64) bool { return l.frequent(now) || l.scheduled(now) }

// Seen notes rows of a routine that was due, and so raised no alert. That keeps it from lapsing.
func (l *Log) Seen(now int64, rows float64) {
	if l.Last = now; l.Frequent {
		l.Rows += rows
	}
}

// share returns the share of the time up to now that the fault has filled.
func (l *Log) share(now int64) float64 { return l.Rows * float64(l.Spacing) / float64(now-l.Since) }

func (l *Log) frequent(now int64) bool { return l.Frequent && l.share(now) >= fairShare/2 }

package recurrence

import (
	"math/rand/v2"
	"testing"
	"time"
)

const minute = int64(time.Minute)

var minutely = Stream{Spacing: minute, LeastRows: 500}

// firstRoutine adds occurrences that start at these minutes, and returns the number of the first that
// is part of a routine, or 0.
func firstRoutine(l *Log, s Stream, minutes int64, starts ...int64) int {
	for k, start := range starts {
		if l.Add(Occurrence{Start: start * minute, End: (start + minutes) * minute, Rows: float64(minutes)}, s) {
			return k + 1
		}
	}
	return 0
}

func TestWhatIsARoutine(t *testing.T) {
	const day = 1440
	for name, c := range map[string]struct {
		minutes int64
		starts  []int64
		want    int
		period  time.Duration
	}{
		"nightly":                         {30, []int64{100, day + 110, 2*day + 85, 3*day + 100}, 3, 24 * time.Hour},
		"nightly, with a weekend":         {30, []int64{100, day + 100, 4*day + 100}, 3, 24 * time.Hour},
		"nightly, with odd runs between":  {30, []int64{100, 700, day + 100, day + 333, 2*day + 100}, 5, 24 * time.Hour},
		"weekly":                          {30, []int64{100, 7*day + 100, 14*day + 120}, 3, 7 * 24 * time.Hour},
		"hourly":                          {5, []int64{0, 60, 121, 180}, 4, time.Hour},
		"a third of the time":             {200, []int64{0, 530, 1290, 1800}, 3, 0},
		"an hour later each day":          {30, []int64{0, day + 61, 2*day + 122, 3*day + 183}, 0, 0},
		"every 137 minutes":               {20, []int64{0, 137, 274, 411, 548, 685}, 0, 0},
		"at one time, months apart":       {30, []int64{0, 50 * day, 130 * day, 200 * day}, 0, 0},
		"three times on each of two days": {2, []int64{0, 7, 25, day, day + 11, day + 24}, 0, 0},
		"a brief burst of them":           {20, []int64{0, 43, 95, 131, 190}, 0, 0},
	} {
		var l, fixed Log
		if got := firstRoutine(&l, minutely, c.minutes, c.starts...); got != c.want || l.Period != int64(c.period) {
			t.Errorf("%s: a routine from occurrence %d, with the period %v", name, got, time.Duration(l.Period))
		}
		if got := firstRoutine(&fixed, Stream{Spacing: minute, Fixed: true}, c.minutes, c.starts...); got != 0 || fixed.Count != len(c.starts) {
			t.Errorf("%s, fixed: a routine from occurrence %d, of %d", name, got, fixed.Count)
		}
	}
}

func TestDailyRowsHaveNoTimeOfDay(t *testing.T) {
	if got := firstRoutine(new(Log), Stream{Spacing: day, LeastRows: 500}, 0, 0, 1440, 3*1440, 4*1440); got != 0 {
		t.Errorf("a routine from occurrence %d", got)
	}
}

func TestARoutineIsDueOnlyAtItsTimeAndLapses(t *testing.T) {
	var l Log
	firstRoutine(&l, minutely, 180, 660, 1440+660, 2*1440+660) // from 11:00 to 14:00
	for at, want := range map[int64]bool{9 * 60: false, 10*60 + 46: true, 12 * 60: true, 14*60 + 14: true, 15 * 60: false} {
		if got := l.Due(3*day + at*minute); got != want {
			t.Errorf("due at minute %d: %v", at, got)
		}
	}
	noon := 12*day + 12*60*minute
	if l.Due(noon) {
		t.Error("it is due after ten days without it")
	}
	if l.Seen(noon-3*day, 1); !l.Due(noon) {
		t.Error("it is not due three days after it was seen")
	}
}

func TestAFrequentRoutineLapses(t *testing.T) {
	var l Log
	firstRoutine(&l, minutely, 200, 0, 530, 1290)
	if soon, late := l.Due(2000*minute), l.Due(6000*minute); !soon || late {
		t.Errorf("due soon after: %v, and long after: %v", soon, late)
	}
}

// Thirty faults in three days, at random times, meet a period by chance only rarely.
func TestOddHoursAreNoRoutine(t *testing.T) {
	const trials = 2000
	mistaken := 0
	for seed := range uint64(trials) {
		r, starts := rand.New(rand.NewPCG(seed, 1)), make([]int64, 30)
		for k := range starts {
			starts[k] = int64(144*k + r.IntN(100))
		}
		mistaken += min(firstRoutine(new(Log), minutely, 20, starts...), 1)
	}
	if t.Logf("%d of %d taken for routines", mistaken, trials); mistaken > trials/1000 {
		t.Error("want at most 0.1%")
	}
}

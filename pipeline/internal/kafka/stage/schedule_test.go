package stage

import (
	"testing"
	"time"
)

func TestSchedule(t *testing.T) {
	const mib = 1 << 20
	for name, c := range map[string]struct {
		state, input int64 // bytes: in all, and each time
		took, every  time.Duration
		want         int // checkpoints in an hour
	}{
		"a small state follows the interval":           {state: 50_000, input: 100, every: 100 * time.Millisecond, want: 360},
		"each pause in the input ends in a checkpoint": {state: 50_000, input: 100, every: 5 * time.Second, want: 720},
		"little input causes few checkpoints":          {state: 100 * mib, input: 100, every: 2 * time.Second, want: 3 + 8},
		"much input is bound by bandwidth":             {state: 240 * mib, input: 10 * mib, every: 100 * time.Millisecond, want: 60},
		"or by the time that saving takes":             {state: mib, input: mib, took: 6 * time.Second, every: 100 * time.Millisecond, want: 30},
		"a huge state is still saved":                  {state: 100_000 * mib, input: 100, every: time.Second, want: 4},
	} {
		start := time.Unix(0, 0)
		p, got := newSchedule(10*time.Second, start), 0
		for elapsed := time.Duration(0); elapsed <= time.Hour; elapsed += tickInterval {
			now := start.Add(elapsed)
			if elapsed%c.every == 0 {
				p.changed(now, c.input)
			}
			if p.due(now) {
				p.saved(now, c.took, c.state)
				got++
			}
		}
		if got != c.want {
			t.Errorf("%s: got %d checkpoints, want %d", name, got, c.want)
		}
	}
}

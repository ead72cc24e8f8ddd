package outlier

import (
	"math"
	"slices"
)

// Sizes of spikes, in standardised units.
const (
	leastSpike = 5
	wildSpike  = 100 // beyond this a reading is corrupt, however often it comes
)

// allowForHabits adds noise to each variable that spikes by itself in several
// blocks of the baseline, as a server's disk does for a nightly job. Its usual
// spikes then look ordinary, and do not raise the limit for the others.
//
// The price is that the variable's smaller faults are missed, so glitches must
// not pass for a habit. Unlike bursts of load, they go both ways, or are wild,
// or strike many variables alike.
func (f *fitter) allowForHabits() {
	const (
		company  = 2 // most variables that spike in a row that is not corrupt
		ordinary = 3 // what a habitual spike comes to, in standard deviations
		minority = 3 // at most one variable in this many has a habit
	)
	t := &f.rows
	spiking := resize(f.spare, t.n)
	clear(spiking)
	for j := range t.p {
		for i, z := range t.column(j) {
			if math.Abs(z) > leastSpike {
				spiking[i]++
			}
		}
	}
	f.spare = spiking
	alone := float64(max(min(company, t.p/4), 1))

	habits, count := make([]float64, t.p), 0
	for j := range habits {
		if habits[j] = t.habit(j, func(i int) bool { return spiking[i] <= alone }); habits[j] > 0 {
			count++
		}
	}
	if count > max(t.p/minority, 1) {
		return
	}
	for j, habit := range habits {
		f.noise[j] += (habit / ordinary) * (habit / ordinary)
	}
}

// habit returns the size of variable j's habitual spikes in the rows that count,
// or 0 if it has none.
func (t *table) habit(j int, counts func(row int) bool) float64 {
	var up, down [blocks]float64
	column := t.column(j)
	for b := range blocks {
		from, to := t.block(b, blocks)
		for i := from; i < to; i++ {
			if z := column[i]; math.Abs(z) > leastSpike && math.Abs(z) <= wildSpike && counts(i) {
				up[b], down[b] = max(up[b], z), max(down[b], -z)
			}
		}
	}
	if habitual(down) > habitual(up) {
		up, down = down, up
	}
	if habit := habitual(up); slices.Max(down[:]) < habit/2 {
		return habit
	}
	return 0
}

// habitual returns the size that is reached in enough blocks to be a habit.
func habitual(peaks [blocks]float64) float64 {
	const occasions = 3
	slices.Sort(peaks[:])
	return peaks[blocks-occasions]
}

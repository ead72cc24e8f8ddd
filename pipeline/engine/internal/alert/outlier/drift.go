package outlier

import "math"

// A variable drifts if it wanders so slowly that the rows of a fit do not show its
// range, such as a temperature that is still rising. Its variance is then multiplied,
// until it has shown that it comes back.
const (
	// driftShare is the share of a variable's variance that must lie between the
	// blocks of a fit. The Tennessee Eastman plant, which is steady, reaches 0.48.
	driftShare = 0.55
	// driftReach is how many standard deviations of the block means it may go on.
	// The results on SKAB are the same up to 15, but the wells then lose an event.
	driftReach = 7
	// driftFade is how many times as fast as the model the room is forgotten. A
	// variable's own variance has by then grown to cover its trend.
	driftFade = 10
	// driftCaution is the rise in the first limits if all the variables drift. The plant
	// is then in no steady state, so held-out blocks understate what is to come. With
	// none, a frozen baseline flags 18% of SKAB's normal rows, and with 1.5 it flags 12%.
	driftCaution = 1.5
)

// allowForDrift gives room to the variables of m that drift. It returns the factor by
// which the limits must rise.
func (f *fitter) allowForDrift(m *model) (margin float64) {
	margin = 1
	for j := range m.variables {
		v := &m.variables[j]
		var between, total, count float64
		for b := range blocks {
			var sum, n float64
			for i, end := f.block(b, blocks); i < end; i++ {
				if z := v.units(f.values[i*f.p+j] - f.centre[j]); f.keep[i] && !math.IsNaN(z) {
					sum, n, total = sum+z, n+1, total+z*z
				}
			}
			between, count = between+sum*sum/max(n, 1), count+n
		}
		// With under five readings in a block, noise alone would pass for drift.
		if share := between / (total + count*v.noise()); share > driftShare && count >= 5*blocks {
			v.drift = driftReach * driftReach * share
			margin += driftCaution / m.joined
		}
	}
	return margin
}

// noteSwing takes the next deviation that is learnt, and its square over the variance with
// its room.
// The room is halved each time that the variable swings from half a standard deviation
// on one side of its centre to as much on the other. A daily cycle thus loses it in
// three days, and a trend only with time.
func (v *variable) noteSwing(z, square float64) {
	if z*v.side <= 0 && square*(1+v.drift) > 0.25 {
		if v.side != 0 {
			v.drift /= 2
		}
		v.side = math.Copysign(1, z)
	}
}

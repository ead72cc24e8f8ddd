package outlier

import "math"

// A variable has a trend if it wanders so slowly that the rows of a fit do not show its
// range, such as a temperature that is still rising. Its variance is then multiplied,
// until it has shown that it comes back.

// trendFade is how many times as fast as the model that room is forgotten. A
// variable's own variance has by then grown to cover its trend.
const trendFade = 10

// allowForTrends gives room to the variables of m that have a trend. It returns the factor by which
// the limits must rise: the plant is in no steady state, so held-out blocks understate what is to come.
func (f *fitter) allowForTrends(m *model) (margin float64) {
	margin = 1
	for j := range m.variables {
		v := &m.variables[j]
		var between, total, count float64
		var means [blocks]float64
		for b := range blocks {
			var sum, n float64
			for i, end := f.block(b, blocks); i < end; i++ {
				if z := v.units(f.values[i*f.p+j] - f.centre[j]); f.keep[i] && !math.IsNaN(z) {
					sum, n, total = sum+z, n+1, total+z*z
				}
			}
			means[b], between, count = sum/max(n, 1), between+sum*sum/max(n, 1), count+n
		}
		// With under five readings in a block, noise alone would pass for a trend.
		if share := between / (total + count*m.noise(v)); share > m.tuning.TrendShare && count >= 5*blocks && !v.role.Driver {
			v.room = m.tuning.TrendReach * m.tuning.TrendReach * share
			// Any trend swings once, so only further swings show a cycle.
			whole := v.room
			v.room *= 2
			for _, z := range means {
				v.noteSwing(z, z*z*count/total/(1+v.room))
			}
			v.room = min(v.room, whole)
			margin += m.tuning.TrendCaution / m.judged
		}
	}
	return margin
}

// noteSwing takes the next deviation that is learnt, and its square over the variance with
// its room. The room is halved each time that the variable swings from half a standard deviation
// on one side of its centre to as much on the other. A daily cycle thus loses it in
// three days, and a trend only with time.
func (v *variable) noteSwing(z, square float64) {
	if z*v.side <= 0 && square*(1+v.room) > 0.25 {
		if v.side != 0 {
			v.room /= 2
		}
		v.side = math.Copysign(1, z)
	}
}

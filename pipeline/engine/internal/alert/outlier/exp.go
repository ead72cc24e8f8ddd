package outlier

import "math"

// exp returns e^x to within two units in the last place. Each row needs two, for small x, and math.Exp takes
// several times as long there.
func exp(x float64) float64 {
	if !(x > -expReach && x < expReach) {
		return math.Exp(x)
	}
	k := int(x * expSteps)
	r := x - float64(k)/expSteps // under 1/expSteps, so that seven terms of the series are enough
	square := r * r
	rest := r + square*((1./2+r*(1./6))+square*((1./24+r*(1./120))+square*(1./720)))
	whole := expTable[k+expReach*expSteps]
	return whole + whole*rest
}

const expReach, expSteps = 4, 64

// expTable holds e^x for x from −expReach on, in steps of 1/expSteps.
var expTable = func() (table [2 * expReach * expSteps]float64) {
	for k := range table {
		table[k] = math.Exp(float64(k)/expSteps - expReach)
	}
	return table
}()

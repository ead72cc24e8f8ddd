package outlier

import (
	"math"
	"slices"
)

const (
	// shapes is the number of tail shapes that a fit weighs.
	shapes = 5
	// fewRows is the length of a sample below which the rate is cut steeply.
	// The blocks of so short a fit are shorter than a moving average, so
	// holding one out does not hide it from the model. Without the cut, a frozen
	// baseline of 30 or 100 rows flags over five times the rate.
	fewRows = 170
)

// powers returns each shape's λ, and transform sets y to (x^λ−1)/λ for each.
func powers() [shapes]float64 { return [shapes]float64{0, 0.5, 1, 2, 4} }

func transform(y *[shapes]float64, x float64) {
	square := x * x
	y[0], y[1], y[2], y[3], y[4] = math.Log(x), 2*(math.Sqrt(x)-1), x-1, (square-1)/2, (square*square-1)/4
}

// A tailFit extrapolates a tail, since 300 rows cannot show a one-in-4,000 value.
//
// Above start, (x^λ−1)/λ of x = value/start is taken to be exponential: λ = 0 is a
// power law, as from Student's t, and normal data gives λ of 1 or more. The
// prediction averages over λ and over the exponential's mean, by their posterior
// weights. Plugging in the best fit would be exceeded several times too often.
type tailFit struct {
	start, largest float64
	rows, count    float64 // in all, and above start
	// clusters counts the runs of values above start. It, and not their number,
	// says how much a serially dependent sample shows.
	clusters     float64
	weight, mean [shapes]float64
}

func (t *tail) fit() tailFit {
	start := max(t.older.floor, t.newer.floor, tiny)
	f := tailFit{start: float64(start), rows: float64(t.older.rows + t.newer.rows)}
	var exact, logs float64 // the number of peaks that are not censored, and the sum of their logarithms
	add := func(p peak) {
		f.count, f.largest = f.count+1, max(f.largest, float64(p.value))
		if p.before <= start {
			f.clusters++
		}
		var y [shapes]float64
		transform(&y, float64(p.value)/f.start)
		for s := range y {
			f.mean[s] += y[s]
		}
		if !p.censored {
			exact, logs = exact+1, logs+y[0]
		}
	}
	for _, peaks := range [][]peak{t.older.peaks, t.newer.peaks} {
		for _, p := range peaks {
			if p.value > start {
				add(p)
			}
		}
	}
	if f.count == 0 {
		return f
	}
	exact, f.clusters = max(exact, 1), max(f.clusters, 3)
	for s, power := range powers() {
		f.mean[s] = max(f.mean[s]/exact, tiny)
		f.weight[s] = f.clusters * ((power-1)*logs/exact - math.Log(f.mean[s])) // the log likelihood
	}
	best, sum := slices.Max(f.weight[:]), 0.0
	for s, w := range f.weight {
		f.weight[s] = math.Exp(w - best)
		sum += f.weight[s]
	}
	for s := range f.weight {
		f.weight[s] /= sum
	}
	return f
}

// exceedance is the chance of a value above x times start. An exponential whose
// mean m was estimated from k values exceeds y with chance (1+y/km)^−k.
func (f *tailFit) exceedance(x float64) float64 {
	var ys [shapes]float64
	transform(&ys, x)
	sum := 0.0
	for s, y := range &ys {
		sum += f.weight[s] * math.Exp(-f.clusters*math.Log1p(y/(f.clusters*f.mean[s])))
	}
	return sum * f.count / f.rows
}

// limit returns the value that is exceeded at the given rate.
func (t *tail) limit(rate, shockAllowance float64) float64 {
	f := t.fit()
	switch {
	case f.rows < leastReadings || rate == 0:
		return math.Inf(1)
	case f.count == 0:
		return f.start * 1.01 // the values are tied, up to rounding
	case rate*f.rows >= f.count: // below start, as if the power law went on
		return f.start * math.Pow(f.count/(rate*f.rows), f.mean[0])
	}
	// With few clusters the start is uncertain too, which the prediction ignores. The 6
	// keeps a frozen baseline within twice the rate for AR(1) at 0.9 with t₃ innovations.
	rate /= 1 + 6/f.clusters + math.Pow(fewRows/f.rows, 4)
	return min(f.quantile(rate), f.ceiling(rate)) * f.shockFactor(shockAllowance)
}

// quantile returns the least value, on a grid, that is exceeded at no more than this rate.
//
// The logarithm of the exceedance is nearly linear in that of the value. So the secant
// through the last two tries finds it sooner than halving, which is the fallback.
func (f *tailFit) quantile(rate float64) float64 {
	const steps, step = 1 << 16, 1.0 / (1 << 11) // of the logarithm of value/start
	low, high := 0.0, float64(steps)
	last, lastExcess := 0.0, math.Log(f.count/f.rows/rate)
	for at, tries := 1/step, 1; high-low > 1; tries++ {
		excess := math.Log(f.exceedance(math.Exp(at*step)) / rate)
		if excess > 0 {
			low = at
		} else {
			high = at
		}
		root := at - excess*(at-last)/(excess-lastExcess)
		if !(root >= low && root <= high) || tries > 8 {
			root = (low + high) / 2
		}
		last, lastExcess, at = at, excess, min(max(math.Ceil(root), low+1), high-1)
	}
	return f.start * math.Exp(high*step)
}

// ceiling keeps a sample that is part calm and part storm from being taken for
// a power law without end. Whatever the distribution, one value in so many rows
// exceeds the largest seen, so the extrapolation need only start there.
func (f *tailFit) ceiling(rate float64) float64 {
	const slack = 1.5
	return slack * f.largest * math.Pow(max(1/(rate*f.rows), 1), f.mean[0])
}

// shockFactor raises the limit of a series that is both heavy-tailed and serially
// dependent. Most of its values are sums of several shocks, which hide how large one
// shock can be: its tail gets heavier beyond what a sample shows.
func (f *tailFit) shockFactor(strength float64) float64 {
	independent := max(f.count*(1-f.count/f.rows), 1) // the clusters to expect
	dependence := max(1-f.clusters/independent, 0)
	heavy := f.weight[0] + f.weight[1]/2
	return math.Exp(strength * dependence * heavy * min(f.mean[0], 1))
}

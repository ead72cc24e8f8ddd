package estimator

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// process describes a simulated stream, whose variables share one factor.
type process struct {
	rho     float64 // the correlation of every pair
	freedom int     // of Student's t; 0 for normal
	ar      float64 // the AR(1) coefficient
	// then changes each value, if it is not nil.
	then func(v float64, rng *rand.Rand) float64
}

func (p process) rows(seed uint64, n, cols int) *mat.Dense {
	rng := rand.New(rand.NewPCG(seed, 1))
	x, state := mat.NewDense(n, cols, nil), make([]float64, cols)
	for i := -int(100 * math.Abs(p.ar)); i < n; i++ { // the first rows let the start be forgotten
		common, radius := rng.NormFloat64()*math.Sqrt(p.rho), 1.0
		if p.freedom > 0 {
			squares := 0.0
			for range p.freedom {
				z := rng.NormFloat64()
				squares += z * z
			}
			radius = math.Sqrt(float64(p.freedom) / squares)
		}
		for j := range state {
			state[j] = p.ar*state[j] + math.Sqrt(1-p.ar*p.ar)*radius*(common+math.Sqrt(1-p.rho)*rng.NormFloat64())
		}
		for j := 0; j < cols && i >= 0; j++ {
			if x.Set(i, j, state[j]); p.then != nil {
				x.Set(i, j, p.then(state[j], rng))
			}
		}
	}
	return x
}

func roundedTo(grid, offset float64) func(float64, *rand.Rand) float64 {
	return func(v float64, _ *rand.Rand) float64 { return math.Round((v+offset)/grid) * grid }
}

// replaced puts a value in place of that share of the others.
func replaced(share, by float64) func(float64, *rand.Rand) float64 {
	return func(v float64, rng *rand.Rand) float64 {
		if rng.Float64() < share {
			return by
		}
		return v
	}
}

func mapped(f func(float64) float64) func(float64, *rand.Rand) float64 {
	return func(v float64, _ *rand.Rand) float64 { return f(v) }
}

func onOrOff(v float64) float64 { return math.Copysign(1, v) }

type namedProcess struct {
	name string
	process
}

// shapes are the kinds of data on which the fast path must keep its accuracy.
func shapes() []namedProcess {
	return []namedProcess{
		{"normal", process{}},
		{"t3", process{rho: 0.5, freedom: 3}},
		{"cauchy", process{rho: 0.2, freedom: 1}},
		{"close", process{rho: 0.97}},
		{"nearly collinear", process{rho: 1 - 1e-7}},
		{"collinear, fat tails", process{rho: 0.99995, freedom: 3}},
		{"collinear, with gaps", process{rho: 1 - 1e-6, then: replaced(0.2, math.NaN())}},
		{"collinear and rounded", process{rho: 1, then: roundedTo(0.003, 0)}},
		{"one sign, not collinear", process{rho: 1, then: func(v float64, r *rand.Rand) float64 { return v * math.Exp(r.NormFloat64()) }}},
		{"two levels or so", process{rho: 0.3, freedom: 3, then: roundedTo(2, 1)}},
		{"slow", process{rho: 0.3, ar: 0.995}},
		{"lognormal", process{rho: 0.3, then: mapped(func(v float64) float64 { return math.Exp(1.5 * v) })}},
		{"peaked", process{rho: 0.3, then: mapped(func(v float64) float64 { return v * v * v })}},
		{"two modes", process{rho: 0.5, then: mapped(func(v float64) float64 { return v + math.Copysign(4, v) })}},
		{"clipped", process{rho: 0.4, then: mapped(func(v float64) float64 { return max(v, -0.1) })}},
		{"rounded finely", process{rho: 0.5, freedom: 3, then: roundedTo(0.1, 0)}},
		{"rounded", process{rho: 0.3, freedom: 3, then: roundedTo(0.3, 20)}},
		{"rounded coarsely", process{rho: 0.3, then: roundedTo(1, 0.3)}},
		{"slow and rounded", process{rho: 0.3, ar: 0.99, then: roundedTo(0.7, 0.2)}},
		{"switching", process{rho: 0.2, ar: 0.98, then: roundedTo(100, 50)}},
		{"on or off", process{rho: 0.3, then: mapped(onOrOff)}},
		{"on or off together", process{rho: 1, then: mapped(onOrOff)}},
		{"ticks, with gaps", process{rho: 0.6, then: func(v float64, r *rand.Rand) float64 {
			return replaced(0.1, math.NaN())(max(-1, min(math.Round(2*v), 1))*0.01, r)
		}}},
		{"mostly tied", process{rho: 0.5, then: replaced(0.8, 0)}},
		{"gaps", process{rho: 0.5, freedom: 3, then: replaced(0.1, math.NaN())}},
		{"mostly gaps", process{rho: 0.5, then: replaced(0.7, math.Inf(1))}},
		{"spikes", process{rho: 0.5, then: replaced(0.002, 1e30)}},
	}
}

// removeCells sets the chosen cells of x to NaN.
func removeCells(x *mat.Dense, chosen func(row, col int) bool) {
	x.Apply(func(i, j int, v float64) float64 {
		if chosen(i, j) {
			return math.NaN()
		}
		return v
	}, x)
}

func window(x *mat.Dense, first, rows int) *mat.Dense {
	_, cols := x.Dims()
	return x.Slice(first, first+rows, 0, cols).(*mat.Dense)
}

// sortedMedian is the median by its definition.
func sortedMedian(x []float64) float64 {
	if len(x) == 0 {
		return math.NaN()
	}
	x = slices.Sorted(slices.Values(x))
	return (x[(len(x)-1)/2] + x[len(x)/2]) / 2
}

// referenceEstimate is the estimator in float64, with no optimisations. It shares only the solver,
// which has tests of its own.
func referenceEstimate(x *mat.Dense) *mat.SymDense {
	_, p := x.Dims()
	axes, rho := make([]kernel.Axis, p), undefined(nil, p)
	for j := range axes {
		column := mat.Col(nil, j, x)
		for i := range column {
			column[i] += 0 * column[i]
		}
		values := slices.DeleteFunc(slices.Clone(column), math.IsNaN)
		median, mean := sortedMedian(values), 0.0
		for i, v := range values {
			values[i] = math.Abs(v - median)
			mean += values[i] / float64(len(values))
		}
		scale := univariate.MADFactor * sortedMedian(values)
		if scale == 0 {
			scale = univariate.MeanDeviationFactor * mean
		}
		axes[j] = kernel.Axis{Values: column, Centre: median, Factor: 1 / scale}
		rho.SetSym(j, j, 1)
		for i := range j {
			if undefinedReason(new(scratch).complete(axes[i].Values, column)) == "" {
				_, e := (&solver{kernel: kernel.Best(), x: axes[i], y: axes[j]}).median(kernel.Point{})
				rho.SetSym(i, j, kernel.Correlation(e.SXX, e.SXY, e.SYY))
			}
		}
	}
	return rho
}

// largestGap returns the largest difference between two matrices, which is
// infinite if only one of them has a NaN somewhere.
func largestGap(a, b *mat.SymDense) float64 {
	largest := 0.0
	for i := range a.SymmetricDim() {
		for j := range i + 1 {
			switch u, v := a.At(i, j), b.At(i, j); {
			case math.IsNaN(u) != math.IsNaN(v):
				return math.Inf(1)
			case !math.IsNaN(u):
				largest = max(largest, math.Abs(u-v))
			}
		}
	}
	return largest
}

// Package hypothesis tests spatial sign correlations: one against a value, or
// two against each other.
//
// The tests rest on the normal limit of h(ρ̂) (see [theory.Stabilise]), which
// holds for every elliptical distribution, whatever its tails. They allow for
// serial dependence unless told that the rows are independent.
package hypothesis

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/estimator/theory"
)

// Alternative is the alternative hypothesis of a test.
type Alternative string

// The alternatives. The default is TwoSided.
const (
	TwoSided Alternative = "two-sided"
	Less     Alternative = "less"    // the (first) correlation is the smaller
	Greater  Alternative = "greater" // the (first) correlation is the larger
)

// Options configure a test. The zero value is two-sided, with a 95% interval.
type Options struct {
	Alternative Alternative

	// Confidence is the level of the interval. Zero means 0.95.
	Confidence float64

	// Independent takes the rows to be independent, as R's sscor.test does.
	// Otherwise they must be in the order of time.
	Independent bool

	// These are as in [estimator.Options]. The tests assume that the scales
	// make the variables equally spread.
	Scale                     estimator.Scale
	Location                  estimator.Location
	KnownLocation, KnownScale []float64
}

// Result is the outcome of a test.
type Result struct {
	// Estimate is the correlation, or the first correlation minus the second.
	Estimate float64
	// Lower and Upper are its confidence limits. A one-sided interval extends to the end of the
	// possible range.
	Lower, Upper float64
	// Statistic is standard normal under the null hypothesis.
	Statistic float64
	PValue    float64
}

// OneSample tests whether the correlation of x and y equals null. Rows with a NaN or an infinity
// are left out. It is an error if the correlation is undefined.
func OneSample(x, y []float64, null float64, o Options) (Result, error) {
	if !(math.Abs(null) <= 1) {
		return Result{}, fmt.Errorf("the null correlation is %v: it must be from -1 to 1", null)
	}
	s, err := o.estimate(x, y)
	if err != nil {
		return Result{}, err
	}
	r := Result{Estimate: s.rho, Lower: s.lower, Upper: s.upper}
	r.Statistic = (theory.Stabilise(s.rho) - theory.Stabilise(null)) / math.Sqrt(s.variance)
	return o.conclude(r, 1), nil
}

// TwoSample tests whether the correlation of x1 and y1 equals that of x2 and
// y2. The samples must be independent of each other, and may differ in size.
//
// The interval for the difference combines the two samples' own intervals by
// Zou's method. Near the limit of significance it can disagree with the p-value.
func TwoSample(x1, y1, x2, y2 []float64, o Options) (Result, error) {
	a, err := o.estimate(x1, y1)
	if err != nil {
		return Result{}, fmt.Errorf("first sample: %w", err)
	}
	b, err := o.estimate(x2, y2)
	if err != nil {
		return Result{}, fmt.Errorf("second sample: %w", err)
	}
	difference := a.rho - b.rho
	return o.conclude(Result{
		Estimate:  difference,
		Lower:     difference - math.Hypot(a.rho-a.lower, b.upper-b.rho),
		Upper:     difference + math.Hypot(a.upper-a.rho, b.rho-b.lower),
		Statistic: (theory.Stabilise(a.rho) - theory.Stabilise(b.rho)) / math.Sqrt(a.variance+b.variance),
	}, 2), nil
}

// sample is an estimate with its bounds, and the variance of h(ρ̂).
type sample struct{ rho, lower, upper, variance float64 }

func (o Options) estimate(x, y []float64) (sample, error) {
	z, err := o.criticalValue()
	switch {
	case err != nil:
		return sample{}, err
	case len(x) != len(y):
		return sample{}, fmt.Errorf("x has %d values and y has %d: give one of each for every row", len(x), len(y))
	case len(x) == 0:
		return sample{}, errors.New("there are no rows")
	}
	data := mat.NewDense(len(x), 2, nil)
	data.SetCol(0, x)
	data.SetCol(1, y)
	var r estimator.Result
	err = estimator.Correlate(&r, data, estimator.Options{
		Scale: o.Scale, Location: o.Location, KnownLocation: o.KnownLocation, KnownScale: o.KnownScale,
		Confidence: 0.95, // any level yields the effective rows
	})
	if err != nil {
		return sample{}, err
	}
	rho, rows := r.Correlation.At(0, 1), r.EffectiveRows.At(0, 1)
	for _, note := range r.Notes {
		if note.Reason != estimator.ReasonTied {
			return sample{}, fmt.Errorf("the correlation is undefined: %s", note.Reason)
		}
	}
	if o.Independent {
		rows = completeRows(x, y)
	}
	h, half := theory.Stabilise(rho), z/math.Sqrt(rows)
	return sample{rho, theory.Unstabilise(h - half), theory.Unstabilise(h + half), 1 / rows}, nil
}

func completeRows(x, y []float64) (n float64) {
	for i := range x {
		if max(math.Abs(x[i]), math.Abs(y[i])) <= math.MaxFloat64 {
			n++
		}
	}
	return n
}

// criticalValue returns the distance from the estimate to a confidence limit, in standard errors.
func (o Options) criticalValue() (float64, error) {
	level := cmp.Or(o.Confidence, 0.95)
	if !(level > 0 && level < 1) {
		return 0, fmt.Errorf("confidence is %v: use a level between 0 and 1, such as 0.95", level)
	}
	switch o.Alternative {
	case "", TwoSided:
		return distuv.UnitNormal.Quantile((1 + level) / 2), nil
	case Less, Greater:
		return distuv.UnitNormal.Quantile(level), nil
	}
	return 0, fmt.Errorf("unknown alternative %q: use %s, %s or %s", o.Alternative, TwoSided, Less, Greater)
}

// conclude adds the p-value, and extends a one-sided interval to ±limit.
func (o Options) conclude(r Result, limit float64) Result {
	switch o.Alternative {
	case Less:
		r.PValue, r.Lower = distuv.UnitNormal.CDF(r.Statistic), -limit
	case Greater:
		r.PValue, r.Upper = distuv.UnitNormal.CDF(-r.Statistic), limit
	default:
		r.PValue = 2 * distuv.UnitNormal.CDF(-math.Abs(r.Statistic))
	}
	return r
}

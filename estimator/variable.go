package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/order"
	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// variable describes the present values of one column.
type variable struct {
	count         int
	median, scale float64
	note          Reason // "" for an ordinary variable

	centre float64 // the median, unless frame.locate has moved it
	mad    float64 // raw: not scaled to a standard deviation
	spread float64 // mad, or if that is zero, the median of the nonzero deviations
	ties   int     // about how many rows share a value, near the middle

	// A column whose spread is so extreme that squares would overflow or underflow is divided by
	// 2^exponent, and the fields above are in those units.
	exponent int
}

// usable reports whether the variable can have correlations.
func (v *variable) usable() bool { return v.note == "" || v.note == ReasonTied }

// size returns the variable's spread in standard units.
func (v *variable) size() float64 { return max(1e-300, min(v.spread/v.scale, 1e300)) }

// axis maps the variable's column to its standard units divided by unit.
func (v *variable) axis(column []float64, unit float64) kernel.Axis {
	return kernel.Axis{Values: column, Centre: v.centre, Factor: v.size() / unit / v.spread}
}

// original converts from the column's units to the caller's, and local converts back.
func (v *variable) original(x float64) float64 { return shift(x, v.exponent) }
func (v *variable) local(x float64) float64    { return shift(x, -v.exponent) }

// shift returns x·2^exponent, clamped to the finite range.
func shift(x float64, exponent int) float64 {
	if exponent == 0 {
		return x
	}
	return max(-math.MaxFloat64, min(math.Ldexp(x, exponent), math.MaxFloat64))
}

func (f *frame) describe(j int, s *scratch) {
	v, column := &f.vars[j], f.column(j)
	s.x = resize(s.x, f.rows)
	*v = variable{}
	f.measure(v, column, f.warm.variable(j), s.x)
	if v.usable() && !(v.spread > 1e-100 && v.spread < 1e100) {
		_, v.exponent = math.Frexp(min(v.spread, math.MaxFloat64))
		for i, x := range column {
			column[i] = v.local(x)
		}
		f.measure(v, column, nil, s.x)
	}
	v.centre, v.scale = v.median, univariate.MADFactor*v.mad
	if !v.usable() {
		return
	}
	switch {
	case f.opts.KnownScale != nil:
		v.scale = v.local(f.opts.KnownScale[j])
		return
	case f.opts.Scale == ScaleNone:
		v.scale = v.local(1)
		return
	case f.opts.Scale != "" && f.opts.Scale != ScaleMAD:
		values, _ := s.complete(column, column)
		v.scale = f.opts.Scale.of(&s.scales, values)
	}
	if v.scale == 0 || !present(v.scale) {
		v.note, v.scale = ReasonTied, 0
		weight := univariate.MeanDeviationFactor / float64(v.count)
		for _, deviation := range f.deviations(v, column, s.x) {
			v.scale += weight * deviation
		}
	}
}

// measure finds the median and the spread of a column. It looks for them near those of the last
// window, or if last is nil, near those of a subsample.
func (f *frame) measure(v *variable, column []float64, last *warmVariable, work []float64) {
	var guess warmVariable
	var ranks float64
	if last != nil {
		// Each row that came or went moved the median half a rank either way.
		guess, ranks = *last, 3+2.1*math.Sqrt(float64(f.warm.entered))
	} else if f.rows > order.Few {
		guess, ranks = sampled(column, work), 8
	}
	// The spacings are those of normal data: 1/(rows·density).
	unit := guess.MAD / float64(f.rows)
	median := order.Locate(f.kernel, work, column, kernel.Deviation{},
		order.Hint{Value: guess.Median, Spacing: 3.7 * unit, Ranks: ranks})
	mad := order.Locate(f.kernel, work, column, kernel.Deviation{Centre: median.Value, Absolute: true},
		order.Hint{Value: guess.MAD, Spacing: 2.6 * unit, Ranks: ranks})

	v.count, v.median, v.mad, v.spread = median.Count, median.Value, mad.Value, mad.Value
	v.ties = max(median.Ties, mad.Ties/2)
	if v.count < f.opts.leastRows() {
		v.note = ReasonTooFewRows
	} else if v.mad == 0 {
		if v.spread = order.Median(f.deviations(v, column, work)); math.IsNaN(v.spread) {
			v.note = ReasonConstant
		}
	}
}

// deviations returns, in work, the absolute deviations from the median that are
// not zero.
func (f *frame) deviations(v *variable, column, work []float64) []float64 {
	absolute := kernel.Deviation{Centre: v.median, Absolute: true}
	_, n, _ := f.kernel.Between(work, column, absolute, math.SmallestNonzeroFloat64, math.Inf(1))
	return work[:n]
}

// sampled returns the median and MAD of a few values spread through a column.
func sampled(column, work []float64) warmVariable {
	sample := work[:0]
	for i := 0; i < len(column); i += 1 + len(column)/15 {
		if !math.IsNaN(column[i]) {
			sample = append(sample, column[i])
		}
	}
	median, mad := order.MedianAndMAD(sample)
	return warmVariable{Median: median, MAD: mad}
}

// Median returns the median of the values of x that are present, or NaN if
// none is.
func Median(x []float64) float64 {
	s := newScratch()
	defer s.release()
	return order.Median(s.presentValues(x))
}

// MAD returns 1.4826 times the median absolute deviation from the median, of
// the values of x that are present, or NaN if none is.
func MAD(x []float64) float64 {
	s := newScratch()
	defer s.release()
	_, mad := order.MedianAndMAD(s.presentValues(x))
	return univariate.MADFactor * mad
}

// presentValues returns a copy of the values of x that are present. It is valid until s is next
// used.
func (s *scratch) presentValues(x []float64) []float64 {
	s.x = resize(s.x, len(x))
	_, n, _ := kernel.Best().Between(s.x, x, kernel.Deviation{}, -math.MaxFloat64, math.MaxFloat64)
	return s.x[:n]
}

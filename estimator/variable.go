package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/order"
)

// These factors make a scale estimate the standard deviation of normal data.
const (
	madFactor    = 1.482602218505602  // 1/Φ⁻¹(¾)
	meanADFactor = 1.2533141373155003 // √(π/2)
)

// variable describes the present values of one column.
type variable struct {
	count         int
	median, scale float64
	note          Reason // "" for an ordinary variable
}

// usable reports whether the variable can have correlations.
func (v *variable) usable() bool { return v.note == "" || v.note == ReasonTied }

func (f *frame) describe(j int) {
	s := newScratch()
	defer s.release()
	values, work := s.complete(f.column(j), f.column(j))
	v := &f.vars[j]
	*v = variable{count: len(values), median: Median(values), scale: MAD(values), note: unfit(values, values)}
	if !v.usable() {
		return
	}
	if f.opts.KnownScale != nil {
		v.scale = f.opts.KnownScale[j]
		return
	}
	if v.scale = f.opts.Scale.of(work, v.median, v.scale); v.scale == 0 {
		v.note = ReasonTied
		for _, x := range values {
			v.scale += meanADFactor * math.Abs(x-v.median) / float64(len(values))
		}
	}
}

// Median returns the median of the values of x that are present, or NaN if
// none is.
func Median(x []float64) float64 {
	s := newScratch()
	defer s.release()
	values, _ := s.complete(x, x)
	return order.Median(values)
}

// MAD returns 1.4826 times the median absolute deviation from the median, of
// the values of x that are present, or NaN if none is.
func MAD(x []float64) float64 {
	s := newScratch()
	defer s.release()
	values, _ := s.complete(x, x)
	median := order.Median(values)
	for i, v := range values {
		values[i] = math.Abs(v - median)
	}
	return madFactor * order.Median(values)
}

package estimator

import "github.com/signcorr/signcorr/estimator/internal/kernel"

// warmStart holds the starting points that one window leaves for the next. They affect how long a
// search takes, and only the last digits of its result.
type warmStart struct {
	Variables []warmVariable
	Pairs     []warmPair // empty if not worth keeping

	entered int `state:"transient"` // how many rows of the current window are new
}

type warmVariable struct{ Median, MAD, Scale float64 }

// warmPair is a pair's spatial median, in its window's standard units.
//
// A window's sum of signs is zero at its median. So the next window's sum there comes from the few
// rows that leave and enter, and a Newton step on those rows alone lands close to the next median.
// The rows that will leave are subtracted while they are still available, assuming that the window
// will move by the same number of rows again. So if the Hessian XX, XY, YY is not zero, both it and
// the median are those of the rows that stay.
type warmPair struct {
	X, Y       float32
	XX, XY, YY float32
}

// variable returns the last window's statistics of variable j, or nil.
func (w *warmStart) variable(j int) *warmVariable {
	if w == nil || len(w.Variables) == 0 {
		return nil
	}
	return &w.Variables[j]
}

// pairs returns the state of each pair, or nil if none is to be kept.
func (w *warmStart) pairs(rows, cols int) []warmPair {
	if w == nil {
		return nil
	}
	// For many variables in a short window the state would be larger than the rows themselves, and
	// a cold start is quick there anyway.
	if rows < min(cols*5/2, 1000) {
		w.Pairs = nil
	} else if len(w.Pairs) == 0 {
		w.Pairs = resize(w.Pairs, pairCount(cols))
		clear(w.Pairs)
	}
	return w.Pairs
}

func (w *warmStart) remember(f *frame) {
	if w == nil {
		return
	}
	w.Variables = resize(w.Variables, f.cols)
	for j := range f.vars {
		v := &f.vars[j]
		w.Variables[j] = warmVariable{Median: v.median, MAD: v.mad, Scale: v.scale}
	}
}

// startFromLast starts the search at the last window's median. If it returns true, the caller must
// go on with predict.
func (s *search) startFromLast(predicting bool) bool {
	w := s.warm
	if w == nil {
		return false
	}
	if !predicting || w.XX == 0 {
		// The offset from the variables' medians is kept, since it reflects skewness, which
		// persists.
		s.moveTo(kernel.Point{X: float64(w.X), Y: float64(w.Y)})
		return false
	}
	s.moveTo(kernel.Point{X: s.x.fromLast(w.X), Y: s.y.fromLast(w.Y)})
	return true
}

// predict moves the start, given the sums over the rows that entered.
func (s *search) predict(entered *kernel.Derivatives) {
	w, h := s.warm, hessianOf(entered)
	rescale := 2 / (s.x.lastScale + s.y.lastScale)
	h = hessian{h.xx + rescale*float64(w.XX), h.xy + rescale*float64(w.XY), h.yy + rescale*float64(w.YY)}
	if step, ok := h.solve(entered.X, entered.Y); ok {
		s.moveTo(plus(s.centre, 1, step))
	}
}

// saveStart records the median for the next window, given the sums over the rows that are expected
// to leave, if there are any.
func (s *search) saveStart(leaving *kernel.Derivatives) {
	centre, h := s.centre, hessian{}
	if leaving != nil {
		all, gone := hessianOf(&s.sums), hessianOf(leaving)
		staying := hessian{all.xx - gone.xx, all.xy - gone.xy, all.yy - gone.yy}
		if step, ok := staying.solve(leaving.X, leaving.Y); ok {
			centre, h = plus(centre, -1, step), staying
		}
	}
	w := s.warm
	w.X, w.Y, w.XX, w.XY, w.YY = float32(centre.X), float32(centre.Y), float32(h.xx), float32(h.xy), float32(h.yy)
}

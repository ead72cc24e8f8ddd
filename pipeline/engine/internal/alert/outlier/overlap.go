package outlier

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// With input.horizon, each row is a change over many rows and much like the one before.
// A warm-up may then be worth three independent rows, and all the peaks of a tail may be
// one excursion. So the limits on levels get a floor: the prediction limit for normal
// rows, from as many as the model's are worth. Without it, a horizon of 120 rows has ten
// times the rate flagged in a stream's first hour. Steps do not overlap, and need none.

// A floored statistic is one of the levels.
type floored interface {
	// floor is the value that a new normal row exceeds at this rate, by a model of
	// p variables that has learnt n independent rows. n is above p+1.
	floor(rate, p, n float64) float64
}

// A residual over its standard error is Student's t. The model's own rows fit it too
// well by n/(n−p), and the error in its coefficients costs about as much again.
func (residual) floor(rate, p, n float64) float64 {
	t := distuv.StudentsT{Sigma: 1, Nu: n - p}.Quantile(rate/(2*p)) * n / (n - p)
	return t * t / ordinarySquare
}

// This is Hotelling's limit.
func (shift) floor(rate, p, n float64) float64 {
	return distuv.F{D1: p, D2: n - p}.Quantile(1-rate) * (n + 1) / (n - p)
}

// floors holds what the tests' floors were worked out from, since quantiles are slow.
type floors struct {
	overlap, weight, judged float64
	distance                float64 // the least at which a level is a surprise
}

// setFloors brings the floors up to date, for rows that are changes over so many. The
// model must be factored.
func (d *Detector) setFloors(overlap float64) {
	h, m, f := math.Round(overlap), &d.model, &d.floors
	if h <= 1 && f.overlap <= 1 || h == f.overlap && m.weight == f.weight && m.judged == f.judged {
		return
	}
	// The rows' autocorrelations fall in a straight line, and their squares sum to (2h²+1)/3h.
	n := m.weight * 3 * h / (2*h*h + 1)
	floor := func(s statistic, share float64) float64 {
		level, ok := s.(floored)
		switch {
		case !ok || h <= 1:
			return 0
		case n <= m.judged+1:
			return math.Inf(1)
		}
		return level.floor(share*d.Rate, m.judged, n)
	}
	*f = floors{overlap: h, weight: m.weight, judged: m.judged, distance: floor(shift{}, d.ShiftShare)}
	for i := range d.scorer.tests {
		t := &d.scorer.tests[i]
		t.floor = floor(t.statistic, t.share)
	}
}

package outlier

import (
	"math"
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

const (
	// usualShare is the share of rows that stay under a usual distance.
	usualShare = 0.9
	// usualGain, over the number of rows, is the step by which the logarithm of a
	// usual distance is corrected. Stochastic approximation does best with one over
	// the density at the quantile, which is 4 if the logarithms spread by 0.7.
	usualGain = 4

	// discount is the power of the two factors by which a surprise is cut. At 0.5 there
	// are a third more false episodes, and at 1 a ninth fewer incidents are caught.
	discount = 0.7
	// severityWeight is the weight of the newest row in the severity. At 0.5, twice
	// the false episodes come with about as many incidents caught.
	severityWeight = 0.3
	// criticalSeverity is where a spell is critical. At 0.9, about as many incidents
	// are caught, with a third more false episodes.
	criticalSeverity = 1.05
)

// severity says how far the last few rows are beyond the stream's history.
//
// A limit cannot say that. On real machines the one-in-a-thousand row is itself an
// incident, so the measure here is the logarithm of a distance over its usual value.
type severity struct {
	// usual holds, for the level and the step, the distance that nine rows in ten
	// stay under in the long run. It is at least 1, which is the mean distance.
	usual [average]float64
	// score and grave are moving averages of the two kinds of surprise.
	score, grave float64
}

// calibrate moves the usual distances towards o's, after so many rows.
func (s *severity) calibrate(o *observation, rows float64) {
	gain := usualGain / rows
	for view, usual := range s.usual {
		if o.views[view].distance > usual {
			s.usual[view] = usual * (1 + gain*usualShare)
		} else {
			s.usual[view] = max(usual*(1-gain*(1-usualShare)), 1)
		}
	}
}

// follow takes the next row, and reports whether it is critical. A step counts as grave
// only as far as the level does, since the way back from a spike is no news.
func (s *severity) follow(o *observation, m *model) bool {
	levelAll, levelOwn := s.surprise(o, m, level)
	stepAll, stepOwn := s.surprise(o, m, step)
	s.score += severityWeight * (levelAll + stepAll - s.score)
	s.grave += severityWeight * (levelOwn + min(stepOwn, levelOwn) - s.grave)
	return s.grave > criticalSeverity && o.views[level].distance > modeRadius*s.usual[level]
}

// surprise is the logarithm of the distance of one view of a row over the usual one,
// or 0 if that is negative.
//
// In all, the distance is cut by the share that one variable accounts for, because a
// burst in a single metric is seldom an incident. In own it is also cut by the scale
// that is common to the variables, because heavy tails make whole rows large.
func (s *severity) surprise(o *observation, m *model, view int) (all, own float64) {
	v, metric := &o.views[view], &m.metrics[view]
	if v.distance <= s.usual[view] {
		return 0, 0
	}
	residual := o.residual
	if view != level {
		o.spare = symmetric.Vector(o.spare, len(v.values))
		metric.precision.Multiply(o.spare, v.values)
		residual = metric.largestResidual(o.spare)
	}
	// An ordinary residual of 1 takes the place of the largest.
	rest := min(max(1-(residual-1)/(v.distance*m.joined), tiny), 1)
	if all = math.Log(v.distance/s.usual[view]) + discount*math.Log(rest); all <= 0 {
		return 0, 0
	}
	squares := o.spare[:0]
	for j, x := range v.values {
		if m.variables[j].joined() {
			squares = append(squares, x*x*metric.inverseVariance[j])
		}
	}
	o.spare = squares
	return all, max(all-discount*math.Log(commonScale(squares)), 0)
}

// commonScale returns the median of squares, or 1 if that is more. It overwrites them.
func commonScale(squares []float64) float64 {
	above := (len(squares) + 1) / 2 // the median's place, from the largest
	large := slices.DeleteFunc(squares, func(square float64) bool { return square <= 1 })
	if len(large) < above {
		return 1
	}
	slices.Sort(large)
	return large[len(large)-above]
}

// rank returns the score of o. Its distance breaks the ties among ordinary rows.
func (s *severity) rank(o *observation) float64 {
	const weight = 0.02
	return math.Exp(s.score + weight*math.Log(max(o.views[level].distance/s.usual[level], 1e-3)))
}

// extreme reports whether one variable of o is so far out that the row is critical
// by itself, which the discount would keep it from being.
//
// The variable's deviation is measured in its recent standard deviations, and again
// against the largest that it has had, and the two ratios are multiplied. A normal
// variable reaches the limit at 30σ, and the Swiss franc did on 2015-01-15. Eight t₃
// variables do so about twice in 100,000 rows.
func (d *Detector) extreme(o *observation) bool {
	const (
		limit  = 200
		least  = 20  // standard deviations of the residual
		recent = 200 // rows
		// beyond times the largest deviation is still near it. That one fades by a fifth in
		// a week of minutes, and a rare count must not be news each time that it comes back.
		beyond = 1.25
	)
	if o.residual < least*least {
		return false
	}
	j := largestAt(o.gradient, d.model.metrics[level].unexplained)
	v, z := &d.model.variables[j], math.Abs(o.views[level].values[j])
	if z <= beyond*v.extreme {
		return false
	}
	squares, count := 0.0, 0.0
	for age := 1; age < min(d.rows.Len(), recent); age++ {
		d.rows.Read(o.row, age)
		// The newest row has no mark yet.
		if past := (o.row[j] - d.centre(age - 1)[j]) / v.unit; !math.IsNaN(past) {
			squares, count = squares+past*past, count+1
		}
	}
	return z*z > limit*v.extreme*math.Sqrt(squares/max(count, 1))
}

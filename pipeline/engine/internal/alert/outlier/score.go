package outlier

import (
	"math"

	"github.com/signcorr/signcorr/pipeline/engine/internal/alert/symmetric"
)

const (
	// Threshold is the score above which a row is flagged.
	Threshold = 3

	// usualShare is the share of rows that stay under a usual distance.
	usualShare = 0.9
	// usualGain, over the number of rows, is the step by which the logarithm of a
	// usual distance is corrected. Stochastic approximation does best with one over
	// the density at the quantile, which is 4 if the logarithms spread by 0.7.
	usualGain = 4
	// ordinaryRadius, times the usual distance, is how far an ordinary row may be from its centre. Of
	// eight normal variables, one row in 1,300 is farther out.
	ordinaryRadius = 2
)

// surprises measures how far the last few rows are beyond the stream's history.
//
// A limit cannot say that. On real machines the one-in-a-thousand row is itself an
// incident, so the measure here is the logarithm of a distance over its usual value.
type surprises struct {
	// usual holds, for the level and the step, the distance that nine rows in ten
	// stay under in the long run. It is at least 1, which is the mean distance.
	usual [average]float64
	mean  float64 // the EWMA of the rows' surprises
}

// calibrate moves the usual distances towards o's, after so many rows.
func (s *surprises) calibrate(o *observation, rows float64) {
	gain := usualGain / rows
	for view, usual := range s.usual {
		if o.views[view].distance > usual {
			s.usual[view] = usual * (1 + gain*usualShare)
		} else {
			s.usual[view] = max(usual*(1-gain*(1-usualShare)), 1)
		}
	}
}

// score takes the next row and returns its score, which is the largest of three: from the surprises,
// from a new extreme in one variable, and from excess, the largest ratio of a statistic to its limit.
func (d *Detector) score(o *observation, excess float64) float64 {
	s, distance, floor := &d.surprises, o.views[level].distance, d.floors.distance
	surprise := 0.0
	if distance > floor {
		surprise = d.surprise(o, level)
	}
	// A step counts little beyond the level, since the way back from a spike is no news.
	surprise += min(d.StepWeight*d.surprise(o, step), surprise+d.StepLead)
	s.mean += d.SurpriseWeight * (surprise - s.mean)

	// Most rows have no surprise, and the second factor orders them by their distance.
	ratio := distance / s.usual[level]
	score := exp(d.SurprisePower*s.mean) * (1 + 0.02*(ratio-1)/(ratio+1))
	if ratio <= ordinaryRadius || distance <= floor { // the mean is still high in the rows after a spike
		score = min(score, Threshold)
	}
	if score = max(score, Threshold*newExtreme(o, &d.model)); excess > 1 {
		score = max(score, Threshold*math.Pow(excess, d.ExcessPower)+precision)
	}
	return math.Floor(score/precision+0.5) / (1 / precision)
}

// precision is that of a published score. The flag and the level follow from the rounded one.
const precision = 1e-4

// surprise returns the surprise of one view of a row: the logarithm of its distance over the usual one, or
// 0 if that is negative.
//
// The distance is cut by the share that one variable accounts for, because a burst in one of many
// metrics is seldom an incident. It is also cut by the scale that is common to the variables, in a
// stream whose heavy tails make whole rows large.
func (d *Detector) surprise(o *observation, view int) float64 {
	m, usual := &d.model, d.surprises.usual[view]
	v, metric := &o.views[view], &m.metrics[view]
	if v.distance <= usual {
		return 0
	}
	residual := o.residual
	if view != level {
		o.spare = symmetric.Vector(o.spare, len(v.values))
		metric.precision.Multiply(o.spare, v.residuals)
		residual = metric.largestResidual(o.spare)
	}
	// An ordinary residual of 1 takes the place of the largest. The fewer the variables, the more
	// one of them counts, down to four.
	p := m.judged + float64(len(m.drivers))
	rest := min(max(1-(max(residual, metric.largestAlone(v))-1)/(v.distance*m.judged), min(64/(p*p*p*p), p/48)), 1)
	surprise := math.Log(v.distance/usual) + d.SingleDiscount*math.Log(rest)
	if surprise <= 0 {
		return 0
	}
	return max(surprise-d.scaleDiscount()*math.Log(commonScale(o, m, view)), 0)
}

// newExtreme returns the deviation of the variable that fits worst, over the largest that it has had. The
// discounts would hide such a row, as they would the Swiss franc on 2015-01-15. The ratio is no more
// than the residual over ExtremeResidual, and is 0 if that is under 1.
func newExtreme(o *observation, m *model) float64 {
	least := m.tuning.ExtremeResidual
	if o.residual <= least*least {
		return 0
	}
	j := largestAt(o.gradient, m.metrics[level].unexplained)
	return min(math.Abs(o.views[level].values[j])/max(m.variables[j].extreme, tiny), math.Sqrt(o.residual)/least)
}

// Level returns the highest alerts.critical.level at which a flagged row makes its episode critical.
// It first adds the row to sum, which is over the episode's flagged rows.
func (t *Tuning) Level(score float64, sum *float64) float64 {
	*sum += math.Log(score / Threshold)
	return max((score-Threshold)/t.CriticalScore, *sum/t.CriticalSum)
}

// Package outlier learns what a stream's normal rows look like, and scores
// later rows against that.
//
// A row is judged by one statistic for each Symptom. All but Jump are
// Mahalanobis distances, so values that are ordinary alone but do not fit
// together count. Each has a limit that comes from scoring the baseline's rows
// against other rows of the baseline, and not from a table.
//
// A Model is plain data, which encoding/gob can save. Fit makes one; then
// Model.Score takes the rows in order, and Model.Explain names the variables
// behind a flag.
package outlier

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"
)

// A Symptom is one way of being abnormal.
type Symptom int

// The symptoms.
const (
	// Spike is a row that is far from the baseline.
	Spike Symptom = iota
	// Shift is a moving average of the rows that is far from those of the
	// baseline: a small change that lasts.
	Shift
	// Unrest is a run of rows that each follow badly from the one before.
	Unrest
	// Jump is a step in one variable that dwarfs its recent steps.
	Jump
	symptoms
)

const (
	// smoothing is the weight of the newest row in the moving averages.
	smoothing = 0.1
	// activityWeight is the same for Model.Activity.
	activityWeight = 0.2
	// Memory is the number of rows after which the averages have forgotten.
	Memory = 40
	// farthest bounds standardised values, so that their squares are finite
	// and the others are not lost to rounding beside them.
	farthest = 1e6
	// growth bounds the factor by which one row may exceed Model.Activity.
	growth = 5
	// awakening is the Excess of a row in which a constant changes. There is
	// no scale by which to say more.
	awakening = 1.5
)

// A Model holds what was learnt from a baseline, and the moving averages of
// the rows scored since.
type Model struct {
	Width     int // of a row
	Constants []Constant

	// Columns lists the variables that move. The slices below follow it, and
	// all but Centre and Scale are in standardised units.
	Columns       []int
	Centre, Scale []float64
	Persistence   []float64 // the autocorrelation at lag one
	Metrics       [Jump]Metric
	Tails         [symptoms]Tail
	Margin        float64 // by which the limits are raised for drift
	HabitualJump  float64 // a size of Jump that recurs in the baseline
	Brief         bool    // the baseline holds too few moving averages to judge a Shift
	// ShiftClip and UnrestClip bound one row's part in the averages, so that
	// a spike leaves no trail of flags.
	ShiftClip, UnrestClip float64
	Limits                [symptoms]float64

	Previous, Average []float64
	Calms             []Calm
	Jumper            int // the variable that jumped most in the last row
	// Agitation and Activity are moving averages of the size of the step from
	// the previous row. The first is clipped, and decides Unrest. The second
	// tells large from huge, and goes into the score.
	Agitation, Activity float64
	Shocked             bool // the last row was a Spike or a Jump
}

// A Constant is a variable that had one value throughout the baseline. A change
// in it is an outlier, but staying at the new value is not.
type Constant struct {
	Column      int
	Value, Last float64
	Woke        bool // in the last row scored
}

// A Verdict judges one row.
type Verdict struct {
	// Score is about 1 for a typical row of any baseline, so scores can be
	// compared over time. The row is flagged exactly if it exceeds Threshold.
	Score, Threshold float64
	// Excess is the largest ratio of a statistic to its limit. Shock is the
	// same for Spike and Jump alone, which are about this row and no other.
	Excess, Shock float64
	// Symptom is the one that best explains a flag.
	Symptom Symptom
	// Far says that the row is farther out than half of the baseline's.
	Far bool
}

// Flagged reports whether the row is an outlier.
func (v Verdict) Flagged() bool { return v.Excess > 1 }

// SetRate sets the limits so that this share of normal rows is flagged.
func (m *Model) SetRate(rate float64) {
	// The shares sum to more than 1 because the symptoms overlap.
	for s, share := range [symptoms]float64{Spike: 0.4, Shift: 0.5, Unrest: 0.25, Jump: 0.05} {
		m.Limits[s] = m.Margin * m.Tails[s].limit(share*rate)
	}
	// Rounded data can have no tail at all. It still gets the limits of one
	// normal variable.
	z := distuv.UnitNormal.Quantile(rate / 2)
	m.Limits[Spike] = max(m.Limits[Spike], z*z)
	m.Limits[Jump] = max(m.Limits[Jump], z*z, 2*m.HabitualJump)
	m.Limits[Shift] = max(m.Limits[Shift], z*z/2)
	m.Limits[Unrest] = max(m.Limits[Unrest], 1)
	if m.Brief {
		m.Limits[Shift] = math.Inf(1)
	}
}

// scorer is the memory that Score needs.
type scorer struct {
	workspace
	z, step []float64
	absent  []int
}

var scorers = sync.Pool{New: func() any { return new(scorer) }}

// Score judges the next row, in which NaN is a missing value.
func (m *Model) Score(row []float64) Verdict {
	s := scorers.Get().(*scorer)
	defer scorers.Put(s)
	s.z, s.step = resize(s.z, len(m.Columns)), resize(s.step, len(m.Columns))
	s.absent = m.standardise(s.z, s.absent[:0], row)

	var stats [symptoms]float64
	stats[Jump] = m.jump(s.z, s.absent)
	stats[Spike] = m.Metrics[Spike].distance(&s.workspace, s.z, s.absent)
	pull, mean := clip(stats[Spike], m.ShiftClip), m.Metrics[Spike].Mean
	for j, z := range s.z {
		m.Average[j] += smoothing * (pull*(z-mean[j]) - m.Average[j])
		s.step[j] = z - m.Persistence[j]*m.Previous[j]
		m.Previous[j] = z
	}
	step := math.Sqrt(m.Metrics[Unrest].distance(&s.workspace, s.step, s.absent))
	if m.Shocked && stats[Spike] <= m.Limits[Spike] { // the way back is no news
		step = min(step, m.Agitation)
	}
	m.Agitation += smoothing * (min(step, m.UnrestClip) - m.Agitation)
	m.Activity += activityWeight * (min(step, growth*max(m.Activity, math.Sqrt(m.typical(Unrest)))) - m.Activity)
	stats[Unrest] = m.Agitation * m.Agitation
	copy(s.z, m.Average)
	stats[Shift] = m.Metrics[Shift].distance(&s.workspace, s.z, s.absent)

	activity := m.Activity * m.Activity
	if m.watchConstants(row) {
		stats[Spike], activity = max(stats[Spike], awakening*m.Limits[Spike]), max(activity, m.Limits[Unrest])
	}
	return m.judge(stats, activity)
}

// standardise fills z from row, and appends the missing elements to absent.
func (m *Model) standardise(z []float64, absent []int, row []float64) []int {
	for j, c := range m.Columns {
		if z[j] = standard(row[c], m.Centre[j], m.Scale[j]); math.IsNaN(z[j]) {
			z[j], absent = 0, append(absent, j)
		}
	}
	return absent
}

func standard(x, centre, scale float64) float64 {
	z := (x - centre) / scale
	if math.Abs(z) > farthest {
		return math.Copysign(farthest, z)
	}
	return z
}

// clip returns the factor that brings a row at this squared distance within limit.
func clip(distance, limit float64) float64 {
	if distance <= limit {
		return 1
	}
	return math.Sqrt(limit / distance)
}

// watchConstants reports whether a constant took a new value in row.
func (m *Model) watchConstants(row []float64) (woke bool) {
	for i := range m.Constants {
		c := &m.Constants[i]
		x := row[c.Column]
		if c.Woke = false; !math.IsNaN(x) {
			c.Woke, c.Last = x != c.Last && x != c.Value, x
		}
		woke = woke || c.Woke
	}
	return woke
}

func (m *Model) typical(s Symptom) float64 { return max(m.Tails[s].Median, 0.25) }

// blend is the score: a geometric mean, seven parts activity to one part
// distance, of their ratios to what is typical. Trouble that goes on thus ranks
// above an isolated spike of the same size.
func (m *Model) blend(distance, activity float64) float64 {
	d, a := distance/m.typical(Spike), activity/m.typical(Unrest)
	return math.Sqrt(math.Sqrt(math.Sqrt(d*a)*a) * a)
}

func (m *Model) judge(stats [symptoms]float64, activity float64) Verdict {
	excess := func(s Symptom) float64 { return stats[s] / m.Limits[s] }
	v := Verdict{Shock: max(excess(Spike), excess(Jump)), Far: stats[Spike] > m.Tails[Spike].Median}
	v.Excess = max(v.Shock, excess(Shift), excess(Unrest))
	switch {
	case excess(Spike) > 1:
		v.Symptom = Spike
	case excess(Jump) > 1:
		v.Symptom = Jump
	case excess(Shift) > 1:
		v.Symptom = Shift
	default:
		v.Symptom = Unrest
	}
	// The threshold is the score of a row that is at its limits. The start of
	// a shock is lifted above it. Otherwise it is the threshold that gives way
	// where it would contradict the flag, as during a small shift.
	const least = 1e-3
	v.Score = max(m.blend(stats[Spike], activity), least)
	v.Threshold = m.blend(m.Limits[Spike], m.Limits[Unrest])
	if v.Shock > 1 && !m.Shocked {
		v.Score = max(v.Score, v.Threshold*math.Sqrt(math.Sqrt(v.Shock)))
	}
	m.Shocked = v.Shock > 1
	if v.Flagged() != (v.Score > v.Threshold) {
		v.Threshold = v.Score / math.Sqrt(math.Sqrt(max(v.Excess, least)))
	}
	return v
}

// Valid reports whether the parts of a decoded Model fit together.
func (m *Model) Valid() bool {
	p := len(m.Columns)
	inRow := func(c int) bool { return c >= 0 && c < m.Width }
	ok := len(m.Calms) == p && m.Jumper >= 0 && m.Jumper < max(p, 1)
	for _, c := range m.Columns {
		ok = ok && inRow(c)
	}
	for _, c := range m.Constants {
		ok = ok && inRow(c.Column)
	}
	for _, v := range [][]float64{m.Centre, m.Scale, m.Persistence, m.Previous, m.Average} {
		ok = ok && len(v) == p
	}
	for _, metric := range m.Metrics {
		ok = ok && len(metric.Mean) == p && len(metric.Precision) == triangle(p)
	}
	return ok
}

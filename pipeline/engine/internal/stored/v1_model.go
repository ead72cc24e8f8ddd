package stored

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// v1Model is the outlier model of version 1. Its vectors and matrices are for the
// variables in Columns, in standardised units.
type v1Model struct {
	Constants []struct {
		Column int
		Value  float64
	}
	Columns                    []int
	Centre, Scale, Persistence []float64
	// Metrics are for the row, its moving average, and its AR(1) innovation, whose coefficient is
	// Persistence. Tails are for the squared distances of those three, and for the jump statistic.
	Metrics           [3]struct{ Mean, Precision []float64 }
	Tails             [4]v1Tail
	Margin            float64 // by which the limits were raised
	Brief             bool    // the moving average was not judged
	Previous, Average []float64
	Agitation         float64
}

// A v1Tail says that, above Start, (x^λ−1)/λ of x = value/Start is exponential with the
// mean in Mean, for λ of 0, 0.5, 1, 2 and 4 with the probabilities in Weight.
type v1Tail struct {
	Start, Count, Share, Clusters float64
	Weight, Mean                  [5]float64
}

// migrate converts the model of a baseline with that many rows into sums over those rows.
func (m *v1Model) migrate(names []string, variables []*Variable, rows int64) (o *Outliers, ok bool) {
	p, weight := len(variables), float64(rows)
	place := func(column int) int {
		return slices.IndexFunc(variables, func(v *Variable) bool { return column >= 0 && column < len(names) && v.Name == names[column] })
	}
	filter := func() *Filter {
		return &Filter{Previous: slices.Repeat([]float64{math.NaN()}, p), Average: make([]float64, p)}
	}
	home := &Mode{Centre: make([]float64, p), Weight: weight, Visits: 3}
	o = &Outliers{Seen: rows, Fitted: rows, Weight: weight, Modes: []*Mode{home}, Scorer: filter(), Learner: filter()}
	for range p {
		o.Variables = append(o.Variables, new(ModelVariable))
	}
	for _, c := range m.Constants {
		if j := place(c.Column); j >= 0 {
			home.Centre[j], o.Variables[j].Weight = c.Value, weight
		}
	}

	n := len(m.Columns)
	for _, v := range [][]float64{m.Centre, m.Scale, m.Persistence, m.Average, m.Metrics[0].Mean} {
		if len(v) != n {
			return nil, false
		}
	}
	places, same, differenced := make([]int, n), make([]float64, n), make([]float64, n)
	for k, column := range m.Columns {
		j := place(column)
		if places[k] = j; j < 0 {
			return nil, false
		}
		home.Centre[j], o.Scorer.Average[j] = m.Centre[k]+m.Scale[k]*m.Metrics[0].Mean[k], m.Average[k]
		// The covariances allow for rounding already, so the resolution is set to be of no effect.
		o.Variables[j] = &ModelVariable{Unit: m.Scale[k], Weight: weight, Resolution: m.Scale[k] * 1e-6, Extreme: 4}
		// In an AR(1) series, a difference has 2/(1+φ) times the variance of an innovation.
		same[k], differenced[k] = math.Sqrt(weight), math.Sqrt(weight*2/max(1+m.Persistence[k], 0.1))
	}
	o.LevelSums = v1Sums(m.Metrics[0].Precision, same, places, p)
	o.AverageSums = v1Sums(m.Metrics[1].Precision, same, places, p)
	o.StepSums = v1Sums(m.Metrics[2].Precision, differenced, places, p)

	// Format version 2 divides distances by the number of variables, and residuals and jumps by
	// four. No residual exceeds the row's distance, so using that distance's tail for it is
	// conservative.
	each := 1 / float64(max(n+len(m.Constants), 1))
	o.Tests = map[string]*Test{
		"residual": {Older: m.Tails[0].sample(m.Margin / 4)},
		"shift":    {Older: m.Tails[1].sample(m.Margin * each)},
		"noise":    {Older: m.Tails[2].sample(m.Margin * each), State: m.Agitation * math.Sqrt(each)},
		"jump":     {Older: m.Tails[3].sample(m.Margin / 4)},
	}
	if m.Brief {
		delete(o.Tests, "shift")
	}
	// Start is the 85th percentile, a little under the 90th, which UsualLevel holds.
	o.UsualLevel = max(1.1*m.Tails[0].Start*each, 1)
	o.UsualStep = o.UsualLevel
	return o, o.LevelSums != nil && o.AverageSums != nil && o.StepSums != nil || p == 0
}

// v1Sums inverts a precision, scales its rows and columns, and moves them to their
// places among p. Both matrices are lower triangles. It returns nil if it cannot.
func v1Sums(precision, scales []float64, places []int, p int) []float64 {
	n, sums := len(places), make([]float64, p*(p+1)/2)
	if len(precision) != n*(n+1)/2 {
		return nil
	} else if n == 0 {
		return sums
	}
	full := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			full.SetSym(i, j, precision[i*(i+1)/2+j])
		}
	}
	var factor mat.Cholesky
	if !factor.Factorize(full) {
		return nil
	}
	_ = factor.InverseTo(full) // it only warns of a poor condition, which the ridge allows for
	for i := range n {
		for j := range i + 1 {
			a, b := max(places[i], places[j]), min(places[i], places[j])
			sums[a*(a+1)/2+b] = full.At(i, j) * scales[i] * scales[j]
		}
	}
	return sums
}

// sample returns evenly spaced quantiles of the tail's most probable shape, multiplied by scale, in
// as many clusters as the tail had.
func (t *v1Tail) sample(scale float64) *Sample {
	s := &Sample{Rows: int64(max(t.Count, 20)), Floor: float32(scale * t.Start)}
	shape := max(slices.Index(t.Weight[:], slices.Max(t.Weight[:])), 0)
	power := []float64{1e-9, 0.5, 1, 2, 4}[shape]
	count := min(math.Round(t.Share*t.Count), 1e5)
	for i := 0.0; i < count; i++ {
		y := -t.Mean[shape] * math.Log(1-(i+0.5)/count)
		value, before := s.Floor*float32(math.Exp(math.Log1p(power*y)/power)), float32(0)
		if i >= t.Clusters {
			before = value
		}
		s.Peaks = append(s.Peaks, value, before)
	}
	return s
}

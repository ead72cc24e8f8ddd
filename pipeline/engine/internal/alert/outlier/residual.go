package outlier

// residual is the largest squared residual of one variable, given all the others.
// It finds a bad reading, and one that is ordinary by itself but does not fit the rest.
type residual struct{}

// ordinarySquare is the square of two standard deviations, which is never unusual.
const ordinarySquare = 4

func (residual) name() string { return "residual" }

func (residual) measure(o *observation, m *model, _ *float64) float64 {
	return max(o.residual, m.metrics[level].largestAlone(&o.views[level])) / ordinarySquare
}

func (residual) blame(e *explainer) []Cause { return e.blame(level, e.level(0)) }

func (residual) sentence() Sentence { return "{name} is {observed}; {expected}" }

package outlier

// shift is the squared Mahalanobis distance of the moving average, as in a MEWMA
// chart. It finds a small change that lasts.
type shift struct{}

func (shift) name() string { return "shift" }

func (shift) measure(o *observation, _ *model, _ *float64) float64 { return o.views[average].distance }

func (shift) blame(e *explainer) []Cause {
	mean := e.level(0)
	copy(mean.values, e.scorer.filter.average)
	e.model.metrics[average].complete(e.o, &mean)
	e.model.metrics[average].condition(&mean)
	return e.blame(average, mean)
}

func (shift) sentence() Sentence { return "{name} is running {high}: it is {observed}; {expected}" }

package outlier

// jump is the largest squared step of one variable, in standard deviations of its
// steps. It finds a sudden change in a variable that wanders so widely that its
// level says little, such as a temperature or a price.
type jump struct{}

func (jump) name() string { return "jump" }

func (jump) measure(o *observation, m *model, before *float64) float64 {
	square := o.views[step].largest
	if len(m.drivers) > 0 {
		square = m.metrics[step].largestAlone(&o.views[step])
	}
	// The way back from a spike is about as large as the spike, and no news.
	const spike = 5 * 5
	news := *before < spike || square > 2**before
	if *before = square; !news {
		return 0
	}
	return square / ordinarySquare
}

func (jump) blame(e *explainer) []Cause {
	v := e.step(0)
	for _, j := range v.absent {
		v.residuals[j] = 0
	}
	j := largestAt(v.residuals, e.model.metrics[step].inverseResidual)
	if v.residuals[j] == 0 {
		return nil
	}
	return []Cause{{Column: j, Share: 1}}
}

func (jump) sentence() Sentence {
	return "{name} jumped to {observed} from {from}, by far more than it usually moves"
}

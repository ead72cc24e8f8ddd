package outlier

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// noise is a moving average of the size of the steps from row to row. It finds
// a variable that has begun to jitter or oscillate within its usual range.
type noise struct{}

// largestStep bounds the distance with which a step counts, at twice the mean, so
// that a spike and the way back are not taken for noise.
const largestStep = 2

func (noise) name() string { return "noise" }

func (noise) measure(o *observation, _ *model, size *float64) float64 {
	*size += smoothing * (math.Sqrt(min(o.views[step].distance, largestStep)) - *size)
	return *size * *size
}

func (noise) blame(e *explainer) []Cause {
	var steps []vector
	for age := range min(int(1/smoothing), e.rows.Len()-1) {
		v := e.step(age)
		floats.Scale(math.Sqrt(largestStep/max(v.distance, largestStep)), v.residuals)
		steps = append(steps, v)
	}
	return e.blame(step, steps...)
}

func (noise) sentence() Sentence {
	return "{name} is behaving unusually: its last few values do not follow its usual pattern"
}

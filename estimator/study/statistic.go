package study

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

// outcome is what one method gave in one setting, by repetition.
type outcome struct {
	setting
	estimates []float64
	pearson   []float64 // on the same samples
	atFirst   []float64 // the same method's, in the experiment's first setting
}

// average returns the mean of term(i) and its standard error. Repetitions with
// an undefined estimate are left out.
func (o outcome) average(term func(i int) float64) point {
	terms := make([]float64, 0, len(o.estimates))
	var sum float64
	for i := range o.estimates {
		if v := term(i); !math.IsNaN(v) {
			terms, sum = append(terms, v), sum+v
		}
	}
	n := float64(len(terms))
	return point{value: sum / n, standardError: stat.StdDev(terms, nil) / math.Sqrt(n), samples: len(terms)}
}

func bias(o outcome) point {
	return o.average(func(i int) float64 { return o.estimates[i] - o.rho })
}

func meanSquaredError(o outcome) point {
	return o.average(func(i int) float64 { return square(o.estimates[i] - o.rho) })
}

// stabilisedVariance is the variance times the number of rows.
func stabilisedVariance(o outcome) point {
	mean := o.rho + bias(o).value
	return o.average(func(i int) float64 { return float64(o.rows) * square(o.estimates[i]-mean) })
}

// shift is the mean change from the first setting.
func shift(o outcome) point {
	return o.average(func(i int) float64 { return o.estimates[i] - o.atFirst[i] })
}

// efficiency is Pearson's mean squared error over the method's. Its standard
// error comes from the delta method.
func efficiency(o outcome) point {
	own := meanSquaredError(o).value
	ratio := o.average(func(i int) float64 { return square(o.pearson[i] - o.rho) }).value / own
	p := o.average(func(i int) float64 {
		return (square(o.pearson[i]-o.rho) - ratio*square(o.estimates[i]-o.rho)) / own
	})
	p.value = ratio
	return p
}

func square(v float64) float64 { return v * v }

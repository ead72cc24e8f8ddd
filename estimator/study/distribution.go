package study

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// distribution draws the given row of a sample.
type distribution func(r *rand.Rand, row int) (x, y float64)

func (d distribution) fill(sample *mat.Dense, r *rand.Rand) {
	for i := range sample.RawMatrix().Rows {
		row := sample.RawRowView(i)
		row[0], row[1] = d(r, i)
	}
}

// correlated gives a spherical point the correlation rho.
func correlated(u, v, rho float64) (x, y float64) {
	return u, rho*u + math.Sqrt(1-rho*rho)*v
}

func normal(rho float64) distribution {
	return func(r *rand.Rand, _ int) (x, y float64) { return correlated(r.NormFloat64(), r.NormFloat64(), rho) }
}

func student(rho, freedom float64) distribution {
	return func(r *rand.Rand, row int) (x, y float64) {
		x, y = normal(rho)(r, row)
		radius := math.Sqrt(freedom / distuv.ChiSquared{K: freedom, Src: r}.Rand())
		return radius * x, radius * y
	}
}

// powerExponential has a density proportional to exp(-d^(2α)), where d is the
// Mahalanobis distance in some unit. Then d^(2α) is gamma with shape 1/α.
func powerExponential(rho, alpha float64) distribution {
	return func(r *rand.Rand, _ int) (x, y float64) {
		// Inversion uses one random number whatever α is, so samples stay paired.
		gamma := distuv.Gamma{Alpha: 1 / alpha, Beta: 1 / alpha}.Quantile(r.Float64())
		radius := math.Pow(gamma, 1/(2*alpha))
		sin, cos := math.Sincos(2 * math.Pi * r.Float64())
		return correlated(radius*cos, radius*sin, rho)
	}
}

// oneOutlier is normal, with the first row moved to the right by h.
func oneOutlier(rho, h float64) distribution {
	return func(r *rand.Rand, row int) (x, y float64) {
		if x, y = normal(rho)(r, row); row == 0 {
			x += h
		}
		return x, y
	}
}

// contaminated is normal, with twice the spread and the opposite correlation in
// the first rows.
func contaminated(rho float64, outliers int) distribution {
	return func(r *rand.Rand, row int) (x, y float64) {
		if row >= outliers {
			return normal(rho)(r, row)
		}
		x, y = normal(-rho)(r, row)
		return 2 * x, 2 * y
	}
}

// skewed mixes two exponential variables so that Pearson's correlation is rho.
func skewed(rho float64) distribution {
	alpha := rho / (1 + math.Sqrt(1-rho*rho))
	return func(r *rand.Rand, _ int) (x, y float64) {
		u, v := r.ExpFloat64(), r.ExpFloat64()
		return alpha*u + v, u + alpha*v
	}
}

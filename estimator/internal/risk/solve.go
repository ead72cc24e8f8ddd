package risk

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/signcorr/signcorr/estimator/internal/eigen"
	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/order"
)

// solver is the working memory for turning sums into a covariance. Its matrices
// are q×q, for the q variables that vary.
type solver struct {
	kernel kernel.Set
	p      int
	used   []int
	weight float64   // of the rows of the variable that has most
	rows   float64   // the effective sample size of those rows
	shares []float64 // of those rows, that each pair has
	gaps   bool      // some share is below 1

	// One number for each variable.
	deviations  []float64 // standard deviations
	steadiness  []float64 // see measureSteadiness
	market      []float64 // loadings on the first factor
	unexplained []float64 // the share of variance that a regression on the others leaves

	// Scratch.
	eigen                             eigen.Solver
	matrix, root                      []float64
	values, loadings, weights, errors []float64
	ranks, twins                      []int
}

var solvers = sync.Pool{New: func() any { return new(solver) }}

const (
	// leastEigenvalue bounds the correlation matrix's condition number by about
	// 10,000 p, so that rounding to nine digits cannot make it indefinite. Two assets
	// can still correlate at 0.9999.
	leastEigenvalue = 1e-4

	// leading is how many eigenvalues are measured on the rows one by one. One does
	// as well for portfolios. Five make the correlations of a few variables consistent.
	leading = 5

	// mostAdjustment is the factor by which the signs may change a standard deviation.
	// With 1, portfolios of 20 stocks, or of up to 250 simulated ones, are 0.7% more
	// volatile. The price is that an asset with much fatter tails than the others loses
	// a tenth of its variance; with no bound it loses a sixth.
	mostAdjustment = 1.05

	// minHistory is how many rows an asset needs for its variance to be taken as it is.
	// Its standard error is then about a quarter.
	minHistory = 30
)

// solve sets the p×p matrix dst. A variable's standard deviation is 0 if it is constant, and NaN if
// it is unknown. A unit of weight counts as rowsPerWeight independent rows, and 1 in a variable's
// sums is its element of sumUnits in dst.
func solve(k kernel.Set, dst []float64, sums *Sums, deviations, sumUnits []float64, rowsPerWeight float64) {
	s := solvers.Get().(*solver)
	defer solvers.Put(s)
	s.choose(k, sums, deviations, rowsPerWeight)
	p, q := s.p, len(s.used)
	clear(dst)
	if q > 0 {
		s.measureSteadiness(sums)
		for a, i := range s.used {
			adjustment := max(1/mostAdjustment, min(s.steadiness[a], mostAdjustment))
			s.deviations[a] = bounded(deviations[i] * adjustment)
		}
		s.factorise(sums, sumUnits)
		s.shrinkDeviations()
		k.Gram(s.matrix, s.root, q)
		s.shrinkBetas()
		units := s.units()
		for a, i := range s.used {
			for b, j := range s.used {
				dst[i*p+j] = s.matrix[a*q+b] * (units[a] * units[b])
			}
		}
	}
	s.fillUnknownVariances(dst, sums, deviations)
}

// units returns the factors for the rows and columns of s.matrix that put the squares
// of s.deviations on its diagonal.
func (s *solver) units() []float64 {
	for a, deviation := range s.deviations {
		s.values[a] = deviation / math.Sqrt(s.matrix[a*len(s.used)+a])
	}
	return s.values
}

// bounded keeps a standard deviation where a millionth of its square is a float64.
func bounded(deviation float64) float64 { return max(1/largest, min(deviation, largest)) }

// choose finds the variables that vary, and how many rows their pairs have.
func (s *solver) choose(k kernel.Set, sums *Sums, deviations []float64, rowsPerWeight float64) {
	p, most := len(deviations), 0.0
	s.kernel, s.p, s.used = k, p, s.used[:0]
	for j, deviation := range deviations {
		if deviation > 0 {
			s.used, most = append(s.used, j), max(most, sums.Shared[j*p+j])
		}
	}
	q := len(s.used)
	s.weight, s.rows, s.gaps = most, max(most*rowsPerWeight, 3), false
	s.shares, s.matrix, s.root = resize(s.shares, q*q), resize(s.matrix, q*q), resize(s.root, q*q)
	for _, perVariable := range [...]*[]float64{&s.deviations, &s.steadiness, &s.market, &s.unexplained, &s.values, &s.loadings, &s.weights, &s.errors} {
		*perVariable = resize(*perVariable, q)
	}
	for a, i := range s.used {
		for b, j := range s.used {
			s.shares[a*q+b] = sums.Shared[i*p+j] / most
			s.gaps = s.gaps || sums.Shared[i*p+j] < most
		}
	}
}

// measureSteadiness finds each variable's spread among the signs over its spread
// among the rows, scaled to a mean square of 1. The signs tell better than the rows
// how variances compare, since a few extreme days decide those of the rows.
func (s *solver) measureSteadiness(sums *Sums) {
	total := 0.0
	for a, j := range s.used {
		s.steadiness[a] = sums.Signs.Cross[j*s.p+j] / sums.Plain.Cross[j*s.p+j]
		if !(s.steadiness[a] > 1e-12) { // also if the sums have underflowed
			s.steadiness[a] = 1e-12
		}
		total += s.steadiness[a]
	}
	for a := range s.used {
		s.steadiness[a] = math.Sqrt(s.steadiness[a] * float64(len(s.used)) / total)
	}
}

// factorise sets s.root to a matrix whose rows' cosines are the correlations. It
// also sets s.market and s.unexplained, and corrects s.deviations for gaps.
func (s *solver) factorise(sums *Sums, sumUnits []float64) {
	q := len(s.used)
	s.correlate(s.matrix, sums.Signs)
	if s.gaps {
		measured := s.root
		copy(measured, s.matrix)
		s.complete(s.matrix)
		s.followTwins(s.matrix, measured, sums.Signs, sumUnits)
	}
	sample, vectors := s.eigen.Vectors(s.kernel, s.matrix, q)
	for i, value := range sample {
		sample[i] = math.Abs(value) // gaps can make one negative, by noise of that size
	}
	shrink(s.values, sample, s.rows-1)

	s.correlate(s.matrix, sums.Plain)
	if s.gaps {
		s.complete(s.matrix)
	}
	s.rescale(sample, vectors)
	precisions := s.unexplained // the diagonal of the inverse
	clear(precisions)
	for i, value := range s.values {
		value = max(value, leastEigenvalue)
		length, precision := math.Sqrt(value), 1/value
		for a, v := range vectors[i*q:][:q] {
			s.root[a*q+i] = length * v
			precisions[a] += precision * v * v
		}
	}
	for a, precision := range precisions {
		s.unexplained[a] = min(1/precision, 1)
	}
	// The factor is what the first eigenvalue has beyond the others.
	first := s.ranks[0]
	others := max((floats.Sum(s.values)-s.values[first])/float64(max(q-1, 1)), leastEigenvalue)
	floats.ScaleTo(s.market, math.Sqrt(max(s.values[first]-others, 0)), vectors[first*q:][:q])
}

// rescale gives each of the leading eigenvectors, and the others together, the
// variance that the rows have along them. It takes the rows' correlations in s.matrix.
//
// Signs understate large eigenvalues, the more so since correlations rise on extreme
// days. By the signs alone, an equal-weight portfolio's risk is 16% above its forecast,
// against 6% with this.
func (s *solver) rescale(sample, vectors []float64) {
	q, total := len(s.used), 0.0
	s.ranks = resize(s.ranks, q)
	for a, steadiness := range s.steadiness {
		s.ranks[a], total = a, total+1/(steadiness*steadiness)
	}
	slices.SortFunc(s.ranks, func(i, j int) int { return cmp.Or(cmp.Compare(sample[j], sample[i]), i-j) })
	first, rest := s.ranks[:min(leading, q)], s.ranks[min(leading, q):]
	// Scaling by a ratio keeps what shrinking has done.
	ratio := func(rows, signs float64) float64 { return (max(rows, 0) + leastEigenvalue) / (signs + leastEigenvalue) }
	// The trace is q. What the leading eigenvalues leave of it is rowsLeft by the rows,
	// and traceLeft once they are shrunk.
	rowsLeft, traceLeft, weights, image := float64(q), float64(q), s.weights, s.root[:q]
	for _, i := range first {
		floats.DivTo(weights, vectors[i*q:][:q], s.steadiness)
		s.kernel.MulVec(image, s.matrix, q, weights)
		along := 0.0
		for a, v := range image {
			along += v * weights[a] * float64(q) / total
		}
		s.values[i] *= ratio(along, sample[i])
		rowsLeft, traceLeft = rowsLeft-along, traceLeft-s.values[i]
	}
	var signsLeft, shrunkLeft float64
	for _, i := range rest {
		signsLeft, shrunkLeft = signsLeft+sample[i], shrunkLeft+s.values[i]
	}
	// Shrinking moves variance between eigenvalues, and must not add to it.
	factor := min(ratio(rowsLeft, signsLeft), ratio(max(traceLeft, rowsLeft), shrunkLeft))
	for _, i := range rest {
		s.values[i] *= factor
	}
}

// fillUnknownVariances sets the variances that the rows cannot give, from those of the other
// variables.
//
//   - A constant gets a millionth of the median, or the least if that is less, so that
//     the matrix is positive definite.
//   - An unknown variance gets the greatest, which keeps an optimiser away.
//   - That of a new listing is raised towards the median, since a few quiet days
//     would draw an optimiser to it.
//
// If nothing varies there is nothing to compare with, and the matrix is undefined.
func (s *solver) fillUnknownVariances(dst []float64, sums *Sums, deviations []float64) {
	p, variances := s.p, s.values
	if len(s.used) == 0 {
		for i := range dst {
			dst[i] = math.NaN()
		}
		return
	}
	for a, j := range s.used {
		variances[a] = dst[j*p+j]
	}
	median := order.Median(variances)
	least, greatest := min(slices.Min(variances), 1e-6*median), slices.Max(variances)
	enough := s.weight * min(minHistory/min(s.rows, s.weight), 0.5) // in a short window, no variable is newer than another
	for j, deviation := range deviations {
		variance := &dst[j*p+j]
		if deviation == 0 {
			*variance = least
		} else if math.IsNaN(deviation) {
			*variance = greatest
		}
		*variance += max(1-sums.Shared[j*p+j]/enough, 0) * max(median-*variance, 0)
	}
}

package estimator

import (
	"math"
	"math/bits"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// The estimate is a function of the mean of the sign products ux·uy, so serial dependence inflates
// its variance by the sum of their autocorrelations.
//
// That sum is estimated in two ways. Bartlett's formula takes it from each
// variable's own autocorrelations, which costs little and has little noise, but
// is a model. The variance of batch means assumes nothing, but is noisy. The
// first is used, unless the second is clearly larger.

// maxLags is the number of lags on the grid, which then reaches 6,144.
const maxLags = 25

// lag returns the k-th of 1, 2, 3, 4, 6, 8, 12, 16, ... and 0 for k = -1.
func lag(k int) int {
	if k < 1 {
		return k + 1
	}
	return (3 - k&1) << ((k - 1) / 2)
}

// autocorrelations holds those of a variable's sign at the lags of the grid, up to the first that
// is not significant. They are weighted so that the dot product for two variables is Bartlett's
// sum.
type autocorrelations struct {
	lags  int
	terms [maxLags]float64
}

// add appends the autocorrelation at the next lag, estimated from n products. It returns false
// instead if that is not significant.
func (m *autocorrelations) add(autocorrelation, n float64) bool {
	faded := !(autocorrelation*autocorrelation*n > 4) || m.lags > 0 && m.terms[0] > 0 && autocorrelation < 0
	if faded || m.lags == maxLags {
		return false
	}
	// For normal data the sign products' autocorrelation is close to π²/8 times the product of the
	// signs' autocorrelations. A lag on the grid also represents the lags around it, and their
	// negatives.
	width := float64(lag(m.lags+1) - lag(m.lags-1))
	m.terms[m.lags] = autocorrelation * math.Sqrt(math.Pi*math.Pi/8*width)
	m.lags++
	return true
}

// measure fills m from the signs of a column.
func (m *autocorrelations) measure(c *kernel.Column, rows int) {
	var above, below, count int
	for i := range c.Present {
		above += bits.OnesCount64(c.Above[i])
		below += bits.OnesCount64(c.Below[i])
		count += bits.OnesCount64(c.Present[i])
	}
	mean := float64(above-below) / float64(count)
	variance := float64(above+below)/float64(count) - mean*mean
	for m.lags = 0; lag(m.lags) <= rows/3; {
		sum, n := signProducts(c, lag(m.lags))
		// Rows with no partner at this lag dilute the dependence.
		if !m.add((sum/n-mean*mean)/variance*math.Sqrt(n/float64(count)), n) {
			return
		}
	}
}

// signProducts sums the products of signs that are lag rows apart, and counts them.
func signProducts(c *kernel.Column, lag int) (sum, n float64) {
	skip, offset := lag/64, uint(lag%64)
	var total, count int
	var above, below, present uint64 // the bits carried into the next word
	for i := skip; i < len(c.Present); i++ {
		a, b, p := c.Above[i-skip], c.Below[i-skip], c.Present[i-skip]
		above, below, present = above|a<<offset, below|b<<offset, present|p<<offset
		total += bits.OnesCount64(above&c.Above[i]|below&c.Below[i]) - bits.OnesCount64(above&c.Below[i]|below&c.Above[i])
		count += bits.OnesCount64(present & c.Present[i])
		above, below, present = a>>(64-offset), b>>(64-offset), p>>(64-offset)
	}
	return float64(total), float64(count)
}

// inflation returns the factor, at least 1, by which Bartlett's formula says
// that serial dependence multiplies the variance of a correlation rho.
func inflation(x, y *autocorrelations, rho float64) float64 {
	sum := 0.0
	for k := range min(x.lags, y.lags) {
		sum += x.terms[k] * y.terms[k]
	}
	if sum <= 0 {
		return 1
	}
	// As |ρ| approaches 1, the product depends on smaller changes in the sign's direction, whose
	// autocorrelation decays faster.
	return 1 + sum*(0.3+0.7*math.Sqrt(math.Sqrt(1-rho*rho)))
}

// allowForOverlap caps the effective rows at their theoretical value for a window of that many
// rows, in which each value is a change over overlap rows. The estimates from the data capture most
// of that dependence, but not if the window is only a few overlaps long.
func (r *Result) allowForOverlap(rows, overlap float64) {
	if r.EffectiveRows == nil || overlap <= 1 {
		return
	}
	// The changes' autocorrelation falls in a straight line, and that of their signs
	// is 2/π times its arcsine.
	var m autocorrelations
	for float64(lag(m.lags)) < overlap {
		if !m.add(2/math.Pi*math.Asin(1-float64(lag(m.lags))/overlap), math.Inf(1)) {
			break
		}
	}
	p := r.Correlation.SymmetricDim()
	correlation, effective := r.Correlation.RawSymmetric().Data, r.EffectiveRows.RawSymmetric().Data
	for i := range p {
		for at := i*p + i + 1; at < (i+1)*p; at++ {
			effective[at] = min(effective[at], max(rows/inflation(&m, &m, correlation[at]), 1))
		}
	}
}

// effectiveRows returns a pair's effective sample size.
func (m *signMatrix) effectiveRows(s *search) float64 {
	factor := inflation(&s.x.acf, &s.y.acf, s.rho)
	// The excess of the batch means over Bartlett's formula is ignored if it is under one standard
	// error, and counts in full from three.
	if excess := s.dispersion - factor; excess*s.precision > factor {
		weight := (excess*s.precision/factor - 1) / 2
		factor += excess * kernel.Smaller(weight, 1)
	}
	if !m.fixed {
		factor *= s.atomInflation()
	}
	return kernel.Larger(1, (s.rows-s.ties)/factor)
}

// atomInflation returns the factor by which an atom multiplies the variance. An atom is the set of
// rows that are tied at both variables' medians.
//
// A centre near an atom gives all those rows one sign, whose direction follows the sum of the other
// rows' signs. That sum has variance n/2, against n/8 for the sum of sign products. The atom
// absorbs it in proportion to its share of the Hessian.
func (s *search) atomInflation() float64 {
	if s.x.ties < 2 || s.y.ties < 2 {
		return 1
	}
	atom := 0
	for i, word := range s.x.Present {
		atom += bits.OnesCount64(word & s.y.Present[i] &^ (s.x.Above[i] | s.x.Below[i] | s.y.Above[i] | s.y.Below[i]))
	}
	if atom < 2 {
		return 1
	}
	share := float64(atom) / (float64(atom) + 0.6*s.rows*math.Hypot(s.centre.X, s.centre.Y))
	if s.ties > 0 {
		// The centre is on the atom. It would be in another sample too, unless the sum of signs is
		// within two standard errors of moving it off.
		share *= max(0, 1-(s.ties-math.Hypot(s.sums.X, s.sums.Y))/math.Sqrt(2*s.rows))
	}
	// A small atom's sign is soon averaged over all directions.
	return 1 + 4*share*share*kernel.Smaller(float64(atom)*float64(atom)/s.rows, 1)
}

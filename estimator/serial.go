package estimator

import (
	"math"
	"math/bits"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// The estimate moves with the mean of the sign products ux·uy, so serial
// dependence inflates its variance by the sum of their autocorrelations.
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

// memory holds the autocorrelations of a variable's sign, until they fade. They
// are weighted so that for two variables the dot product is Bartlett's sum.
type memory struct {
	lags  int
	terms [maxLags]float64
}

// add appends the autocorrelation at the next lag, estimated from n products.
// It returns false instead if that is lost in noise.
func (m *memory) add(autocorrelation, n float64) bool {
	faded := !(autocorrelation*autocorrelation*n > 4) || m.lags > 0 && m.terms[0] > 0 && autocorrelation < 0
	if faded || m.lags == maxLags {
		return false
	}
	// For normal data the sign products' autocorrelation is close to π²/8 times
	// the product of the signs'. A lag stands for its neighbours too, either way.
	width := float64(lag(m.lags+1) - lag(m.lags-1))
	m.terms[m.lags] = autocorrelation * math.Sqrt(math.Pi*math.Pi/8*width)
	m.lags++
	return true
}

// measure fills m from the signs of a column.
func (m *memory) measure(c *kernel.Column, rows int) {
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
func inflation(x, y *memory, rho float64) float64 {
	sum := 0.0
	for k := range min(x.lags, y.lags) {
		sum += x.terms[k] * y.terms[k]
	}
	if sum <= 0 {
		return 1
	}
	// As the rows close in on a line the product depends on finer turns of the
	// sign, which are forgotten sooner.
	return 1 + sum*(0.3+0.7*math.Sqrt(math.Sqrt(1-rho*rho)))
}

// allowForOverlap lowers the effective rows to what a window of that many rows is
// worth when each value is a change over overlap rows. The estimates from the data see
// most of that dependence, but not where the window is only a few overlaps long.
func (r *Result) allowForOverlap(rows, overlap float64) {
	if r.EffectiveRows == nil || overlap <= 1 {
		return
	}
	// The changes' autocorrelation falls in a straight line, and that of their signs
	// is 2/π times its arcsine.
	var m memory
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

// effectiveRows returns how many independent rows a pair's are worth.
func (m *signMatrix) effectiveRows(s *search) float64 {
	factor := inflation(&s.x.memory, &s.y.memory, s.rho)
	// Believe none of an excess under one standard error, and all of one over three.
	if excess := s.dispersion - factor; excess*s.precision > factor {
		belief := (excess*s.precision/factor - 1) / 2
		factor += excess * kernel.Smaller(belief, 1)
	}
	if !m.fixed {
		factor *= s.pivoting()
	}
	return kernel.Larger(1, (s.rows-s.ties)/factor)
}

// pivoting returns the factor by which an atom, the rows that are tied at both
// variables' medians, multiplies the variance.
//
// A centre beside an atom gives all those rows one sign, which turns as the
// other rows' pull does. That pull has variance n/2, against n/8 for the sum of
// sign products, and the atom takes up its share of the Hessian.
func (s *search) pivoting() float64 {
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
		// The centre is on it. Another sample's would be too, unless the pull
		// is within two standard errors of moving it.
		share *= max(0, 1-(s.ties-math.Hypot(s.sums.X, s.sums.Y))/math.Sqrt(2*s.rows))
	}
	// A small atom's sign is soon averaged over all directions.
	return 1 + 4*share*share*kernel.Smaller(float64(atom)*float64(atom)/s.rows, 1)
}

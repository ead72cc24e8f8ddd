package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// search finds one pair's spatial median by Newton's method in float32.
//
// Its last step is not checked by another pass over the rows. Instead the search estimates the
// error that this step and rounding leave in the correlation, and gives up if that is too large. It
// also gives up where a line search would be needed. The float64 solver then takes over.
type search struct {
	cell int // its index in the result's matrices
	x, y *standardised
	warm *warmPair // nil if nothing is kept
	rows float64   // the number of rows in which both are present
	// multiplicity is the approximate number of rows that share one point, near the centre.
	multiplicity float64

	inFloat32  bool // the float32 search has not given up
	collinear  bool // the rows are close to a line
	predicting bool // edgeSums is in use, to predict the next median

	next     passKind // what the next pass computes
	centre   kernel.Point
	sums     kernel.Derivatives // over all rows, at the last pass
	edgeSums kernel.Derivatives // over the rows that enter, and later those that leave
	ties     float64            // rows at the centre

	xy, yy float64   // the sums of sign products about the answer
	blocks []float64 // xy, by blocks of rows

	rho float64 // the correlation
	// dispersion is the long-run variance of the sign products, estimated by batch means, divided
	// by their variance for independent rows. precision is batching.precision for that estimate.
	dispersion, precision float64

	lastGradient2    float64 // the gradient's squared length before the last step
	moved            float64 // how far the centre has moved since the last roughPass
	shortSteps       int     // shortened steps since the centre was last moved to a row
	visits           int     // rows that were tested, and were not the median
	sensitivityBound float64 // a guess, since the sensitivity is not known until the end
	sumError         float64 // the error that the centre's error causes in the sum of sign products
}

// A passKind says what a pass over the rows computes.
type passKind uint8

const (
	fullPass passKind = iota
	// A roughPass uses the fast approximation, so it cannot be the last.
	roughPass
	// A gradientPass keeps the Hessian of the roughPass before it.
	gradientPass
	// A secondGradientPass follows a gradientPass that just missed the tolerance, and keeps the same Hessian.
	secondGradientPass
)

const (
	// tolerance bounds the estimated error that the last step leaves in a correlation. errorBudget
	// bounds twice that error plus the rounding error. The estimates are conservative:
	// TestFloat32AgreesWithFloat64 measures the errors that occur. Larger limits would save little time.
	tolerance, errorBudget = 3e-7, 7.5e-7
	// rounding is the error of one term of a sum in float32.
	rounding = 1e-7
	// minFloat32Rows is the number of rows from which rounding errors average out enough for
	// float32.
	minFloat32Rows = 16
	// roughLimit bounds a step's squared length times the largest weight, which approximates the
	// step's error. After a longer step the next pass is seldom the last, so it may be rough.
	roughLimit = 0.002
	// gradientLimit bounds a rough step's length, as a share of the distance to the nearest row, after
	// which the Hessian has changed so little that a gradientPass is likely to end the search.
	gradientLimit = 0.2
	// minGradientRows is the number of rows from which a gradientPass saves more than its misses cost.
	minGradientRows = 200
	// nearMiss is the factor by which a gradientPass may miss the tolerance, for a second one to be tried.
	nearMiss = 20
	// roughness is the error of a roughPass's Hessian, as a share of the sum of the weights.
	roughness = 1e-3
	// maxPasses is the number of passes after which a search that has not converged gives up.
	maxPasses = 12
)

// moveTo sets the centre. A point that is far out or NaN is replaced by the variables' medians, which
// are a better start.
func (s *search) moveTo(c kernel.Point) {
	if !(c.X*c.X+c.Y*c.Y < 16*16) {
		c = kernel.Point{}
	}
	s.centre = c
}

// pass computes the derivatives at the centre.
func (s *search) pass(k kernel.Set) {
	switch {
	case s.next == roughPass:
		k.RoughDerivatives(&s.sums, s.x.rows, s.y.rows, s.centre)
	case s.next >= gradientPass:
		k.Gradient(&s.sums, s.x.rows, s.y.rows, s.centre)
	case s.multiplicity > 16: // rounding errors build up in long sums of equal terms
		k.DerivativesInParts(&s.sums, s.x.rows, s.y.rows, s.centre, 128)
	default:
		k.Derivatives(&s.sums, s.x.rows, s.y.rows, s.centre)
	}
}

// searchStatus is the state of a search after a pass.
type searchStatus int

const (
	searching searchStatus = iota // the centre has moved, and needs a pass
	converged                     // the centre is the answer
	failed
)

// advance takes the next step, given the derivatives at the centre. A fixed centre only needs its
// ties counted.
func (s *search) advance(k kernel.Set, fixed bool) searchStatus {
	p := &s.sums
	gradient2 := p.X*p.X + p.Y*p.Y
	onRow := p.Max > 0.5/kernel.TieRadius
	switch {
	case onRow && s.next == roughPass: // only a full pass can count the rows there
		s.next = fullPass
		return searching
	case onRow || fixed:
		return s.atRow(math.Sqrt(gradient2), fixed)
	case gradient2 > s.lastGradient2/4 && !s.collinear:
		// Newton's method stalls at the kink around a row.
		return s.visitNearest(k)
	}
	s.lastGradient2 = gradient2
	return s.step(k)
}

// visitNearest moves the centre to the nearest row.
func (s *search) visitNearest(k kernel.Set) searchStatus {
	s.next = fullPass
	row := k.Within(s.x.rows, s.y.rows, s.centre, 1.001/s.sums.Max)
	if row < 0 {
		return failed
	}
	s.moveTo(kernel.Point{X: float64(s.x.rows[row]), Y: float64(s.y.rows[row])})
	return searching
}

// step takes a Newton step.
func (s *search) step(k kernel.Set) searchStatus {
	p := &s.sums
	h := hessianOf(p)
	det := h.xx*h.yy - h.xy*h.xy
	if !(det > 1e-3*p.W*p.W || s.collinear && det > 1e-5*p.W*p.W) {
		// The rows are too close to a line, on which the variables' medians lie too.
		s.centre = kernel.Point{}
		return failed
	}
	inverse := 1 / det
	d := kernel.Point{X: (h.yy*p.X - h.xy*p.Y) * inverse, Y: (h.xx*p.Y - h.xy*p.X) * inverse}
	length2 := d.X*d.X + d.Y*d.Y
	reach2 := length2 * p.Max * p.Max // (step / distance to the nearest row)²
	if s.collinear && reach2 > collinearStep*collinearStep {
		return s.shortStep(k, plus(s.centre, collinearStep/math.Sqrt(reach2), d))
	}
	from := kernel.Point{X: float64(float32(s.centre.X)), Y: float64(float32(s.centre.Y))} // as the kernel rounded it
	s.moveTo(plus(from, 1, d))

	if s.next == roughPass {
		// The next gradient is compared with this one, so allow for this one's approximation error.
		s.lastGradient2 += 1e-6 * s.rows
		if length2*p.Max <= roughLimit {
			s.next, s.moved = fullPass, math.Sqrt(length2)
			if reach2 < gradientLimit*gradientLimit && s.rows >= minGradientRows {
				s.next = gradientPass
			}
		}
		return searching
	}

	// The error of Newton's step is the signs' second derivatives, each at most 0.58·w², times the
	// inverse Hessian. That error changes each sign product by up to w times its size. The terms of
	// near rows count in full, while those of far rows mostly cancel.
	slope := p.W2/p.Max + 0.05*p.W
	// The second bound is from the Cauchy–Schwarz inequality: signs change fastest in the direction
	// in which the curvature is greatest, and there the centre's error is least.
	gain := p.W * slope * inverse
	if slope*slope > 4*det {
		gain = p.W * 2 * math.Sqrt(inverse)
	}
	truncation := gain * 0.3 * p.W2 * length2
	if s.next >= gradientPass { // the error of the Hessian is in the step too
		length := math.Sqrt(length2)
		truncation += gain * (0.6*p.W2*s.moved + roughness*p.W) * length
		s.moved += length
	}
	s.ties = 0
	if bound := s.sensitivityBound * truncation; bound > tolerance || reach2 > 0.01 {
		if s.next == gradientPass && bound < nearMiss*tolerance {
			s.next = secondGradientPass // the next step will be far shorter, so the same Hessian will do
		} else {
			s.next = fullPass
		}
		return searching
	}
	far := math.Abs(from.X) + math.Abs(from.Y) // where float32 is coarser; the last step is too short to matter
	s.sumError = 2*truncation + gain*0.3*s.noise(far*far*p.W2) + slope*rounding*far
	return converged
}

// noise returns the rounding error of the sum of signs, given the sum of the
// squared factors by which nearness to the centre magnifies it. Equal rows round
// alike, so their errors add up rather than cancel.
func (s *search) noise(magnified float64) float64 {
	return rounding * math.Sqrt(s.multiplicity*(s.rows+magnified))
}

// atRow applies the exact optimality test at a centre that is a row. If that fails, it steps away
// in the direction of the sum of the other rows' signs.
func (s *search) atRow(gradient float64, fixed bool) searchStatus {
	// Each row at the centre has the weight 1/TieRadius, which dwarfs the others. So the sum of the
	// weights counts those rows, unless another row is near enough to add a fraction.
	p := &s.sums
	count := p.W * kernel.TieRadius
	s.ties, s.sumError = math.Floor(count+0.5), 0
	if math.Abs(count-s.ties) > 1e-4+2e-6*count {
		return failed
	}
	if fixed || gradient < s.ties-4*s.noise(0) {
		// The signs of rows very near the centre need all their digits. float32 has them near zero,
		// and on a coarse grid no row is that near.
		if s.centre == (kernel.Point{}) || s.x.coarse() && s.y.coarse() {
			return converged
		}
		// For collinear rows two digits are enough. Only a row within a relative distance of 1e-5
		// from the centre would have fewer.
		if s.collinear {
			s.sumError = 0.01
			return converged
		}
		return failed
	}
	// W is dominated by the tied rows, so the curvature along x is taken to equal that along y.
	length := (gradient - s.ties) / (p.XX - 2*p.XY*p.X*p.Y/(gradient*gradient))
	if s.visits++; s.visits > 2 || !(length > 1e-5 && length < 4) {
		return failed
	}
	s.moveTo(plus(s.centre, length/gradient, kernel.Point{X: p.X, Y: p.Y}))
	s.lastGradient2 = math.Inf(1)
	return searching
}

// correlation returns the estimate, and whether its estimated error is within errorBudget.
func (s *search) correlation() (float64, bool) {
	if !s.inFloat32 {
		return 0, false
	}
	n, xy, yy := s.rows-s.ties, s.xy, s.yy
	xx := n - yy

	// xx is a difference, so it has yy's absolute error however small it is.
	sumError := s.sumError + s.noise(0)/2 + rounding*n/4
	rho, bound := correlationAndSensitivity(xx, xy, yy)
	return rho, bound*sumError < errorBudget && xx > 1e-3*n && yy > 1e-3*n
}

// correlationAndSensitivity returns [kernel.Correlation], and a bound on its change for a unit change in the
// sums of sign products. That follows from ρ = sin(α+β), where tan α = xy/xx and tan β = xy/yy.
func correlationAndSensitivity(xx, xy, yy float64) (rho, sensitivity float64) {
	a, b := xx*xx+xy*xy, yy*yy+xy*xy
	root := math.Sqrt(a * b)
	rho = kernel.ClampUnit(xy * (xx + yy) / root)
	inverse := 1 / root
	cosine := math.Abs(xx*yy-xy*xy)*inverse + 1e-3
	return rho, cosine * inverse * inverse * (xx*b + yy*a + math.Abs(xy*(a-b)))
}

// hessian is the second derivative of the sum of distances.
type hessian struct{ xx, xy, yy float64 }

func hessianOf(p *kernel.Derivatives) hessian { return hessian{p.W - p.XX, -p.XY, p.XX} }

// solve returns h⁻¹(x, y), if h is positive definite.
func (h hessian) solve(x, y float64) (kernel.Point, bool) {
	det := h.xx*h.yy - h.xy*h.xy
	inverse := 1 / det
	return kernel.Point{X: (h.yy*x - h.xy*y) * inverse, Y: (h.xx*y - h.xy*x) * inverse}, det > 0 && h.xx > 0
}

// plus returns a + t·d.
func plus(a kernel.Point, t float64, d kernel.Point) kernel.Point {
	return kernel.Point{X: a.X + t*d.X, Y: a.Y + t*d.Y}
}

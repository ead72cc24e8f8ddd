package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// search finds one pair's spatial median by Newton's method in float32.
//
// Its last step is not checked by another pass. Instead the search estimates
// how far that step and rounding can have moved the correlation, and gives up
// if that is too far. It has no line search: it gives up there too.
type search struct {
	i, j int
	x, y *standard
	warm *warmPair // nil if nothing is kept
	rows float64   // where both are present
	// alike is about how many rows share a point, near the middle.
	alike float64

	quick      bool // the search has not given up
	thin       bool // the rows are close to a line
	rough      bool // the next pass cannot be the last
	predicting bool // edge is in use

	centre kernel.Point
	sums   kernel.Pull // over all rows, at the last pass
	edge   kernel.Pull // over the rows that enter, and later those that leave
	ties   float64     // rows at the centre

	xy, yy float64   // the sums of sign products about the answer
	blocks []float64 // xy, by blocks of rows

	rho float64 // the correlation
	// dispersion is the long-run variance of the sign products, by their batch means, over
	// that for independent rows. precision is that of their batching.
	dispersion, precision float64

	lastPull float64 // the squared length of the sum of signs before the last step
	creeps   int     // shortened steps since the last of those visits
	visits   int     // to rows that were not the median
	leverage float64 // bounds the sensitivity, which is not known until the end
	doubt    float64 // the error in the sum of sign products, from the centre's
}

const (
	// tolerance bounds the estimated error of a correlation from the last step,
	// and allowance twice that with rounding added. The estimates are generous:
	// TestFloat32AgreesWithFloat64 measures the errors that occur. With both half as
	// large again they reach 4.1e-7 and not 2.7e-7, and a step is at most 2% faster.
	tolerance, allowance = 3e-7, 7.5e-7
	// rounding is the error of one term of a sum in float32.
	rounding = 1e-7
	// fewestQuickRows is where rounding starts to average out enough for float32.
	fewestQuickRows = 16
	// roughReach bounds a step's squared length times the largest weight, which is about
	// how far it misses. After a longer step, the next pass is seldom the last. At this
	// value 97% of the default step's searches need one full pass.
	roughReach = 0.002
	// maxPasses is where a search that has not settled gives up.
	maxPasses = 12
)

// moveTo sets the centre, as the kernels will see it. A point that is far out,
// or not a number, is a worse start than the variables' medians.
func (s *search) moveTo(c kernel.Point) {
	if !(c.X*c.X+c.Y*c.Y < 16*16) {
		c = kernel.Point{}
	}
	s.centre = kernel.Point{X: float64(float32(c.X)), Y: float64(float32(c.Y))}
}

// pass takes the sums at the centre.
func (s *search) pass(k kernel.Set) {
	switch {
	case s.rough:
		k.RoughPull(&s.sums, s.x.rows, s.y.rows, s.centre)
	case s.alike > 16: // long sums of equal terms drift
		k.PullInParts(&s.sums, s.x.rows, s.y.rows, s.centre, 128)
	default:
		k.Pull(&s.sums, s.x.rows, s.y.rows, s.centre)
	}
}

// verdict is what a search makes of a pass.
type verdict int

const (
	again   verdict = iota // the centre has moved, and needs a pass
	settled                // the centre is the answer
	stuck
)

// advance acts on the sums at the centre. A fixed centre only needs its ties
// counted.
func (s *search) advance(k kernel.Set, fixed bool) verdict {
	p := &s.sums
	pull := p.X*p.X + p.Y*p.Y
	onRow := p.Max > 0.5/kernel.TieRadius
	switch {
	case onRow && s.rough: // only a full pass can count the rows there
		s.rough = false
		return again
	case onRow || fixed:
		return s.atRow(math.Sqrt(pull), fixed)
	case pull > s.lastPull/4 && !s.thin:
		// Newton's method stalls at the kink around a row.
		return s.visitNearest(k)
	}
	s.lastPull = pull
	return s.step(k)
}

// visitNearest moves the centre to the nearest row.
func (s *search) visitNearest(k kernel.Set) verdict {
	s.rough = false
	row := k.Within(s.x.rows, s.y.rows, s.centre, 1.001/s.sums.Max)
	if row < 0 {
		return stuck
	}
	s.moveTo(kernel.Point{X: float64(s.x.rows[row]), Y: float64(s.y.rows[row])})
	return again
}

// step takes a Newton step.
func (s *search) step(k kernel.Set) verdict {
	p := &s.sums
	h := hessianOf(p)
	det := h.xx*h.yy - h.xy*h.xy
	if !(det > 1e-3*p.W*p.W || s.thin && det > 1e-5*p.W*p.W) {
		// The rows are too close to a line, on which the variables' medians lie too.
		s.centre = kernel.Point{}
		return stuck
	}
	inverse := 1 / det
	d := kernel.Point{X: (h.yy*p.X - h.xy*p.Y) * inverse, Y: (h.xx*p.Y - h.xy*p.X) * inverse}
	length2 := d.X*d.X + d.Y*d.Y
	reach2 := length2 * p.Max * p.Max // the step, against the distance to the nearest row
	if s.thin && reach2 > thinReach*thinReach {
		return s.creep(k, plus(s.centre, thinReach/math.Sqrt(reach2), d))
	}
	s.moveTo(plus(s.centre, 1, d))

	if s.rough {
		// The next pull is compared with this one, which is only as good as its terms.
		s.rough, s.lastPull = length2*p.Max > roughReach, s.lastPull+1e-6*s.rows
		return again
	}

	// Newton's step misses by the signs' second derivatives, each at most
	// 0.58·w², through the inverse Hessian. The miss moves each sign product by
	// up to w. The near rows count in full there, while the far ones' terms
	// mostly cancel.
	slope := p.W2/p.Max + 0.05*p.W
	// The second bound is Cauchy and Schwarz's: signs turn fastest in the
	// direction in which the Hessian holds the centre hardest.
	gain := p.W * kernel.Smaller(slope*inverse, 2*math.Sqrt(inverse))
	truncation := gain * 0.3 * p.W2 * length2
	s.ties = 0
	if s.leverage*truncation > tolerance || reach2 > 0.01 {
		return again
	}
	far := math.Abs(s.centre.X) + math.Abs(s.centre.Y) // where float32 is coarser
	s.doubt = 2*truncation + gain*0.3*s.noise(far*far*p.W2) + slope*rounding*far
	return settled
}

// noise returns the rounding error of the sum of signs, given the sum of the
// squared factors by which nearness to the centre magnifies it. Equal rows round
// alike, so their errors add up rather than cancel.
func (s *search) noise(magnified float64) float64 {
	return rounding * math.Sqrt(s.alike*(s.rows+magnified))
}

// atRow applies the exact test at a centre that is a row, and steps off along
// the other rows' pull if it fails.
func (s *search) atRow(pull float64, fixed bool) verdict {
	// The weights of the rows at the centre swamp the others', and so count
	// them, unless some row is so near as to count in part.
	p := &s.sums
	count := p.W * kernel.TieRadius
	s.ties, s.doubt = math.Floor(count+0.5), 0
	if math.Abs(count-s.ties) > 1e-4+2e-6*count {
		return stuck
	}
	if fixed || pull < s.ties-4*s.noise(0) {
		// The signs of close neighbours need all their digits. Near zero float32
		// has them, and on a grid no neighbour is close.
		if s.centre == (kernel.Point{}) || s.x.coarse() && s.y.coarse() {
			return settled
		}
		// On a line two digits will do, which takes a neighbour within 1e-5 of the
		// centre's own distance from zero to spoil.
		if s.thin {
			s.doubt = 0.01
			return settled
		}
		return stuck
	}
	// Without W, take the curvature along x to be that along y.
	length := (pull - s.ties) / (p.XX - 2*p.XY*p.X*p.Y/(pull*pull))
	if s.visits++; s.visits > 2 || !(length > 1e-5 && length < 4) {
		return stuck
	}
	s.moveTo(plus(s.centre, length/pull, kernel.Point{X: p.X, Y: p.Y}))
	s.lastPull = math.Inf(1)
	return again
}

// correlation returns the estimate, if the search can vouch for it.
func (s *search) correlation() (float64, bool) {
	if !s.quick {
		return 0, false
	}
	n, xy, yy := s.rows-s.ties, s.xy, s.yy
	xx := n - yy

	// xx is a difference, so it has yy's absolute error however small it is.
	doubt := s.doubt + s.noise(0)/2 + rounding*n/4
	return kernel.Correlation(xx, xy, yy), sensitivity(xx, xy, yy)*doubt < allowance && kernel.Smaller(xx, yy) > 1e-3*n
}

// sensitivity bounds the change in a correlation for a unit change in the sums
// of sign products. It follows from ρ = sin(α+β), where tan α = xy/xx and
// tan β = xy/yy.
func sensitivity(xx, xy, yy float64) float64 {
	a, b := xx*xx+xy*xy, yy*yy+xy*xy
	inverse := 1 / (a * b)
	cosine := math.Abs(xx*yy-xy*xy)*math.Sqrt(inverse) + 1e-3
	return cosine * inverse * (xx*b + yy*a + math.Abs(xy*(a-b)))
}

// hessian is the second derivative of the sum of distances.
type hessian struct{ xx, xy, yy float64 }

func hessianOf(p *kernel.Pull) hessian { return hessian{p.W - p.XX, -p.XY, p.XX} }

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

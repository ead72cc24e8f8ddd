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
	i, j   int
	x, y   *standard
	warm   *warmPair // nil if nothing is kept
	rows   float64   // where both are present
	blocks []kernel.Block

	quick      bool // the search has not given up
	predicting bool // edge is in use

	centre kernel.Point
	sums   kernel.Pull // over all rows, at the last pass
	edge   kernel.Pull // over the rows that enter, and later those that leave
	ties   float64     // rows at the centre
	doubt  float64     // the error in the sum of sign products, from the centre's
}

const (
	// tolerance bounds the estimated error of a correlation. The estimate is
	// generous: see TestFloat32AgreesWithFloat64 for the errors that occur.
	tolerance = 3e-7
	// rounding is the error of one term of a sum in float32.
	rounding = 1e-7
	// maxPasses is where a search that has not settled gives up.
	maxPasses = 12
)

// moveTo sets the centre, as the kernels will see it. A point that is far out,
// or not a number, is a worse start than the variables' medians.
func (s *search) moveTo(c kernel.Point) {
	if !(math.Abs(c.X)+math.Abs(c.Y) < 16) {
		c = kernel.Point{}
	}
	s.centre = kernel.Point{X: float64(float32(c.X)), Y: float64(float32(c.Y))}
}

// settle moves the centre to the spatial median, unless it is fixed, and
// reports success. The sums at the first centre are at hand.
func (s *search) settle(k kernel.Set, fixed bool) bool {
	lastPull, visits := math.Inf(1), 0
	for range maxPasses {
		p := &s.sums
		pull := p.X*p.X + p.Y*p.Y
		switch {
		case fixed || p.Max > 0.5/kernel.TieRadius:
			if !s.countTies() {
				return false
			}
			if fixed || math.Sqrt(pull) < s.ties-4*s.noise(0) {
				return s.trustsRow()
			}
			if visits++; visits > 2 || !s.stepOff() {
				return false
			}
			lastPull = math.Inf(1)
		case pull > lastPull/4:
			// Newton's method stalls at the kink around a row.
			row := k.Within(s.x.rows, s.y.rows, s.centre, 1.001/p.Max)
			if row < 0 {
				return false
			}
			s.moveTo(kernel.Point{X: float64(s.x.rows[row]), Y: float64(s.y.rows[row])})
		default:
			if done, ok := s.step(); done || !ok {
				return ok
			}
			lastPull = pull
		}
		k.Pull(p, s.x.rows, s.y.rows, s.centre)
	}
	return false
}

// step takes a Newton step, and reports whether it is the last.
func (s *search) step() (done, ok bool) {
	p := &s.sums
	h := hessianOf(p)
	det := h.xx*h.yy - h.xy*h.xy
	if !(det > 1e-4*p.W*p.W) { // nearly collinear rows
		return false, false
	}
	d, _ := h.solve(p.X, p.Y)
	length2 := d.X*d.X + d.Y*d.Y
	s.moveTo(plus(s.centre, 1, d))

	// A row's sign has second derivative of about w², and its products have
	// first derivative of about w. The near rows count in full; the terms of
	// the far ones mostly cancel.
	far := math.Abs(s.centre.X) + math.Abs(s.centre.Y)
	slope := calA*p.W2/p.Max + calB*p.W
	compliance := p.W / det // bounds the norm of the inverse Hessian
	truncation := slope * compliance * calC * p.W2 * length2
	s.ties = 0
	if 4*truncation > tolerance*s.rows || length2*p.Max*p.Max > 0.01 {
		return false, true
	}
	s.doubt = truncation + slope*(compliance*s.noise(far*far*p.W2)+rounding*far)
	return true, true
}

var calA, calB, calC = 1.0, 0.05, 0.3

// noise returns the rounding error of the sum of signs, given the sum of the
// squared factors by which nearness to the centre magnifies it. Equal rows round
// alike, so their errors add up rather than cancel.
func (s *search) noise(magnified float64) float64 {
	alike := 1 + float64(s.x.ties-1)*float64(s.y.ties-1)/s.rows
	return rounding * math.Sqrt(alike*(s.rows+magnified))
}

// countTies counts the rows at the centre, whose weights swamp the others'. It
// fails if some row is so near as to count in part.
func (s *search) countTies() bool {
	ties := s.sums.W * kernel.TieRadius
	s.ties, s.doubt = math.Round(ties), 0
	return math.Abs(ties-s.ties) < 1e-4+2e-6*ties
}

// trustsRow reports whether signs from the centre, which is a row, are accurate.
// Near zero float32 has all its digits, and on a grid no other row is close.
func (s *search) trustsRow() bool {
	return s.centre == kernel.Point{} || s.x.coarse() && s.y.coarse()
}

// stepOff leaves a row that is not the median, along the other rows' pull.
func (s *search) stepOff() bool {
	p := &s.sums
	pull := math.Sqrt(p.X*p.X + p.Y*p.Y)
	// The ties have swamped W, so take the curvature along x to be that along y.
	curvature := p.XX - 2*p.XY*p.X*p.Y/(pull*pull)
	length := (pull - s.ties) / curvature
	if !(length > 1e-5 && length < 4) {
		return false
	}
	s.moveTo(plus(s.centre, length/pull, kernel.Point{X: p.X, Y: p.Y}))
	return true
}

// correlation returns the estimate, if the search can vouch for it.
func (s *search) correlation() (float64, bool) {
	if !s.quick {
		return 0, false
	}
	var xy, yy float64
	for _, b := range s.blocks {
		xy, yy = xy+float64(b.XY), yy+float64(b.YY)
	}
	n := s.rows - s.ties
	xx := n - yy

	// ρ = sin(α+β), where tan α = xy/xx and tan β = xy/yy.
	a, b := xx*xx+xy*xy, yy*yy+xy*xy
	inverse := 1 / (a * b)
	root := math.Sqrt(inverse)
	cosine := math.Abs(xx*yy-xy*xy)*root + 1e-3
	sensitivity := cosine * inverse * (xx*b + yy*a + math.Abs(xy*(a-b)))
	// xx is a difference, so it has yy's absolute error however small it is.
	doubt := s.doubt + s.noise(0)/2 + rounding*n/4
	return clampUnit(xy * n * root), sensitivity*doubt < 2*tolerance && min(xx, yy) > 1e-3*n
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

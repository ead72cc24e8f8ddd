package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// solver finds the spatial median of any pair, in float64 and in units in which
// the rows' spread is about 1.
//
// The sum of distances is convex, with a kink at each row. Between rows the solver takes damped
// Newton steps with a line search. When a step would pass the nearest row it tests that row, which
// is the median if the others' signs sum to a vector no longer than its multiplicity. It evaluates
// only the derivatives of the sum, since one huge value would leave the sum itself no precision.
type solver struct {
	kernel kernel.Set
	x, y   kernel.Axis
	counts []float64 // how many rows each point stands for; nil means one

	// tolerance is the error allowed in the correlation. If it is zero, the
	// median itself is wanted, to nine digits.
	tolerance float64
}

const (
	// maxSteps is a safety limit. Hard cases take a few dozen steps.
	maxSteps = 300
	// maxDistance is the distance beyond which only a row's direction matters.
	maxDistance = 1e60
)

func (s *solver) at(c kernel.Point) kernel.Exact { return s.kernel.Exact(&s.x, &s.y, s.counts, c) }

// clipFarRows replaces the axes by copies in which rows beyond maxDistance are moved to that
// distance, in the same direction, so that nothing overflows.
func (s *solver) clipFarRows(scratch *scratch) {
	n := len(s.x.Values)
	scratch.x, scratch.y = resize(scratch.x, n), resize(scratch.y, n)
	for i := range n {
		x, y := s.x.At(i), s.y.At(i)
		if math.Abs(x) > maxDistance || math.Abs(y) > maxDistance {
			x, y = scaledDown(&s.x, i), scaledDown(&s.y, i)
			factor := maxDistance / math.Hypot(x, y)
			x, y = x*factor, y*factor
		}
		scratch.x[i], scratch.y[i] = x, y
	}
	s.x, s.y = kernel.Axis{Values: scratch.x, Factor: 1}, kernel.Axis{Values: scratch.y, Factor: 1}
}

// scaledDown returns a.At(i) times a power of two, without overflow.
func scaledDown(a *kernel.Axis, i int) float64 {
	const power = 0x1p-500
	return (a.Values[i]*power - a.Centre*power) * a.Factor
}

// median returns the spatial median, searching from c, and the sums about it.
func (s *solver) median(c kernel.Point) (kernel.Point, kernel.Exact) {
	e := s.at(c)
	// Along a line the next kink is about 1/n away. Elsewhere Newton's step is
	// about twice Weiszfeld's.
	radius := 4/(e.SXX+e.SYY) + 64*math.Hypot(e.X, e.Y)/e.W
	for step := 0; step < maxSteps && !optimal(&e); step++ {
		d := descent(&e, radius)
		length := math.Hypot(d.X, d.Y)
		if s.negligible(length, &e) {
			break
		}
		if e.Ties == 0 && length*e.Max > 0.5 {
			if row, sums, better := s.tryNearest(c, 1/e.Max); better {
				c, e = row, sums
				continue
			}
		}
		// A little overshoot saves passes, but only none guarantees descent.
		overshoot := 0.1
		if step > 20 {
			overshoot = 0
		}
		next, sums := s.lineSearch(c, d, slope(&e, d)+e.Ties*length, overshoot)
		if next == c {
			break
		}
		radius = max(radius, 4*math.Hypot(next.X-c.X, next.Y-c.Y))
		c, e = next, sums
	}
	return c, e
}

// optimal is the exact test for a spatial median, with a tolerance for rounding.
func optimal(e *kernel.Exact) bool {
	return math.Sqrt(e.X*e.X+e.Y*e.Y) <= e.Ties+1e-13*(e.SXX+e.SYY)
}

// negligible reports whether a step of that length is too short to matter.
func (s *solver) negligible(length float64, e *kernel.Exact) bool {
	if e.Ties > 0 { // any real step gives the tied rows a sign
		return length < 2*kernel.TieRadius
	}
	// No sign product changes faster than its row's weight.
	turn := length * e.Max
	_, sensitivity := correlationAndSensitivity(e.SXX, e.SXY, e.SYY)
	return turn < 1e-9 || turn < 1e-3 && length*e.W*sensitivity < s.tolerance
}

// slope returns the derivative along d of the distances to rows not at the centre.
func slope(e *kernel.Exact, d kernel.Point) float64 { return -(e.X*d.X + e.Y*d.Y) }

// descent returns a step no longer than radius.
func descent(e *kernel.Exact, radius float64) kernel.Point {
	h, gradient := hessianOf(&e.Derivatives), math.Sqrt(e.X*e.X+e.Y*e.Y)
	damping := (gradient-e.Ties)/radius + 1e-13*e.W
	if e.Ties > 0 { // from a row, only directions near that of the sum of signs descend
		ux, uy := e.X/gradient, e.Y/gradient
		curvature := h.xx*ux*ux + 2*h.xy*ux*uy + h.yy*uy*uy
		return plus(kernel.Point{}, (gradient-e.Ties)/(curvature+damping), kernel.Point{X: ux, Y: uy})
	}
	h.xx, h.yy = h.xx+damping, h.yy+damping
	d, _ := h.solve(e.X, e.Y)
	return d
}

// tryNearest returns the row nearest c, which is at the given distance, and the sums about it. By
// convexity the row is better than c if the slope from it towards c is not negative.
func (s *solver) tryNearest(c kernel.Point, distance float64) (row kernel.Point, sums kernel.Exact, better bool) {
	least := math.Inf(1)
	for i := 0; i < len(s.x.Values) && least > distance*distance*(1+1e-9); i++ {
		x, y := s.x.At(i), s.y.At(i)
		if r2 := (x-c.X)*(x-c.X) + (y-c.Y)*(y-c.Y); r2 < least {
			least, row = r2, kernel.Point{X: x, Y: y}
		}
	}
	sums = s.at(row)
	return row, sums, optimal(&sums) || slope(&sums, plus(c, -1, row))+sums.Ties*math.Sqrt(least) >= 0
}

// lineSearch returns a point between c and c+d, and the sums about it. start is the slope at c,
// which is negative. At the point returned, the slope has either risen well towards zero, or is
// positive by at most overshoot·|start|.
func (s *solver) lineSearch(c, d kernel.Point, start, overshoot float64) (kernel.Point, kernel.Exact) {
	const secantTries, limit = 6, 60
	lo, hi, slopeLo, slopeHi := 0.0, 1.0, start, 0.0
	length := math.Hypot(d.X, d.Y)
	for try, t := 0, 1.0; try < limit; try++ {
		point := plus(c, t, d)
		e := s.at(point)
		arriving := slope(&e, d) - e.Ties*length
		switch {
		case arriving > -overshoot*start:
			hi, slopeHi = t, arriving
		case try == 0 || try >= secantTries || arriving > start/2 || e.Ties > 0:
			return point, e
		default:
			lo, slopeLo = t, arriving
		}
		if try >= secantTries && lo > 0 {
			break
		}
		// The secant step is kept away from the ends, so that the bracket always shrinks.
		t = lo + (hi-lo)*max(0.1, min(slopeLo/(slopeLo-slopeHi), 0.9))
	}
	point := plus(c, lo, d)
	return point, s.at(point)
}

package kernel

import "math"

const (
	// Lanes is the most float32 values in a vector of any Set.
	Lanes = 16

	// Missing stands for a missing value or padding in a float32 column. Its
	// square overflows, so its row has weight 1/√Inf = 0 and needs no mask.
	Missing = 1e30

	// Largest bounds the magnitude of every other value in a float32 column.
	Largest = 1e12

	// TieRadius is the distance within which a row counts as the centre itself.
	TieRadius = 0x1p-33

	// softening is added to squared distances in float32. A row at the centre
	// then has sign zero and weight 1/TieRadius, and nothing divides by zero.
	softening = TieRadius * TieRadius

	// chunk is the most rows that are summed in float32 before moving to float64.
	chunk = 1024
)

// Padded rounds a number of rows up to whole vectors. The length of a float32 column must be such a number.
func (s Set) Padded(rows int) int {
	width := s.lanes()
	return (rows + width - 1) &^ (width - 1)
}

func (s Set) lanes() int {
	if s == AVX512 {
		return Lanes
	}
	return Lanes / 2
}

// Point is a point in the plane of a pair, in standard units.
type Point struct{ X, Y float64 }

// Derivatives holds sums over a pair's rows, each at distance 1/w from a centre and with spatial
// sign u. They give the derivatives of the sum of distances, whose gradient is −(X, Y) and whose
// Hessian is [[W−XX, −XY], [−XY, XX]].
type Derivatives struct {
	X, Y   float64 // Σ u
	XX, XY float64 // Σ w·ux², Σ w·ux·uy
	W      float64 // Σ w
	W2     float64 // Σ w², to three digits
	Max    float64 // max w
}

// Derivatives sets dst to the sums about c, which it rounds to float32. The columns
// are not empty.
func (s Set) Derivatives(dst *Derivatives, x, y []float32, c Point) {
	if len(x) > chunk {
		s.DerivativesInParts(dst, x, y, c, chunk)
	} else {
		s.derivativesPart(dst, x, y, c)
	}
}

// RoughDerivatives is like Derivatives, to three digits in each term and without W2, at three
// fifths of the cost. That is enough for every step of a search but the last.
func (s Set) RoughDerivatives(dst *Derivatives, x, y []float32, c Point) {
	switch n := len(x); {
	case !hasVector || s == Go:
		derivatives(dst, x, y, float32(c.X), float32(c.Y))
	case s == AVX512:
		roughDerivativesAVX512(dst, &x[0], &y[:n][0], n&^(Lanes-1), float32(c.X), float32(c.Y))
	default:
		roughDerivativesVector(dst, &x[0], &y[:n][0], n&^(Lanes/2-1), float32(c.X), float32(c.Y))
	}
}

func (s Set) derivativesPart(dst *Derivatives, x, y []float32, c Point) {
	switch n := len(x); {
	case !hasVector || s == Go:
		derivatives(dst, x, y, float32(c.X), float32(c.Y))
	case s == AVX512:
		derivativesAVX512(dst, &x[0], &y[:n][0], n&^(Lanes-1), float32(c.X), float32(c.Y))
	default:
		derivativesVector(dst, &x[0], &y[:n][0], n&^(Lanes/2-1), float32(c.X), float32(c.Y))
	}
}

// Gradient sets X, Y and W2 as Derivatives does, at little more than half the cost. It leaves the rest of
// dst as it is.
func (s Set) Gradient(dst *Derivatives, x, y []float32, c Point) {
	var w2 float32
	switch n := len(x); {
	case n > chunk:
		var rest Derivatives
		half := s.Padded(n / 2)
		s.Gradient(dst, x[:half], y[:half], c)
		s.Gradient(&rest, x[half:], y[half:], c)
		dst.X, dst.Y, w2 = dst.X+rest.X, dst.Y+rest.Y, float32(dst.W2+rest.W2)
	case !hasVector || s == Go:
		var all Derivatives
		derivatives(&all, x, y, float32(c.X), float32(c.Y))
		dst.X, dst.Y, w2 = all.X, all.Y, float32(all.W2)
	case s == AVX512:
		dst.X, dst.Y, w2 = gradientAVX512(&x[0], &y[:n][0], n&^(Lanes-1), float32(c.X), float32(c.Y))
	default:
		dst.X, dst.Y, w2 = gradientVector(&x[0], &y[:n][0], n&^(Lanes/2-1), float32(c.X), float32(c.Y))
	}
	dst.W2 = float64(w2)
}

// DerivativesInParts is like Derivatives, with the sums moved to float64 every size rows, a
// multiple of Lanes. Shorter parts are slower and have less rounding error.
func (s Set) DerivativesInParts(dst *Derivatives, x, y []float32, c Point, size int) {
	*dst = Derivatives{}
	for first := 0; first < len(y); first += size {
		var part Derivatives
		end := min(first+size, len(y))
		s.derivativesPart(&part, x[first:end], y[first:end], c)
		dst.X, dst.Y, dst.XX, dst.XY = dst.X+part.X, dst.Y+part.Y, dst.XX+part.XX, dst.XY+part.XY
		dst.W, dst.W2, dst.Max = dst.W+part.W, dst.W2+part.W2, Larger(dst.Max, part.Max)
	}
}

func derivatives(dst *Derivatives, x, y []float32, cx, cy float32) {
	var gx, gy float64 // one long sum in float32 would lose too much
	var xx, xy, w1, w2, top float32
	y = y[:len(x)]
	for i := range x {
		dx, dy := x[i]-cx, y[i]-cy
		w := 1 / float32(math.Sqrt(float64(dx*dx+dy*dy+softening)))
		ux, uy := dx*w, dy*w
		xx, xy = xx+w*ux*ux, xy+w*ux*uy
		w1, w2, top = w1+w, w2+w*w, Larger(top, w)
		gx, gy = gx+float64(ux), gy+float64(uy)
	}
	*dst = Derivatives{X: gx, Y: gy, XX: float64(xx), XY: float64(xy), W: float64(w1), W2: float64(w2), Max: float64(top)}
}

// Signs returns Σ ux·uy and Σ uy² about c, which it rounds to float32. Σ ux² is
// left out: with Σ uy² it adds up to the number of rows not at the centre.
//
// It goes through the rows in blocks of size, a multiple of Lanes, and sets each
// element of dst to Σ ux·uy over one block.
func (s Set) Signs(dst []float64, x, y []float32, size int, c Point) (xy, yy float64) {
	n := len(dst) * size
	x, y = x[:n], y[:n]
	cx, cy := float32(c.X), float32(c.Y)
	switch {
	case s.vectorised(n, Lanes) == 0:
		return signs(dst, x, y, size, cx, cy)
	case s == AVX512:
		return signsAVX512(&dst[0], &x[0], &y[0], n, size, cx, cy)
	}
	return signsVector(&dst[0], &x[0], &y[0], n, size, cx, cy)
}

func signs(dst []float64, x, y []float32, size int, cx, cy float32) (xy, yy float64) {
	for b := range dst {
		x, y, block := x[b*size:][:size], y[b*size:][:size], 0.0
		for i := range x {
			dx, dy := x[i]-cx, y[i]-cy
			t := dy / (dx*dx + dy*dy + softening)
			block, yy = block+float64(t*dx), yy+float64(t*dy)
		}
		dst[b], xy = block, xy+block
	}
	return xy, yy
}

// Within returns the first row within radius of c, or -1 if there is none.
func (s Set) Within(x, y []float32, c Point, radius float64) int {
	y = y[:len(x)]
	cx, cy, limit := float32(c.X), float32(c.Y), float32(radius*radius)
	if n := s.vectorised(len(x), Lanes/2); n > 0 {
		return withinVector(&x[0], &y[0], n, cx, cy, limit)
	}
	for i := range x {
		if dx, dy := x[i]-cx, y[i]-cy; dx*dx+dy*dy+softening <= limit {
			return i
		}
	}
	return -1
}

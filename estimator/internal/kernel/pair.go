package kernel

import "math"

const (
	// Lanes is the number that the length of a float32 column is a multiple of.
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

// Point is a point in the plane of a pair, in standard units.
type Point struct{ X, Y float64 }

// Pull sums over a pair's rows, each at distance 1/w from a centre and with
// spatial sign u. The sum of distances has gradient −(X, Y) and Hessian
// [[W−XX, −XY], [−XY, XX]].
type Pull struct {
	X, Y   float64 // Σ u
	XX, XY float64 // Σ w·ux², Σ w·ux·uy
	W      float64 // Σ w
	W2     float64 // Σ w², to three digits
	Max    float64 // max w
}

// Pull sets dst to the sums about c, which it rounds to float32.
func (s Set) Pull(dst *Pull, x, y []float32, c Point) {
	*dst = Pull{}
	cx, cy := float32(c.X), float32(c.Y)
	if s.whole(len(x), Lanes) == 0 {
		dst.add(x, y, float64(cx), float64(cy))
		return
	}
	for y = y[:len(x)]; len(x) >= Lanes; {
		n := min(len(x)&^(Lanes-1), chunk)
		var sums [8]float32
		if s == AVX512 {
			pullAVX512(&sums, &x[0], &y[0], n, cx, cy)
		} else {
			pullAVX2(&sums, &x[0], &y[0], n, cx, cy)
		}
		// The assembly's w and u are twice too large, except in W2.
		dst.X += float64(sums[0]) / 2
		dst.Y += float64(sums[1]) / 2
		dst.XX += float64(sums[2]) / 8
		dst.XY += float64(sums[3]) / 8
		dst.W += float64(sums[4]) / 2
		dst.W2 += float64(sums[5])
		dst.Max = larger(dst.Max, float64(sums[6])/2)
		x, y = x[n:], y[n:]
	}
}

func (p *Pull) add(x, y []float32, cx, cy float64) {
	var gx, gy, xx, xy, w1, w2, top float64 // locals stay in registers
	y = y[:len(x)]
	for i := range x {
		dx, dy := float64(x[i])-cx, float64(y[i])-cy
		r2 := dx*dx + dy*dy + softening
		if r2 > Missing {
			continue
		}
		w := 1 / math.Sqrt(r2)
		ux, uy := dx*w, dy*w
		gx, gy = gx+ux, gy+uy
		xx, xy = xx+w*ux*ux, xy+w*ux*uy
		w1, w2, top = w1+w, w2+w*w, larger(top, w)
	}
	*p = Pull{X: gx, Y: gy, XX: xx, XY: xy, W: w1, W2: w2, Max: top}
}

// larger is max without its costly care for NaN, which it ignores in b.
func larger(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

// Block sums the products of spatial signs over consecutive rows. Σ ux² is left
// out: with Σ uy² it adds up to the number of rows not at the centre.
type Block struct{ XY, YY float32 }

// Signs sets each element of dst to the sums over the next size rows about c,
// which it rounds to float32. Size is a multiple of Lanes.
func (s Set) Signs(dst []Block, x, y []float32, size int, c Point) {
	n := len(dst) * size
	x, y = x[:n], y[:n]
	cx, cy := float32(c.X), float32(c.Y)
	switch {
	case s.whole(n, Lanes) == 0:
		for b := range dst {
			dst[b] = signs(x[b*size:][:size], y[b*size:][:size], float64(cx), float64(cy))
		}
	case s == AVX512:
		signsAVX512(&dst[0], &x[0], &y[0], n, size, cx, cy)
	default:
		signsAVX2(&dst[0], &x[0], &y[0], n, size, cx, cy)
	}
}

func signs(x, y []float32, cx, cy float64) Block {
	var xy, yy float64
	y = y[:len(x)]
	for i := range x {
		dx, dy := float64(x[i])-cx, float64(y[i])-cy
		if r2 := dx*dx + dy*dy + softening; r2 <= Missing {
			t := dy / r2
			xy, yy = xy+t*dx, yy+t*dy
		}
	}
	return Block{XY: float32(xy), YY: float32(yy)}
}

// Within returns the first row within radius of c, or -1 if there is none.
func (s Set) Within(x, y []float32, c Point, radius float64) int {
	y = y[:len(x)]
	cx, cy, limit := float32(c.X), float32(c.Y), float32(radius*radius)
	if n := s.whole(len(x), Lanes); n > 0 {
		return withinAVX2(&x[0], &y[0], n, cx, cy, limit)
	}
	for i := range x {
		if dx, dy := x[i]-cx, y[i]-cy; dx*dx+dy*dy+softening <= limit {
			return i
		}
	}
	return -1
}

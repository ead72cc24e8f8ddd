package kernel

import "math"

// Axis is a float64 column, with NaN where it is missing, and the map to its
// standard units.
type Axis struct {
	Values         []float64
	Centre, Factor float64
}

// At returns row i in standard units.
func (a *Axis) At(i int) float64 { return float64((a.Values[i] - a.Centre) * a.Factor) }

// Exact holds sums in float64 over the rows farther than TieRadius from a
// centre. W2 is not computed.
type Exact struct {
	Derivatives
	SXX, SXY, SYY float64 // Σ ux², Σ ux·uy, Σ uy²
	Ties          float64 // the number of rows left out for being nearer
}

// Exact returns the sums about c. No squared distance may overflow. Unless counts is
// nil, it says how many rows each point stands for.
func (s Set) Exact(x, y *Axis, counts []float64, c Point) Exact {
	if counts != nil {
		s = Go // there are too few points for the assembly to help
	}
	var e Exact
	n := s.vectorised(min(len(x.Values), len(y.Values)), 4)
	if n > 0 {
		var v [10]float64
		exactVector(&v, &x.Values[0], &y.Values[0], n, &[7]float64{x.Centre, x.Factor, c.X, y.Centre, y.Factor, c.Y, softening})
		e = Exact{
			Derivatives: Derivatives{X: v[0], Y: v[1], XX: v[2], XY: v[3], W: v[4], Max: v[9]},
			SXX:         v[5], SXY: v[6], SYY: v[7], Ties: v[8],
		}
	}
	for i := n; i < len(x.Values); i++ {
		dx, dy, rows := x.At(i)-c.X, y.At(i)-c.Y, 1.0
		if counts != nil {
			rows = counts[i]
		}
		switch r2 := dx*dx + dy*dy; {
		case r2 <= softening:
			e.Ties += rows
		case !math.IsNaN(r2):
			w := 1 / math.Sqrt(r2)
			ux, uy := dx*w, dy*w
			sx, sy := rows*ux, rows*uy
			e.X, e.Y = e.X+sx, e.Y+sy
			e.XX, e.XY = e.XX+w*sx*ux, e.XY+w*sx*uy
			e.W, e.Max = e.W+rows*w, Larger(e.Max, w)
			e.SXX, e.SXY, e.SYY = e.SXX+sx*ux, e.SXY+sx*uy, e.SYY+sy*uy
		}
	}
	return e
}

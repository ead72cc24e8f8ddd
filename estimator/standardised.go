package estimator

import (
	"math"
	"math/bits"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// standardised is a variable in standard units, in the form that the pair kernels take.
type standardised struct {
	*variable
	kernel.Column
	raw []float64
	// index is its place among the variables. Its pair with a later one is at firstPair plus that one's index.
	index, firstPair int

	// rows is Values without most of its padding. entering and leaving are
	// padded copies of its last and first few.
	rows, entering, leaving []float32

	// fitsFloat32 says that the variable's spread in standard units is moderate enough for float32.
	fitsFloat32 bool
	// tiedShare is the share of its values that equal any one near the middle.
	tiedShare float64
	// hasLevels says that the variable takes no values other than its three levels.
	hasLevels bool
	levels    levels
	// spikes are the rows whose values had to be clipped.
	spikes []int

	// lastScale and lastShift map the last window's standard units to this window's.
	lastScale, lastShift float64

	acf autocorrelations
}

// fromLast converts a coordinate from the last window's standard units.
func (z *standardised) fromLast(c float32) float64 { return float64(c)*z.lastScale + z.lastShift }

// coarse reports whether the variable takes few distinct values.
func (z *standardised) coarse() bool { return z.ties >= 3 && z.ties*50 >= z.count }

// standardise fills in m.vars[j].
func (m *signMatrix) standardise(j int) {
	f, z := m.frame, &m.vars[j]
	if z.variable = &f.vars[j]; !z.usable() {
		return
	}
	z.raw, z.index, z.firstPair = f.column(j), j, pairIndex(f.cols, j, j+1)-(j+1)
	padded, edgeRows := m.blocks*m.blockRows, inLanes(m.edgeRows)
	floats := m.floats[j*(padded+2*edgeRows):]
	z.Values, z.rows = floats[:padded], floats[:f.kernel.Padded(f.rows)]
	z.entering, z.leaving = floats[padded:][:f.kernel.Padded(m.edgeRows)], floats[padded+edgeRows:][:f.kernel.Padded(m.edgeRows)]
	n := wordsFor(padded)
	words := m.words[3*j*n:]
	z.Above, z.Below, z.Present = words[:n], words[n:2*n], words[2*n:3*n]

	largest := f.kernel.Standardise(&z.Column, &kernel.Axis{Values: z.raw, Centre: z.centre, Factor: 1 / z.scale})
	z.fitsFloat32 = z.size() > 1e-4 && z.size() < 1e4
	z.tiedShare, z.hasLevels = float64(z.ties-1)/float64(z.count), z.findLevels()
	if z.spikes = z.spikes[:0]; largest > kernel.Largest {
		z.clip()
	}

	fill(z.entering[copy(z.entering, z.Values[f.rows-m.edgeRows:f.rows]):], kernel.Missing)
	fill(z.leaving[copy(z.leaving, z.Values[:m.edgeRows]):], kernel.Missing)
	z.lastScale, z.lastShift = 1, 0
	if last := f.warm.variable(j); last != nil {
		z.lastScale, z.lastShift = last.Scale/z.scale, (last.Median-z.median)/z.scale
	}
	if m.dst.EffectiveRows != nil {
		z.acf.measure(&z.Column, f.rows)
	}
}

// clip brings spikes within the kernels' range.
func (z *standardised) clip() {
	for i, v := range z.Values[:len(z.raw)] {
		if (v > kernel.Largest || v < -kernel.Largest) && !math.IsNaN(z.raw[i]) {
			z.Values[i] = max(-kernel.Largest, min(v, kernel.Largest))
			z.spikes = append(z.spikes, i)
		}
	}
}

// clippingChangesSign reports whether clipping z changed the spatial sign of some row. It does
// unless the clipped value is still far larger than the other variable's.
func (z *standardised) clippingChangesSign(other *standardised) bool {
	for _, i := range z.spikes {
		if v := other.Values[i]; v != kernel.Missing && max(v, -v) > kernel.Largest*1e-8 {
			return true
		}
	}
	return false
}

// shared returns the number of rows where both variables are present.
func shared(x, y *standardised) int {
	if rows := len(x.raw); x.count == rows || y.count == rows {
		return min(x.count, y.count)
	}
	n := 0
	for i, word := range x.Present {
		n += bits.OnesCount64(word & y.Present[i])
	}
	return n
}

// inLanes rounds a number of rows up to whole vectors of any kernel.
func inLanes(rows int) int { return (rows + kernel.Lanes - 1) &^ (kernel.Lanes - 1) }

func wordsFor(rows int) int { return (rows + 63) / 64 }

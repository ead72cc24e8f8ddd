package estimator

import (
	"math"
	"math/bits"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// standard is a variable in standard units, as the pair kernels take it.
type standard struct {
	*variable
	kernel.Column
	raw []float64

	// rows is Values without most of its padding. entering and leaving are
	// padded copies of its last and first few.
	rows, entering, leaving []float32

	// tame says that the variable's size is moderate enough for float32.
	tame bool
	// tiedShare is the share of its values that equal any one near the middle.
	tiedShare float64
	// few says that it has no values but its levels.
	few    bool
	levels levels
	// spikes are the rows whose values had to be clipped.
	spikes []int

	// stretched and moved map the last window's standard units to these.
	stretched, moved float64

	memory memory
}

// fromLast converts a coordinate from the last window's standard units.
func (z *standard) fromLast(c float32) float64 { return float64(c)*z.stretched + z.moved }

// coarse reports whether the variable takes few distinct values.
func (z *standard) coarse() bool { return z.ties >= 3 && z.ties*50 >= z.count }

// standardise lays out variable j.
func (m *signMatrix) standardise(j int) {
	f, z := m.frame, &m.vars[j]
	if z.variable = &f.vars[j]; !z.usable() {
		return
	}
	z.raw = f.column(j)
	padded, edge := m.blocks*m.blockRows, inLanes(m.edge)
	floats := m.floats[j*(padded+2*edge):]
	z.Values, z.entering, z.leaving = floats[:padded], floats[padded:][:edge], floats[padded+edge:][:edge]
	z.rows = z.Values[:inLanes(f.rows)]
	n := wordsFor(padded)
	words := m.words[3*j*n:]
	z.Above, z.Below, z.Present = words[:n], words[n:2*n], words[2*n:3*n]

	largest := f.kernel.Standardise(&z.Column, &kernel.Axis{Values: z.raw, Centre: z.centre, Factor: 1 / z.scale})
	z.tame = z.size() > 1e-4 && z.size() < 1e4
	z.tiedShare, z.few = float64(z.ties-1)/float64(z.count), z.findLevels()
	if z.spikes = z.spikes[:0]; largest > kernel.Largest {
		z.clip()
	}

	fill(z.entering[copy(z.entering, z.Values[f.rows-m.edge:f.rows]):], kernel.Missing)
	fill(z.leaving[copy(z.leaving, z.Values[:m.edge]):], kernel.Missing)
	z.stretched, z.moved = 1, 0
	if last := f.warm.variable(j); last != nil {
		z.stretched, z.moved = last.Scale/z.scale, (last.Median-z.median)/z.scale
	}
	if m.dst.EffectiveRows != nil {
		z.memory.measure(&z.Column, f.rows)
	}
}

// clip brings spikes within the kernels' range.
func (z *standard) clip() {
	for i, v := range z.Values[:len(z.raw)] {
		if (v > kernel.Largest || v < -kernel.Largest) && !math.IsNaN(z.raw[i]) {
			z.Values[i] = max(-kernel.Largest, min(v, kernel.Largest))
			z.spikes = append(z.spikes, i)
		}
	}
}

// turns reports whether clipping z turned the sign of some row, as it does
// unless the spike still dwarfs the other variable's value.
func (z *standard) turns(other *standard) bool {
	for _, i := range z.spikes {
		if v := other.Values[i]; v != kernel.Missing && max(v, -v) > kernel.Largest*1e-8 {
			return true
		}
	}
	return false
}

// shared returns the number of rows where both variables are present.
func shared(x, y *standard) int {
	if rows := len(x.raw); x.count == rows || y.count == rows {
		return min(x.count, y.count)
	}
	n := 0
	for i, word := range x.Present {
		n += bits.OnesCount64(word & y.Present[i])
	}
	return n
}

// inLanes rounds a number of rows up to whole vectors.
func inLanes(rows int) int { return (rows + kernel.Lanes - 1) &^ (kernel.Lanes - 1) }

func wordsFor(rows int) int { return (rows + 63) / 64 }

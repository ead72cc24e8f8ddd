package outlier

import "math"

const (
	// calmWeight is the weight of the newest step in a variable's recent variance.
	calmWeight = 0.02
	// calmClip bounds a squared step's part in that variance, as a multiple of it.
	calmClip = 9
	// calmest is the least recent variance, in standardised units.
	calmest = 0.01
)

// A Calm follows how much one variable has lately moved from row to row.
//
// A baseline that spans calm and storm is wide enough to hide a shock in the
// calm, as when a currency breaks its peg. Measuring each step against the
// recent ones finds it.
type Calm struct {
	Last     float64 // NaN if the variable was missing, or jumped
	Variance float64
	Floor    float64 // added to Variance
}

// next returns the squared step to z, and what that usually is.
func (c *Calm) next(z, persistence float64) (square, usual float64) {
	step := z - persistence*c.Last
	if c.Last = z; math.IsNaN(step) {
		return 0, 1
	}
	square, usual = step*step, c.Variance+c.Floor
	c.Variance += calmWeight * (min(square, calmClip*usual) - c.Variance)
	return square, usual
}

// jump returns the Jump statistic of z, and notes which variable gave it.
func (m *Model) jump(z []float64, absent []int) (largest float64) {
	for _, j := range absent {
		m.Calms[j].Last = math.NaN()
	}
	calms, persistence, limit := m.Calms, m.Persistence, m.Limits[Jump]
	for j := range calms {
		square, usual := calms[j].next(z[j], persistence[j])
		if ratio := square / usual; ratio > largest {
			largest, m.Jumper = ratio, j
		}
		if square > limit*usual { // the way back is no news
			calms[j].Last = math.NaN()
		}
	}
	for _, j := range absent {
		m.Calms[j].Last = math.NaN()
	}
	return largest
}

func (f *fitter) fitJump() {
	m, t := f.model, &f.rows
	for j, phi := range m.Persistence {
		m.Calms[j].Variance = 1 - phi*phi
	}
	m.Limits[Jump] = math.Inf(1)
	z := make([]float64, t.p)
	f.series = f.series[:0]
	for i, keep := range t.keep {
		if !keep {
			for j := range m.Calms {
				m.Calms[j].Last = math.NaN()
			}
			continue
		}
		for j := range z {
			z[j] = t.values[j*t.n+i]
		}
		f.series = append(f.series, m.jump(z, t.missing(i)))
	}
	f.spare = resize(f.spare, len(f.series))
	m.Tails[Jump] = fitTail(f.series, f.spare)

	var peaks [blocks]float64
	for i, ratio := range f.series {
		b := i * blocks / len(f.series)
		peaks[b] = max(peaks[b], ratio)
	}
	m.HabitualJump = habitual(peaks)
}

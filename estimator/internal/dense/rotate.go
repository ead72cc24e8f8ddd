package dense

// Sweeps is a list of plane rotations of neighbouring rows. Its zero value is empty.
type Sweeps struct {
	runs      []run
	rotations []float64 // the cosine and sine of each
	panels    []float64
}

// A run rotates rows i and i+1, for each i in [first, last).
type run struct{ first, last int }

// Add appends the rotations of the rows first and first+1, and so on up to last-1 and
// last. The caller fills in the result with the cosine and the sine of each, in turn.
// They make rows x and y into cos·x + sin·y and cos·y − sin·x.
func (s *Sweeps) Add(first, last int) []float64 {
	before := len(s.rotations)
	s.runs, s.rotations = append(s.runs, run{first, last}), append(s.rotations, make([]float64, 2*(last-first))...)
	return s.rotations[before:]
}

// Len returns the number of rotations.
func (s *Sweeps) Len() int { return len(s.rotations) / 2 }

// panelWidth is how many columns go through all the rotations together, while they
// stay in the cache. The assembly is written for this width.
const panelWidth = 16

// Rotate applies the rotations to m, and empties the list.
func (o Ops) Rotate(m *Matrix, s *Sweeps) {
	panels, size := (m.Cols+panelWidth-1)/panelWidth, m.Rows*panelWidth
	switch {
	case !o.assembly():
		rotations := s.rotations
		for _, r := range s.runs {
			for i := r.first; i < r.last; i, rotations = i+1, rotations[2:] {
				x, y, cos, sin := m.Row(i), m.Row(i+1), rotations[0], rotations[1]
				for j := range x {
					x[j], y[j] = cos*x[j]+sin*y[j], cos*y[j]-sin*x[j]
				}
			}
		}
	case o.IsParallel(4 * s.Len() * m.Cols):
		s.panels = Zeros(s.panels, panels*size)
		o.Parallel(panels, func(i int) { s.rotatePanel(s.panels[i*size:][:size], m, i*panelWidth) })
	default:
		s.panels = Zeros(s.panels, size)
		for i := range panels {
			s.rotatePanel(s.panels, m, i*panelWidth)
		}
	}
	s.runs, s.rotations = s.runs[:0], s.rotations[:0]
}

func (s *Sweeps) rotatePanel(panel []float64, m *Matrix, column int) {
	for i := range m.Rows {
		copy(panel[i*panelWidth:][:panelWidth], m.Row(i)[column:])
	}
	rotations := s.rotations
	for _, r := range s.runs {
		n := 2 * (r.last - r.first)
		sweepVector(&panel[: (r.last+1)*panelWidth : len(panel)][r.first*panelWidth], first(rotations, n), n)
		rotations = rotations[n:]
	}
	for i := range m.Rows {
		copy(m.Row(i)[column:], panel[i*panelWidth:][:panelWidth])
	}
}

package drift

import (
	"errors"
	"slices"

	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
)

// MaxBytes returns the most memory that a Watch with so many inputs holds.
func MaxBytes(inputs int64) int64 {
	n := inputs + 1
	return 420 + 8*(3*(n+n*(n+1)/2)+2*n)
}

// Save returns the state of w, which shares memory with it.
func (w *Watch) Save() *stored.Drift {
	s := &stored.Drift{Reference: w.reference.save(), Waiting: w.waiting.save(), Filling: w.filling.save(), Noise: w.noise, Differences: w.differences}
	for _, b := range append(slices.Clip(w.blocks), w.block) {
		s.Blocks = append(s.Blocks, &stored.Block{Rows: b.rows, Observed: b.observed, Expected: b.expected, Clipped: b.clipped})
	}
	return s
}

func (m *moments) save() *stored.Moments {
	return &stored.Moments{Weight: m.weight, Means: m.means, Sums: m.sums}
}

// Load returns the Watch that Save described, whose rows had so many inputs.
func Load(s *stored.Drift, inputs int) (*Watch, error) {
	ok := len(s.Blocks) >= 1 && len(s.Blocks) <= tested+1
	load := func(m *stored.Moments) moments {
		ok = ok && (m.GetWeight() == 0 || len(m.Means) == inputs+1 && len(m.Sums) == triangle(inputs+1))
		return moments{m.GetWeight(), m.GetMeans(), m.GetSums()}
	}
	w := &Watch{reference: load(s.Reference), waiting: load(s.Waiting), filling: load(s.Filling), noise: s.Noise, differences: s.Differences}
	if !ok {
		return nil, errors.New("the parts of a variable's drift do not fit together")
	}
	for i, b := range s.Blocks {
		if w.block = (block{b.Rows, b.Observed, b.Expected, b.Clipped}); i < len(s.Blocks)-1 {
			w.blocks = append(w.blocks, w.block)
		}
	}
	if w.reference.weight != 0 {
		w.fit = w.reference.fit()
	}
	return w, nil
}

package alert

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/window"
)

// maxReferences bounds the references that wait for a long window to pass them.
const maxReferences = 3

// A reference holds the correlations of a baseline, for later windows to be
// compared with.
type reference struct {
	Seen, Time int64 // the count and the time of its last row
	Names      []string
	// Correlation and Rows, the effective number, hold the pairs j < i by rows.
	Correlation, Rows []float32
	// If any variable has many ties, Tied marks those that do, and windows
	// are compared with Untied in place of Correlation.
	Tied   []bool
	Untied []float32
}

func pairCount(variables int) int { return variables * (variables - 1) / 2 }

// pair returns what a window's pair is compared with.
func (r *reference) pair(i, j int) (correlation, rows float64) {
	k := pairCount(max(i, j)) + min(i, j)
	if r.Tied != nil {
		return float64(r.Untied[k]), float64(r.Rows[k])
	}
	return float64(r.Correlation[k]), float64(r.Rows[k])
}

// addReference keeps the correlations of a new baseline. It spoils e.
func (d *Detector) addReference(e *estimate) {
	if !d.rolling() {
		d.References = nil
	}
	if len(d.References) == maxReferences {
		return
	}
	r := &reference{Seen: d.Seen, Time: d.Now.Time, Names: e.names, Tied: e.tiedVariables()}
	r.Correlation = pairsOf(e.Correlation)
	if r.Tied != nil {
		for j, tied := range r.Tied {
			if tied {
				e.untie(j, d.Seen)
			}
		}
		d.correlate(e)
		r.Untied = pairsOf(e.Correlation)
	}
	r.Rows = pairsOf(e.EffectiveRows)
	d.References = append(d.References, r)
}

func pairsOf(m *mat.SymDense) []float32 {
	pairs := make([]float32, 0, pairCount(m.SymmetricDim()))
	for i := range m.SymmetricDim() {
		for j := range i {
			pairs = append(pairs, float32(m.At(j, i)))
		}
	}
	return pairs
}

// referenceFor returns the newest sound reference that ends before w starts, or
// nil. It drops the others that end before w.
func (d *Detector) referenceFor(w window.Window) *reference {
	precedes := func(r *reference) bool {
		if d.cfg.Window.Size.Duration > 0 {
			return r.Time < w.Start
		}
		return r.Seen <= d.Seen-int64(w.Rows)
	}
	for len(d.References) > 1 && precedes(d.References[1]) {
		drop := 0
		if d.mixed(d.References[1], int64(w.Rows)) {
			drop = 1
		}
		d.References = slices.Delete(d.References, drop, drop+1)
	}
	if len(d.References) == 0 || !precedes(d.References[0]) {
		return nil
	}
	return d.References[0]
}

// mixed reports whether r holds the start of an open change, or part of one
// that has been repaired. Such a reference describes neither state, and the
// return to normal would look like another change.
func (d *Detector) mixed(r *reference, windowRows int64) bool {
	start := r.Seen - int64(d.History.Size)
	if len(d.Changes) > 0 {
		opened := d.Changes[0].Opened
		return start < opened && r.Seen > opened-windowRows
	}
	return start < d.Repaired
}

// locate returns the place of each name in the reference, or -1.
func (r *reference) locate(dst []int, names []string) []int {
	var byName map[string]int
	for i, name := range names {
		if i < len(r.Names) && r.Names[i] == name {
			dst = append(dst, i)
			continue
		}
		if byName == nil {
			byName = make(map[string]int, len(r.Names))
			for k, known := range r.Names {
				byName[known] = k + 1
			}
		}
		dst = append(dst, byName[name]-1)
	}
	return dst
}

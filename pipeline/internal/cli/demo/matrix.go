package demo

import (
	"slices"
	"time"

	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	shownVariables = 8
	maxPending     = 1000 // windows by which one stage may lead the other
)

// matrix is the top left corner of a result, small enough for a terminal.
type matrix struct {
	window
	method string
	names  []string  // at most shownVariables
	total  int       // variables in the result
	values []float64 // row by row
}

// window identifies a window, so that the two methods' results for it can be paired.
type window struct {
	key     string
	end     time.Time
	records int
	partial bool
}

func cornerOf(r *message.Result) *matrix {
	p := len(r.Variables)
	m := &matrix{window: window{r.Key, r.End.UTC(), r.Records, r.Partial}, method: r.Method, names: r.Variables[:min(p, shownVariables)], total: p}
	for i := range m.names {
		m.values = append(m.values, r.Correlation[i*p:][:len(m.names)]...)
	}
	return m
}

func (m *matrix) at(i, j int) float64 { return m.values[min(i, j)*len(m.names)+max(i, j)] }

// results holds one stage's matrices until the other stage has caught up.
type results struct {
	decoder message.Decoder
	pending []*matrix // oldest first
}

// match returns the other stage's matrix of m's window, or else keeps m until
// that comes.
func (rs *results) match(m *matrix, other *results) *matrix {
	i := slices.IndexFunc(other.pending, func(o *matrix) bool { return o.window == m.window && slices.Equal(o.names, m.names) })
	if i < 0 {
		rs.pending = append(rs.pending[max(0, len(rs.pending)+1-maxPending):], m)
		return nil
	}
	same := other.pending[i]
	other.pending = slices.Delete(other.pending, i, i+1)
	return same
}

package demo

import (
	"encoding/json"
	"math"
	"slices"
	"time"
)

const (
	shownVariables = 8
	maxPending     = 1000 // windows by which one stage may lead the other
)

// matrix is the corner of a result that fits a terminal.
type matrix struct {
	window
	method string
	names  []string // at most shownVariables
	total  int      // variables in the result
	values map[[2]string]float64
}

// window tells one result of a method from the next.
type window struct {
	key     string
	end     time.Time
	records int
	partial bool
}

func (m *matrix) set(a, b string, r *float64) {
	if r != nil && slices.Contains(m.names, a) && slices.Contains(m.names, b) {
		m.values[[2]string{a, b}], m.values[[2]string{b, a}] = *r, *r
	}
}

func (m *matrix) at(i, j int) float64 {
	if r, ok := m.values[[2]string{m.names[i], m.names[j]}]; ok {
		return r
	}
	return math.NaN()
}

// results gathers one stage's matrices from its messages, whatever their layout.
type results struct {
	pending []*matrix // not yet matched with the other stage's, oldest first
	open    *matrix   // being assembled from parts or pairs
}

// add reads a message of the given type, and returns the matrix that it
// completes, or nil.
func (rs *results) add(kind string, value []byte) (*matrix, error) {
	switch kind {
	case "correlation", "correlation_part":
		return rs.addRows(value)
	case "pair":
		return rs.addPair(value)
	}
	return nil, nil
}

// common has the fields that results have in every layout.
type common struct {
	Key, Method string
	Partial     bool
}

func (c common) newMatrix(end time.Time, records int) *matrix {
	return &matrix{window: window{c.Key, end.UTC(), records, c.Partial}, method: c.Method, values: map[[2]string]float64{}}
}

// addRows reads a whole result, or a part that holds some of its rows.
func (rs *results) addRows(value []byte) (*matrix, error) {
	var r struct {
		common
		Part struct {
			FirstRow int `json:"first_row"`
		}
		Window struct {
			End     time.Time
			Records int
		}
		Variables   []string
		Correlation [][shownVariables]*float64 // further columns are skipped
	}
	if err := json.Unmarshal(value, &r); err != nil {
		return nil, err
	}
	if r.Part.FirstRow == 0 {
		rs.open = r.newMatrix(r.Window.End, r.Window.Records)
		rs.open.names, rs.open.total = slices.Clone(r.Variables[:min(len(r.Variables), shownVariables)]), len(r.Variables)
	}
	m := rs.open
	if m == nil {
		return nil, nil
	}
	for i, a := range m.names {
		row := i - r.Part.FirstRow
		if row >= len(r.Correlation) {
			return nil, nil // the next part has more
		}
		for j := 0; row >= 0 && j < i; j++ {
			m.set(a, m.names[j], r.Correlation[row][j])
		}
	}
	rs.open = nil
	return m, nil
}

// addPair counts on the order of a window's pairs: (1, 2), (1, 3) and so on. It
// cannot tell a window's last pair, so it completes a matrix when the next begins.
func (rs *results) addPair(value []byte) (*matrix, error) {
	var r struct {
		common
		End         time.Time `json:"window_end"`
		Records     int
		A, B        string
		Correlation *float64
	}
	if err := json.Unmarshal(value, &r); err != nil {
		return nil, err
	}
	var complete *matrix
	if next := r.newMatrix(r.End, r.Records); rs.open == nil || rs.open.window != next.window {
		next.names, next.total = []string{r.A}, 1
		complete, rs.open = rs.open, next
	}
	m := rs.open
	if slices.Index(m.names, r.A) == 0 {
		if m.total++; m.total <= shownVariables {
			m.names = append(m.names, r.B)
		}
	}
	m.set(r.A, r.B, r.Correlation)
	return complete, nil
}

// match returns the other stage's matrix of m's window, or else keeps m until
// that comes.
func (rs *results) match(m *matrix, other *results) *matrix {
	i := slices.IndexFunc(other.pending, func(o *matrix) bool { return o.window == m.window && slices.Equal(o.names, m.names) })
	if i < 0 {
		rs.pending = append(rs.pending[max(0, len(rs.pending)+1-maxPending):], m)
		return nil
	}
	twin := other.pending[i]
	other.pending = slices.Delete(other.pending, i, i+1)
	return twin
}

package window

import (
	"maps"
	"math"
	"slices"
)

// columns maps the stream's variables to the columns of its rows.
type columns struct {
	names      []string
	state      []column
	index      map[string]int // a name's column, or reserved if only waiting records have it
	transforms bool           // some column has a transform

	// The last names looked up, and their columns.
	cached  []string `state:"transient"`
	columns []int    `state:"transient"`
}

const reserved = -1

// column is the state of one variable.
type column struct {
	value     float64 // the last reading, or NaN
	valueTime int64   // its time
	fresh     bool    // it belongs to the open row
	previous  float64 // the untransformed value that a change is taken from, or NaN
	lastRow   int64   // the index of the last row that named the variable
	transform Transform
	staleness staleness
}

func (c *column) forget() { c.value, c.previous = math.NaN(), math.NaN() }

func sameSlice(a, b []string) bool {
	return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0])
}

// Unknown counts the names that would be new variables of the stream.
func (s *Stream) Unknown(names []string) int {
	if sameSlice(names, s.cols.cached) {
		return 0
	}
	n := 0
	for _, name := range names {
		if _, ok := s.cols.index[name]; !ok {
			n++
		}
	}
	return n
}

// reserve counts names as variables before they have a column.
func (c *columns) reserve(names []string) {
	if sameSlice(names, c.cached) {
		return
	}
	if c.index == nil {
		c.index = make(map[string]int, len(names))
	}
	for _, name := range names {
		if _, ok := c.index[name]; !ok {
			c.index[name] = reserved
		}
	}
}

// lookup returns the column of each name, adding those that are new.
func (s *Stream) lookup(names []string) []int {
	c := &s.cols
	if sameSlice(names, c.cached) {
		return c.columns
	}
	var added []string
	for _, name := range names {
		if j, ok := c.index[name]; !ok || j == reserved {
			added = append(added, name)
		}
	}
	if added != nil {
		all := slices.Concat(c.names, added)
		if s.opts.SortNames {
			slices.Sort(all)
		}
		s.setColumns(all)
	}
	c.cached, c.columns = names, c.columns[:0]
	for _, name := range names {
		c.columns = append(c.columns, c.index[name])
	}
	return c.columns
}

// setColumns rearranges the stream for a new list of variables.
func (s *Stream) setColumns(names []string) {
	c := &s.cols
	from := make([]int, len(names))
	state := make([]column, len(names))
	for j, name := range names {
		if old, ok := c.index[name]; ok && old != reserved {
			from[j], state[j] = old, c.state[old]
		} else {
			from[j] = -1
			state[j].forget()
		}
	}
	if !s.opts.Discard {
		s.rows.rearrange(from)
	}
	if s.opts.delays() {
		s.history.waiting.rearrange(from)
	}
	c.names, c.state = names, state
	s.indexColumns()
}

// indexColumns rebuilds the index and the transforms from the names.
func (s *Stream) indexColumns() {
	c := &s.cols
	c.index, c.cached, c.transforms = make(map[string]int, len(c.names)), nil, false
	for j, name := range c.names {
		c.index[name] = j
		if s.opts.Transform != nil {
			c.state[j].transform = s.opts.Transform(name)
			c.transforms = c.transforms || c.state[j].transform != None
		}
	}
	s.reserveWaiting()
}

// reserveWaiting resets the reserved names to those of the pending and held records.
func (s *Stream) reserveWaiting() {
	c := &s.cols
	if len(c.index) > len(c.names) {
		maps.DeleteFunc(c.index, func(_ string, j int) bool { return j == reserved })
	}
	for _, r := range s.order.pending {
		c.reserve(r.Names)
	}
	for _, x := range s.order.held {
		c.reserve(x.Names)
	}
}

// dropColumns removes the variables that the last n rows do not name.
func (s *Stream) dropColumns(n int) {
	gone := make(map[string]bool)
	for j, name := range s.cols.names {
		if s.cols.state[j].lastRow < s.count-int64(n) && s.rows.allMissing(j) {
			gone[name] = true
		}
	}
	if len(gone) > 0 {
		s.setColumns(slices.DeleteFunc(slices.Clone(s.cols.names), func(name string) bool { return gone[name] }))
	}
}

package window

import (
	"math"
	"slices"
)

// openRow is the row that is being gathered. Its values are in the columns.
type openRow struct {
	open   bool
	time   int64
	ref    int64
	values []float64 `state:"transient"` // scratch for the finished row
}

// read adds a record's readings to the open row. Records come in time order, except in plain count
// windows and where late admits one that is behind the watermark.
func (s *Stream) read(r Record, sink Sink) {
	if len(r.Names) == 0 {
		return
	}
	s.closeUpTo(r.Time, sink)
	s.openRow.open, s.openRow.time, s.openRow.ref = true, s.rowTime(r.Time), r.Ref
	columns := s.lookup(r.Names)
	state, values, row := s.cols.state, r.Values[:len(columns)], s.count
	for i, j := range columns {
		c, v := &state[j], values[i]
		c.lastRow = row
		if finite(v) && (!c.fresh || r.Time >= c.valueTime) {
			c.value, c.valueTime, c.fresh = v, r.Time, true
		}
	}
	if s.opts.Align == 0 {
		s.closeRow(sink)
	}
}

// rowTime returns the time of the row that holds a reading made at t.
func (s *Stream) rowTime(t int64) int64 {
	if s.opts.Align == 0 {
		return t
	}
	return floorTime(t, int64(s.opts.Align))
}

// closeRow finishes the open row, if there is one, and emits it.
func (s *Stream) closeRow(sink Sink) {
	if !s.openRow.open {
		return
	}
	time, ref := s.openRow.time, s.openRow.ref
	state := s.cols.state
	values := slices.Grow(s.openRow.values[:0], len(state))[:len(state)]
	for j := range state {
		c := &state[j]
		values[j] = c.value
		if !c.fresh {
			values[j] = s.carried(c)
		}
	}
	span, ready := 0.0, true
	if s.cols.transforms {
		span, ready = s.takeChanges(time, values)
	} else {
		s.begun = true
	}
	if ready && s.watchesStaleness() {
		s.measureStaleness(values, span)
	}
	for j := range state {
		state[j].fresh = false
	}
	s.openRow = openRow{values: values}
	if !ready {
		s.lastTime = time
		return
	}
	s.addRow(time, values, ref, sink)
}

// carried returns a column's last reading if it is recent enough, or else NaN.
func (s *Stream) carried(c *column) float64 {
	at := s.rowTime(c.valueTime)
	if s.opts.Fill == 0 || math.IsNaN(c.value) || at > s.openRow.time || s.openRow.time > addTime(at, int64(s.opts.Fill)) {
		return math.NaN()
	}
	c.lastRow = s.count
	return c.value
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

package window

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"maps"
	"slices"
)

const stateVersion = 1

// saved is the stored form of a Stream. Gob matches fields by name, so the
// exported field names here and in the types within are part of the format.
type saved struct {
	Version     int
	Order       order
	Names       []string
	Columns     []column
	Cell        cell
	Times       []int64
	Values      []float64
	Count       int64
	Entered     int
	End         int64
	LastTime    int64
	Begun       bool
	NonPositive int64
}

// MarshalBinary returns the stream's state, without its options.
func (s *Stream) MarshalBinary() ([]byte, error) {
	values := s.rows.all()
	buf := bytes.NewBuffer(make([]byte, 0, 9*(len(values)+s.rows.len())+1024))
	err := gob.NewEncoder(buf).Encode(saved{
		Version: stateVersion, Order: s.order, Names: s.cols.names, Columns: s.cols.state, Cell: s.cell,
		Times: s.rows.times[s.rows.head:], Values: values,
		Count: s.count, Entered: s.entered, End: s.end, LastTime: s.lastTime, Begun: s.begun, NonPositive: s.nonPositive,
	})
	return buf.Bytes(), err
}

// UnmarshalBinary restores a state into a Stream that [New] made with the same
// options as the saved one. It then emits exactly what that one would have.
func (s *Stream) UnmarshalBinary(data []byte) error {
	var v saved
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&v); err != nil {
		return fmt.Errorf("window: reading the state: %w", err)
	}
	if v.Version != stateVersion {
		return fmt.Errorf("window: the state has version %d; this release reads version %d", v.Version, stateVersion)
	}
	width := len(v.Names)
	if s.opts.Discard {
		width = 0
	}
	if !v.consistent(width) {
		return errors.New("window: the state is damaged, or was saved with other options")
	}
	*s = Stream{
		opts: s.opts, order: v.Order, cols: columns{names: v.Names, state: v.Columns}, cell: v.Cell,
		rows:  buffer{times: slices.Clip(v.Times), values: v.Values, width: width},
		count: v.Count, entered: v.Entered, end: v.End, lastTime: v.LastTime, begun: v.Begun, nonPositive: v.NonPositive,
	}
	s.indexColumns()
	return nil
}

func (v *saved) consistent(width int) bool {
	ragged := func(r Record) bool { return len(r.Names) != len(r.Values) }
	return len(v.Columns) == len(v.Names) && len(v.Values) == len(v.Times)*width &&
		v.Count >= int64(len(v.Times)) && v.Order.Claims >= 0 && v.Order.Claims <= len(v.Order.Suspects) &&
		!slices.ContainsFunc(v.Order.Pending, ragged) &&
		!slices.ContainsFunc(v.Order.Suspects, func(x suspect) bool { return ragged(x.Record) })
}

// clone returns a Stream that can be drained without changing s.
func (s *Stream) clone() *Stream {
	c := *s
	c.order.Pending = slices.Clone(s.order.Pending)
	c.cols.state, c.cols.index = slices.Clone(s.cols.state), maps.Clone(s.cols.index)
	c.cols.cached, c.cols.columns, c.cell.values = nil, nil, nil
	c.rows = buffer{times: slices.Clip(slices.Clone(s.rows.times[s.rows.head:])), values: slices.Clone(s.rows.all()), width: s.rows.width}
	return &c
}

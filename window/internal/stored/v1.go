package stored

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
)

// Format version 1 is the encoding/gob form of these types. Gob matches fields by name and silently
// skips those that it does not find, so never change one.

type v1Stream struct {
	Version int
	Order   struct {
		Started  bool
		Lead     int64
		Gaps     [3]int64
		Pending  []v1Record
		Suspects []struct {
			Record v1Record
			Age    int64
		}
		Claims, Before, Advances, Behind, Trail int64
	}
	Names   []string
	Columns []struct {
		Value, Previous float64
		At, Seen        int64
		Fresh           bool
	}
	Cell struct {
		Open      bool
		Time, Ref int64
	}
	Times                                      []int64
	Values                                     []float64
	Count, Entered, End, LastTime, NonPositive int64
	Begun                                      bool
}

type v1Record struct {
	Time, Ref int64
	Names     []string
	Values    []float64
}

func (r v1Record) migrate(age int64) *Record {
	return &Record{Time: r.Time, Ref: r.Ref, Names: r.Names, Values: r.Values, Age: age}
}

// migrateV1 leaves out the options and the watermark, which version 1 lacks.
func migrateV1(data []byte) (*Stream, error) {
	var v v1Stream
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&v); err != nil {
		return nil, err
	}
	if v.Version != 1 {
		return nil, fmt.Errorf("it has the unknown version %d", v.Version)
	}
	if len(v.Columns) != len(v.Names) {
		return nil, errors.New("its names and columns differ in number")
	}
	o := &v.Order
	s := &Stream{
		Order: &Order{
			Started: o.Started, MaxEventTime: o.Lead, Gaps: o.Gaps[:], Claims: o.Claims,
			BeforeJump: o.Before, Advances: o.Advances, Behind: o.Behind, Trail: o.Trail,
		},
		TimeSteps: Steps(v.Times), Values: &Floats{Plain: v.Values},
		Rows: v.Count, Entered: v.Entered, WindowEnd: v.End, LastTime: v.LastTime, Begun: v.Begun, NonPositive: v.NonPositive,
	}
	for _, r := range o.Pending {
		s.Order.Pending = append(s.Order.Pending, r.migrate(0))
	}
	for _, x := range o.Suspects {
		s.Order.Suspects = append(s.Order.Suspects, x.Record.migrate(x.Age))
	}
	for j, c := range v.Columns {
		s.Columns = append(s.Columns, &Column{Name: v.Names[j], Value: c.Value, ValueTime: c.At, Fresh: c.Fresh, Previous: c.Previous, LastRow: c.Seen})
	}
	if v.Cell.Open {
		s.OpenRow = &OpenRow{Time: v.Cell.Time, Ref: v.Cell.Ref}
	}
	return s, nil
}

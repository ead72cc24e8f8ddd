package record

import (
	"maps"
	"math"
	"slices"
)

// Total marks a value of a Record as a cumulative sum.
type Total struct {
	Index int   // in Values
	Start int64 // when the sum began, in nanoseconds since the Unix epoch; 0 if unknown
}

// Sum is the last point of a cumulative sum, and its change since the point before.
type Sum struct {
	Start, Time   int64
	Value, Change float64
}

// Sums holds the last points of one stream's cumulative sums, by variable.
type Sums map[string]Sum

// Changes returns rec with each cumulative sum replaced by its change since the previous point.
// variables is the most that a stream may have: once s holds twice as many sums, the older half is
// dropped.
//
// After a reset, which shows as a new start or as a fall, the change is the sum
// itself. It is missing for a first point, and for one that is older than the last.
func (s *Sums) Changes(rec Record, variables int) Record {
	if len(rec.Totals) == 0 {
		return rec
	}
	if *s == nil {
		*s = make(Sums)
	}
	rec.Values = slices.Clone(rec.Values)
	for _, total := range rec.Totals {
		name := rec.Names[total.Index]
		now := Sum{Start: total.Start, Time: rec.Time, Value: rec.Values[total.Index], Change: math.NaN()}
		last, known := (*s)[name]
		switch {
		case math.IsNaN(now.Value):
			continue
		case !known || now.Time < last.Time:
		case now.Time == last.Time && now.Value == last.Value: // it was delivered twice
			now.Change = last.Change
		case now.Start <= last.Start && now.Value >= last.Value:
			now.Change = now.Value - last.Value
		case now.Start != now.Time: // equal times say that the true start is unknown
			now.Change = now.Value
		}
		if math.IsInf(now.Change, 0) {
			now.Change = math.NaN()
		}
		(*s)[name], rec.Values[total.Index] = now, now.Change
	}
	if rec.Totals = nil; len(*s)/2 >= variables {
		s.dropOlderHalf()
	}
	return rec
}

func (s Sums) dropOlderHalf() {
	var times []int64
	for _, sum := range s {
		times = append(times, sum.Time)
	}
	slices.Sort(times)
	maps.DeleteFunc(s, func(_ string, sum Sum) bool { return sum.Time <= times[(len(times)-1)/2] })
}

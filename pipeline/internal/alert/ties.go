package alert

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// tiedShare is the share of equal values from which a variable counts as tied.
const tiedShare = 0.08

// tiedVariables marks the variables of e that have many ties, at their centre
// or at a bound such as zero. It returns nil if none has.
func (e *estimate) tiedVariables() (tied []bool) {
	p := len(e.names)
	for j, median := range e.Location {
		var centre, lowest, highest tie
		present := 0
		for k := j; k < len(e.values); k += p {
			if x := e.values[k]; !math.IsNaN(x) {
				present++
				centre.offer(math.Abs(x - median))
				lowest.offer(x)
				highest.offer(-x)
			}
		}
		count := max(centre.count, lowest.count, highest.count)
		if count > 2 && float64(count) >= tiedShare*float64(present) && lowest.count < present {
			tied = extend(tied, p, p, false)
			tied[j] = true
		}
	}
	return tied
}

// A tie counts how often the least of the values offered came.
type tie struct {
	least float64
	count int
}

func (t *tie) offer(x float64) {
	if x < t.least || t.count == 0 {
		*t = tie{x, 1}
	} else if x == t.least {
		t.count++
	}
}

// A ranked value is ordered by a lot among its equals.
type ranked struct {
	value float64
	lot   uint32
	row   int32
}

// untie replaces column j of e by its normal scores, with ties broken as if at
// random. The last row of e is the stream's seen-th. A constant stays as it is.
//
// Where many rows are one point, the spatial median lands beside that point,
// and all those rows get one arbitrary sign. The correlation then varies far
// more than its standard error says. That of the normal scores does not.
func (e *estimate) untie(j int, seen int64) {
	p := len(e.names)
	n := len(e.values) / p
	e.order = e.order[:0]
	for i := range n {
		if x := e.values[i*p+j]; !math.IsNaN(x) {
			e.order = append(e.order, ranked{x, lot(seen-int64(n-i), j), int32(i)})
		}
	}
	slices.SortFunc(e.order, func(a, b ranked) int {
		if a.value != b.value {
			return cmp.Compare(a.value, b.value)
		}
		return cmp.Compare(a.lot, b.lot)
	})
	if len(e.order) == 0 || e.order[0].value == e.order[len(e.order)-1].value {
		return
	}
	for rank, r := range e.order {
		e.values[int(r.row)*p+j] = distuv.UnitNormal.Quantile((float64(rank) + 0.5) / float64(len(e.order)))
	}
}

// lot mixes a row and a column into a number that looks random, as SplitMix64 does.
func lot(row int64, column int) uint32 {
	x := (uint64(row)<<20 + uint64(column)) * 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return uint32(x >> 32)
}

package screen

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Sentinels returns the sentinels of each of a stream's variables, judged together. columns holds
// some or all of each one's values, row by row; the sentinels in it are replaced by NaN.
//
// A code that one variable has counts in the others too. But a value that is no known code
// is a reading if it comes when another variable says that it should, as an inverter's draw at night does.
func Sentinels(extremes []*Extremes, columns [][]float64) [][]Extreme {
	found := make([][]Extreme, len(extremes))
	var codes []float64
	for j, e := range extremes {
		found[j] = e.suspects()
		for _, v := range found[j] {
			codes = append(codes, v.Value)
		}
	}
	original := make([][]float64, len(columns))
	for j := 0; j < len(extremes) && codes != nil; j++ {
		if found[j] = extremes[j].appendShared(found[j], codes); len(found[j]) == 0 {
			continue
		}
		original[j] = slices.Clone(columns[j])
		for i, x := range columns[j] {
			if slices.ContainsFunc(found[j], func(v Extreme) bool { return v.Value == x }) {
				columns[j][i] = math.NaN()
			}
		}
	}
	for j := range found {
		found[j] = slices.DeleteFunc(found[j], func(v Extreme) bool {
			return !isCode(v.Value) && slices.ContainsFunc(columns, func(other []float64) bool { return isExpected(v.Value, original[j], columns[j], other) })
		})
	}
	return found
}

// appendShared appends those of the codes that are e's highest or lowest value, and ten times
// as far from the next value as that is from the one after.
func (e *Extremes) appendShared(found []Extreme, codes []float64) []Extreme {
	for side, t := range [2]*tail{&e.high, &e.low} {
		v := t.values[0]
		isApart := t.n == keptExtremes && v.Value-t.values[1].Value > 10*(t.values[1].Value-t.values[2].Value)
		if v.Value *= float64(1 - 2*side); isApart && slices.Contains(codes, v.Value) && !slices.Contains(found, v) {
			found = append(found, v)
		}
	}
	return found
}

// isExpected reports whether the extreme value x comes when another variable predicts an extreme
// on that side. The two must be related, and in three of four rows with x, the other must be
// beyond its quartile. own has x, and rest has NaN in its place.
func isExpected(x float64, own, rest, other []float64) bool {
	r, usual := Related(rest, other)
	if r == 0 {
		return false
	}
	slices.Sort(usual)
	isLow := (r > 0) == slices.ContainsFunc(rest, func(y float64) bool { return y > x })
	rows, beyond := 0, 0
	for i, y := range other[:min(len(own), len(other))] {
		if own[i] == x && !math.IsNaN(y) {
			if rows++; isLow && y < usual[len(usual)/4] || !isLow && y > usual[3*len(usual)/4] {
				beyond++
			}
		}
	}
	return rows >= 3 && 4*beyond >= 3*rows
}

// Related returns the correlation of two columns if that is beyond ±0.5 in at least eight
// rows, or else 0. It also returns b's values in the rows that both have.
func Related(a, b []float64) (r float64, paired []float64) {
	var own []float64
	for i := range min(len(a), len(b)) {
		if !math.IsNaN(a[i]) && !math.IsNaN(b[i]) {
			own, paired = append(own, a[i]), append(paired, b[i])
		}
	}
	if r = stat.Correlation(own, paired, nil); len(own) < 8 || !(math.Abs(r) > 0.5) {
		r = 0
	}
	return r, paired
}

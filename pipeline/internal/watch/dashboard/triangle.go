package dashboard

import (
	"math"
	"strconv"
)

// coefficient is a correlation in ten-thousandths: finer than any screen shows,
// in a quarter of a float64's size.
type coefficient int16

const (
	unit                  = 10000
	undefined coefficient = math.MinInt16
)

func newCoefficient(r float64) coefficient {
	switch {
	case r >= -1 && r <= 1:
		const magic = 3 << 51 // adding it rounds to a whole number, as math.RoundToEven does more slowly
		return coefficient(float64(r*unit) + magic - magic)
	case math.IsNaN(r):
		return undefined
	}
	return coefficient(math.Copysign(unit, r))
}

func (c coefficient) appendJSON(dst []byte) []byte {
	if c == undefined {
		return append(dst, "null"...)
	}
	if c < 0 {
		dst, c = append(dst, '-'), -c
	}
	if c == 0 || c == unit {
		return append(dst, byte('0'+c/unit))
	}
	// Write "0" and 1dddd, and replace the leading 1 by the decimal point.
	point := len(dst) + 1
	dst = strconv.AppendInt(append(dst, '0'), int64(unit+c), 10)
	dst[point] = '.'
	return dst
}

// MarshalJSON implements [encoding/json.Marshaler].
func (c coefficient) MarshalJSON() ([]byte, error) { return c.appendJSON(nil), nil }

// triangle is the part of a symmetric matrix above its diagonal, row by row.
// nil stands for no matrix.
type triangle []coefficient

func pairs(p int) int { return p * (p - 1) / 2 }

// pairIndex returns where a triangle of p variables has the pair of i and j, which must differ.
func pairIndex(p, i, j int) int {
	i, j = min(i, j), max(i, j)
	return pairs(p) - pairs(p-i) + j - i - 1
}

// newTriangle compacts a row-major p×p matrix.
func newTriangle(matrix []float64, p int) triangle {
	if matrix == nil {
		return nil
	}
	t := make(triangle, 0, pairs(p))
	for i := range p {
		for _, r := range matrix[i*p+i+1 : (i+1)*p] {
			t = append(t, newCoefficient(r))
		}
	}
	return t
}

// at returns the element (i, j), i ≠ j, of a matrix of p variables.
func (t triangle) at(i, j, p int) coefficient {
	if t == nil {
		return undefined
	}
	return t[pairIndex(p, i, j)]
}

// MarshalJSON implements [encoding/json.Marshaler].
func (t triangle) MarshalJSON() ([]byte, error) {
	dst := append(make([]byte, 0, 8*len(t)+2), '[')
	for i, c := range t {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = c.appendJSON(dst)
	}
	return append(dst, ']'), nil
}

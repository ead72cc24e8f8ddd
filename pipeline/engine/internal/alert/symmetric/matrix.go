// Package symmetric holds the outlier detector's linear algebra: symmetric matrices
// that take about half the memory of gonum's, and products that allocate nothing.
//
// The estimator's package dense works on full matrices and sums in another order, so it
// would double the memory of the matrices and change the last digits of the scores.
package symmetric

import "slices"

// tile is the number of float64 values in one of the processor's vectors.
const tile = 4

// A Matrix is the lower triangle of a symmetric matrix, row after row. Its order is
// padded with zeros to a multiple of four, and each row goes on to the end of its 4×4
// tile on the diagonal. So every row is a whole number of vectors, and a matrix grows
// by appending zeros.
type Matrix []float64

// Padded returns the least multiple of four that is p or more.
func Padded(p int) int { return (p + tile - 1) &^ (tile - 1) }

// Len returns the length of a Matrix of order p.
func Len(p int) int { return start(Padded(p)) }

// start returns where row i begins.
func start(i int) int {
	first := i &^ (tile - 1)
	return (first + tile) * (2*i - first) / 2
}

// Vector returns buffer, or new memory, as a vector of p elements. The methods of
// Matrix take no others, since they need the zeros that follow the elements.
func Vector(buffer []float64, p int) []float64 {
	n := Padded(p)
	if cap(buffer) < n {
		return make([]float64, p, n)
	}
	for i, padded := p, buffer[:n]; i < n; i++ {
		padded[i] = 0
	}
	return buffer[:p]
}

// Row returns row i, up to the end of its tile on the diagonal.
func (a Matrix) Row(i int) []float64 { return a[start(i):][:Padded(i+1)] }

// At returns an element.
func (a Matrix) At(i, j int) float64 { return a[start(max(i, j))+min(i, j)] }

// AddDiagonal adds x to the ith element of the diagonal.
func (a Matrix) AddDiagonal(i int, x float64) { a[start(i)+i] += x }

// Column sets dst to column j.
func (a Matrix) Column(dst []float64, j int) {
	for i := copy(dst, a.Row(j)); i < len(dst); i++ {
		dst[i] = a[start(i)+j]
	}
}

// Scale sets a to DBD, where D is the diagonal matrix of the Vector d. b may be a.
func (a Matrix) Scale(b Matrix, d []float64) {
	d = d[:Padded(len(d))]
	for i, di := range d {
		to, from := a.Row(i), b.Row(i)
		for j, dj := range d[:len(to)] {
			to[j] = from[j] * (di * dj)
		}
	}
}

// Triangle returns the lower triangle of a, which is of order p, with no padding.
func (a Matrix) Triangle(p int) []float64 {
	triangle := make([]float64, 0, p*(p+1)/2)
	for i := range p {
		triangle = append(triangle, a.Row(i)[:i+1]...)
	}
	return triangle
}

// FromTriangle undoes Triangle.
func FromTriangle(triangle []float64, p int) Matrix {
	a := make(Matrix, Len(p))
	for i := range p {
		copy(a.Row(i)[:i+1], triangle[i*(i+1)/2:])
		a.mirror(i)
	}
	return a
}

// mirror copies the part of row i that is in its tile on the diagonal to the rows above.
func (a Matrix) mirror(i int) {
	for j := i &^ (tile - 1); j < i; j++ {
		a.Row(j)[i] = a.Row(i)[j]
	}
}

// Without returns a, which is of order p, with row and column j taken out. It overwrites a.
func (a Matrix) Without(j, p int) Matrix {
	for i := j &^ (tile - 1); i < p-1; i++ {
		row := a.Row(i)
		if from := a.Row(i + 1); i >= j {
			copy(row[copy(row, from[:j]):], from[j+1:i+2])
		}
		clear(row[i+1:])
		a.mirror(i)
	}
	clear(a[start(p-1):])
	if a = a[:Len(p-1)]; cap(a) > len(a)+len(a)/4 {
		a = slices.Clone(a)
	}
	return a
}

package outlier

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// packed is the lower triangle of a symmetric matrix, row after row. Every
// stream keeps three, so they take half the memory of a mat.SymDense, and
// nothing here allocates.
type packed []float64

// triangle is the length of a packed matrix of order p.
func triangle(p int) int { return p * (p + 1) / 2 }

// row returns elements 0 to i of row i.
func (a packed) row(i int) []float64 { return a[triangle(i):triangle(i+1)] }

func (a packed) at(i, j int) float64 { return a[triangle(max(i, j))+min(i, j)] }

func (a packed) addDiagonal(i int, x float64) { a[triangle(i)+i] += x }

// dot is floats.Dot, but for vectors too short to repay the call.
func dot(x, y []float64) float64 {
	if len(x) > 8 {
		return floats.Dot(x, y[:len(x)])
	}
	sum := 0.0
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// factor overwrites a with its Cholesky factor L. It reports whether a was
// positive definite. If not, each failed pivot is replaced by one that all but
// removes its variable, so that the factor is still of use.
func (a packed) factor(p int) bool {
	ok := true
	for i := range p {
		r := a.row(i)
		size := math.Abs(r[i])
		a.forward(r[:i])
		pivot := r[i] - dot(r[:i], r)
		if !(pivot > 1e-13*size) {
			ok, pivot = false, size+1
			clear(r[:i])
		}
		r[i] = math.Sqrt(pivot)
	}
	return ok
}

// forward overwrites b with the solution of Lx = b, where a holds L.
func (a packed) forward(b []float64) {
	for j := range b {
		r := a.row(j)
		b[j] = (b[j] - dot(r[:j], b)) / r[j]
	}
}

// backward overwrites b with the solution of Lᵀx = b, where a holds L.
func (a packed) backward(b []float64) {
	for j := len(b) - 1; j >= 0; j-- {
		r := a.row(j)
		b[j] /= r[j]
		floats.AddScaled(b[:j], -b[j], r[:j])
	}
}

// invert overwrites a with its inverse, given scratch of its order.
func (a packed) invert(scratch []float64) {
	p := len(scratch)
	a.factor(p)
	for i := range p { // M = L⁻¹
		r, m := a.row(i), scratch[:i+1]
		clear(m)
		m[i] = 1
		for k := range i {
			floats.AddScaled(m[:k+1], -r[k], a.row(k))
		}
		floats.ScaleTo(r, 1/r[i], m)
	}
	for i := range p { // MᵀM, whose row i needs only rows i and later of M
		m := scratch[:i+1]
		clear(m)
		for k := i; k < p; k++ {
			r := a.row(k)
			floats.AddScaled(m, r[i], r[:i+1])
		}
		copy(a.row(i), m)
	}
}

// quadratic returns vᵀAv.
func (a packed) quadratic(v []float64) float64 {
	sum := 0.0
	for i, x := range v {
		sum += x * (2*dot(a[:i], v) + a[i]*x)
		a = a[i+1:]
	}
	return sum
}

// product returns element i of Av.
func (a packed) product(i int, v []float64) float64 {
	sum := dot(a.row(i), v)
	for k := i + 1; k < len(v); k++ {
		sum += a[triangle(k)+i] * v[k]
	}
	return sum
}

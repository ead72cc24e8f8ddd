package symmetric

import "slices"

// A Solver imputes the missing elements of vectors. Its zero value is ready for use.
type Solver struct {
	column []float64
	system []float64 // a lower triangle, row after row
	right  []float64
}

// Minimise sets the elements of v that are listed in free so that vᵀAv is least. That is
// the solution of A₁₁v₁ = −A₁₂v₂, where 1 is those elements and 2 the others.
func (s *Solver) Minimise(a Matrix, v []float64, free []int) {
	for _, j := range free {
		v[j] = 0
	}
	if len(free) == len(v) {
		return
	}
	s.column, s.system, s.right = slices.Grow(s.column[:0], len(v))[:len(v)], s.system[:0], s.right[:0]
	for i, j := range free {
		a.Column(s.column, j)
		s.right = append(s.right, -dot(s.column, v))
		for _, k := range free[:i+1] {
			s.system = append(s.system, s.column[k])
		}
	}
	s.solve()
	for i, j := range free {
		v[j] = s.right[i]
	}
}

// A Covariance is the matrix DAD, where D is the diagonal matrix of Scales, with a diagonal of its own.
type Covariance struct {
	A                        Matrix
	Scales, InverseVariances []float64
}

// Regress sets the elements of v that are listed in free to their regression on those in given. That is
// v₁ = C₁₂C₂₂⁻¹v₂. It equals Minimise with the inverse of C, if the other elements have no covariance with
// these, and is faster where few are given.
func (s *Solver) Regress(c Covariance, v []float64, free, given []int) {
	s.system, s.right = s.system[:0], s.right[:0]
	for n, j := range given {
		for _, k := range given[:n] {
			s.system = append(s.system, c.A.At(j, k)*(c.Scales[j]*c.Scales[k]))
		}
		s.system, s.right = append(s.system, 1/c.InverseVariances[j]), append(s.right, v[j])
	}
	s.solve()
	for _, i := range free {
		v[i] = 0
	}
	s.column = slices.Grow(s.column[:0], len(v))[:len(v)]
	for n, j := range given {
		c.A.Column(s.column, j)
		slope := s.right[n] * c.Scales[j]
		for _, i := range free {
			v[i] += s.column[i] * c.Scales[i] * slope
		}
	}
}

// solve overwrites right with the solution, by way of system = LDLᵀ. Each row of system
// becomes that of L, with 1/D in the place of its 1. An unknown whose pivot is lost to
// rounding stays 0.
func (s *Solver) solve() {
	row := func(i int) []float64 { return s.system[i*(i+1)/2:][:i+1] }
	x := s.right
	for i := range x {
		r := row(i)
		for j := range i {
			r[j] -= dot(row(j)[:j], r)
		}
		pivot := r[i]
		for j, scaled := range r[:i] {
			r[j] = scaled * row(j)[j]
			pivot -= scaled * r[j]
		}
		if pivot > 1e-13*r[i] {
			r[i] = 1 / pivot
		} else {
			r[i] = 0
		}
		x[i] -= dot(r[:i], x)
	}
	for i := range x {
		x[i] *= row(i)[i]
	}
	for i := len(x) - 1; i > 0; i-- {
		for j, l := range row(i)[:i] {
			x[j] -= l * x[i]
		}
	}
}

// dot returns the dot product of x with the start of y.
func dot(x, y []float64) float64 {
	var even, odd float64 // two sums do not wait for each other
	y = y[:len(x)]
	for i := 1; i < len(x); i += 2 {
		even, odd = even+x[i-1]*y[i-1], odd+x[i]*y[i]
	}
	if last := len(x) - 1; last%2 == 0 {
		even += x[last] * y[last]
	}
	return even + odd
}

package kernel

// In these loops a is a matrix whose row k is a[k*stride:][:len(x)]. Unlike
// gonum's, their last digits do not depend on where the slices lie in memory.

// MulVec sets dst[k] to the dot product of row k of a with x.
func (s Set) MulVec(dst, a []float64, stride int, x []float64) {
	rows, n := s.block(len(dst), a, stride, len(x))
	clear(dst)
	for k := 0; k < rows; k += 4 {
		mulVecVector(&dst[k], &a[k*stride], stride, &x[0], n)
	}
	for k := range dst {
		if k == rows {
			n = 0
		}
		row, sum := a[k*stride:][:len(x)], dst[k]
		for i := n; i < len(x); i++ {
			sum += row[i] * x[i]
		}
		dst[k] = sum
	}
}

// AddOuter adds u[k] times x to row k of a.
func (s Set) AddOuter(a []float64, stride int, u, x []float64) {
	rows, n := s.block(len(u), a, stride, len(x))
	for k := 0; k < rows; k += 4 {
		addOuterVector(&a[k*stride], stride, &u[k], &x[0], n)
	}
	for k, factor := range u {
		if k == rows {
			n = 0
		}
		row := a[k*stride:][:len(x)]
		for i := n; i < len(x); i++ {
			row[i] += factor * x[i]
		}
	}
}

// block returns how many rows and columns of a the assembly takes.
func (s Set) block(rows int, a []float64, stride, cols int) (int, int) {
	if rows, cols = s.vectorised(rows, 4), s.vectorised(cols, 4); rows == 0 || cols == 0 {
		return 0, 0
	}
	_ = a[(rows-1)*stride+cols-1] // the assembly checks no bounds
	return rows, cols
}

// Gram sets the p×p matrix dst to the dot products of the p rows that make up a. Unlike
// dense.Ops.Gram it needs no padding, and it sums in another order.
func (s Set) Gram(dst, a []float64, p int) {
	const band = 4 // rows that stay in the cache while the others pass by
	n := len(a) / p
	for first := 0; first < p; first += band {
		end := min(first+band, p)
		for i := first; i < p; i++ {
			s.MulVec(dst[i*p+first:i*p+end], a[first*n:], n, a[i*n:][:n])
		}
	}
	for i := range p {
		for j := range i {
			dst[j*p+i] = dst[i*p+j]
		}
	}
}

package dense

import "math"

// Dot returns the dot product of two vectors, which need no padding.
func Dot(x, y []float64) float64 {
	var a, b, c, d float64 // one sum would wait for each addition
	for y = y[:len(x)]; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		a, b, c, d = a+x[0]*y[0], b+x[1]*y[1], c+x[2]*y[2], d+x[3]*y[3]
	}
	for i, v := range x {
		a += v * y[i]
	}
	return (a + b) + (c + d)
}

// Product sets dst to a·bᵀ: the dot products of the rows of a with those of b.
func (o Ops) Product(dst, a, b *Matrix) { o.product(dst, a, b, false) }

// Gram sets dst to a·aᵀ.
func (o Ops) Gram(dst, a *Matrix) {
	o.product(dst, a, a, true)
	dst.Mirror()
}

// band is how many rows of a stay in the second-level cache while those of b pass by.
const band = 32

func (o Ops) product(dst, a, b *Matrix, lower bool) {
	if a.Cols != b.Cols {
		panic("dense: the rows of a product differ in length")
	}
	dst.Reset(a.Rows, b.Rows)
	if a.Cols == 0 {
		return
	}
	bands := (a.Rows + band - 1) / band
	if o.IsParallel(a.Rows * b.Rows * a.Cols) {
		o.Parallel(bands, func(i int) { o.productBand(dst, a, b, (bands-1-i)*band, lower) })
		return
	}
	for i := range bands {
		o.productBand(dst, a, b, i*band, lower)
	}
}

// productBand may leave out what is above the diagonal, if lower is set.
func (o Ops) productBand(dst, a, b *Matrix, from int, lower bool) {
	to, stride := min(from+band, a.Rows), a.stride
	for j := 0; j < b.Rows; j += lanes {
		if lower {
			from = max(from, j)
		}
		for i := from; i < to; i += 2 {
			upper, under := dst.data[i*dst.stride+j:][:lanes], dst.data[(i+1)*dst.stride+j:][:lanes]
			if o.assembly() {
				tileVector(&upper[0], &under[0], &a.data[i*stride], &b.data[j*stride], stride, stride)
			} else {
				o.Kernel.MulVec(upper, b.data[j*stride:], stride, a.Row(i))
				o.Kernel.MulVec(under, b.data[j*stride:], stride, a.Row(i+1))
			}
		}
	}
}

// Outer is the matrix U·Xᵀ.
type Outer struct{ U, X []float64 }

// Update adds one or two terms to rows [from, to) and columns [0, cols) of m, and then sets dst[i]
// to the dot product of row i with z. Doing both in one pass halves the memory traffic. from must
// be a multiple of four, and to and cols are rounded up to such multiples.
func (o Ops) Update(dst []float64, m *Matrix, from, to, cols int, z []float64, terms ...Outer) {
	to, cols = padded(to), padded(cols)
	if !o.assembly() {
		rows := m.data[from*m.stride:]
		for _, t := range terms {
			o.Kernel.AddOuter(rows, m.stride, t.U[from:to], t.X[:cols])
		}
		o.Kernel.MulVec(dst[from:to], rows, m.stride, z[:cols])
		return
	}
	s, t := terms[0], terms[len(terms)-1]
	dst, s.U, t.U = dst[:to], s.U[:to], t.U[:to]
	for i := from; i < to; i += lanes {
		rows := first(m.data[i*m.stride:], (lanes-1)*m.stride+cols)
		if len(terms) == 1 {
			update1Vector(&dst[i], rows, &s.U[i], first(s.X, cols), first(z, cols), m.stride, cols)
		} else {
			update2Vector(&dst[i], rows, &s.U[i], first(s.X, cols), &t.U[i], first(t.X, cols), first(z, cols), m.stride, cols)
		}
	}
}

// Exceeds reports whether all eigenvalues of the symmetric matrix a are above floor. It does so by
// attempting the Cholesky factorisation of a − floor·I, in work.
func (o Ops) Exceeds(work, a *Matrix, floor float64) bool {
	// The factor grows by bands of rows, so that an early failure costs little. Its extra row holds
	// the products of the current row with those below.
	p := a.Rows
	work.Reset(p+1, p)
	products := work.Row(p)
	for from := 0; from < p; from += band {
		to := min(from+band, p)
		for j := range to {
			top := max(from, j)
			o.Kernel.MulVec(products[top:to], work.data[top*work.stride:], work.stride, work.Row(j)[:padded(j)])
			column := a.Row(j)
			if j >= from {
				pivot := column[j] - floor - products[j]
				if !(pivot > 0) {
					return false
				}
				work.Row(j)[j] = math.Sqrt(pivot)
				top++
			}
			inverse := 1 / work.Row(j)[j]
			for i := top; i < to; i++ {
				work.data[i*work.stride+j] = (column[i] - products[i]) * inverse
			}
		}
	}
	return true
}

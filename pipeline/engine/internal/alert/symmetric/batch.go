package symmetric

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// batchSize is how many outer products are added in one pass over a Matrix.
const batchSize = 8

// A Batch adds outer products to a Matrix, several at a time. The Matrix lacks the last
// few until Flush. The zero Batch is ready for Begin.
type Batch struct {
	to      Matrix
	n       int       // the padded order
	vectors []float64 // batchSize of them
	count   int       // how many of them are waiting to be added
}

// Begin makes a, which is of order p, the Matrix to add to.
func (b *Batch) Begin(a Matrix, p int) {
	b.to, b.n, b.count = a, Padded(p), 0
	b.vectors = slices.Grow(b.vectors[:0], batchSize*b.n)[:batchSize*b.n]
	clear(b.vectors)
}

// Add adds vvᵀ times weight.
func (b *Batch) Add(weight float64, v []float64) {
	if weight != 1 {
		b.addScaled(math.Sqrt(weight), v)
		return
	}
	copy(b.vectors[b.count*b.n:], v) // as for nearly every row
	b.advance()
}

// addScaled adds uuᵀ, where u is scale times v.
func (b *Batch) addScaled(scale float64, v []float64) {
	floats.ScaleTo(b.vectors[b.count*b.n:][:len(v)], scale, v)
	b.advance()
}

// advance counts the vector that has just been written.
func (b *Batch) advance() {
	if b.count++; b.count == batchSize {
		b.to.addOuter(b.vectors, b.n)
		b.count = 0
	}
}

// Flush adds the products that are waiting, and releases the Matrix.
func (b *Batch) Flush() {
	if b.count > 0 {
		clear(b.vectors[b.count*b.n:])
		b.to.addOuter(b.vectors, b.n)
	}
	b.to, b.count = nil, 0
}

// Invert overwrites a, which is positive definite and of order p, with its inverse. If rounding
// leaves a variable no variance given the earlier ones, its original variance is used instead. b is
// working memory.
//
// This is the sweep operator, on the negated matrix and with a unit diagonal. To sweep
// column k, whose elements are −c, is then to add (c−eₖ)(c−eₖ)ᵀ/cₖ + 2eₖeₖᵀ.
func (a Matrix) Invert(p int, b *Batch) {
	scales, column := Vector(nil, p), make([]float64, p)
	for i := range scales {
		scales[i] = 1 / math.Sqrt(a.At(i, i))
	}
	a.Scale(a, scales)
	for i, x := range a {
		a[i] = -x
	}
	b.Begin(a, p)
	for k := range p {
		a.Column(column, k)
		for waiting := range b.count {
			u := b.vectors[waiting*b.n:][:p]
			floats.AddScaled(column, u[k], u)
		}
		pivot := -column[k]
		if !(pivot > 1e-13) {
			a.AddDiagonal(k, pivot-1)
			pivot = 1
		}
		column[k] = 1 - pivot
		a.AddDiagonal(k, 2)
		b.addScaled(1/math.Sqrt(pivot), column)
	}
	b.Flush()
	a.Scale(a, scales)
}

package symmetric

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// example returns a sum of outer products in both forms, and a vector. The variables
// are of very different sizes.
func example(p int) (Matrix, *mat.SymDense, []float64) {
	r := rand.New(rand.NewPCG(uint64(p), 1))
	a, dense, v := make(Matrix, Len(p)), mat.NewSymDense(p, nil), Vector(nil, p)
	var b Batch
	b.Begin(a, p)
	for range 2*p + 3 {
		common, scale := r.NormFloat64(), 1+r.Float64()
		for j := range v {
			v[j] = (common + r.NormFloat64()) * float64(1+j%5*30)
		}
		b.Add(scale*scale, v)
		dense.SymRankOne(dense, scale*scale, mat.NewVecDense(p, v))
	}
	b.Flush()
	return a, dense, v
}

func wantMatrix(t *testing.T, what string, a Matrix, want mat.Matrix) {
	t.Helper()
	p, _ := want.Dims()
	for i := range Padded(p) {
		for j, got := range a.Row(i) {
			if i >= p || j >= p {
				if got != 0 {
					t.Fatalf("%s of order %d: padding (%d, %d) is %v", what, p, i, j, got)
				}
			} else if math.Abs(got-want.At(i, j)) > 1e-11*math.Sqrt(want.At(i, i)*want.At(j, j)) {
				t.Fatalf("%s of order %d: (%d, %d) is %v, want %v", what, p, i, j, got, want.At(i, j))
			}
		}
	}
}

func TestAgainstGonum(t *testing.T) {
	for p := 1; p < 40; p++ {
		a, dense, v := example(p)
		wantMatrix(t, "the sum", a, dense)
		if !slices.Equal(FromTriangle(a.Triangle(p), p), a) {
			t.Errorf("order %d: the triangle does not give the same matrix back", p)
		}

		var product mat.VecDense
		product.MulVec(dense, mat.NewVecDense(p, v))
		want, padded := floats.Dot(product.RawVector().Data, v), v[:Padded(p)]
		fast, plain := Vector(nil, p), make([]float64, len(padded))
		for _, got := range []float64{a.Multiply(fast, v), a.multiply(plain, padded), a.Quadratic(v), a.quadratic(padded)} {
			if math.Abs(got/want-1) > 1e-12 {
				t.Errorf("order %d: vᵀAv is %v, want %v", p, got, want)
			}
		}
		if !floats.EqualApprox(fast, product.RawVector().Data, 1e-10) || !floats.EqualApprox(fast, plain[:p], 1e-10) {
			t.Errorf("order %d: Av is %v and %v, want %v", p, fast, plain, product.RawVector().Data)
		}

		scalar := slices.Clone(a)
		scalar.addOuterScalar(slices.Repeat(padded, batchSize), len(padded))
		var sum mat.SymDense
		sum.SymRankOne(dense, batchSize, mat.NewVecDense(p, v))
		wantMatrix(t, "the sum in Go", scalar, &sum)

		var inverse mat.Dense
		if err := inverse.Inverse(dense); err != nil {
			t.Fatal(err)
		}
		a.Invert(p, new(Batch))
		wantMatrix(t, "the inverse", a, &inverse)
	}
}

func TestWithout(t *testing.T) {
	for p := 2; p < 15; p++ {
		for j := range p {
			a, dense, _ := example(p)
			var kept []int
			for i := range p {
				if i != j {
					kept = append(kept, i)
				}
			}
			var rest mat.SymDense
			rest.SubsetSym(dense, kept)
			wantMatrix(t, "the rest", a.Without(j, p), &rest)
		}
	}
}

func TestRegressEqualsMinimise(t *testing.T) {
	const p = 13
	sums, _, v := example(p)
	c := Covariance{A: sums, Scales: Vector(nil, p), InverseVariances: make([]float64, p)}
	for j := range p {
		c.Scales[j] = 1 / float64(1+j%3)
	}
	precision := make(Matrix, Len(p))
	precision.Scale(sums, c.Scales)
	for j := range p {
		precision.AddDiagonal(j, precision.At(j, j)/10)
		c.InverseVariances[j] = 1 / precision.At(j, j)
	}
	precision.Invert(p, new(Batch))
	want, free := Vector(nil, p), []int{0, 1, 3, 4, 5, 7, 8, 9, 12}
	copy(want, v)
	new(Solver).Minimise(precision, want, free)
	if new(Solver).Regress(c, v, free, []int{2, 6, 10, 11}); !floats.EqualApprox(v, want, 1e-9) {
		t.Errorf("got %v, want %v", v, want)
	}
}

func TestMinimiseLeavesNoSlope(t *testing.T) {
	a, _, v := example(11)
	free, gradient, kept := []int{0, 3, 4, 9, 10}, Vector(nil, 11), v[1]
	new(Solver).Minimise(a, v, free)
	a.Multiply(gradient, v)
	for _, j := range free {
		if math.Abs(gradient[j]) > 1e-9*floats.Norm(gradient, 2) || v[j] == 0 || v[1] != kept {
			t.Errorf("element %d is %v, with a slope of %v", j, v[j], gradient[j])
		}
	}
}

func TestASingularMatrixStaysFinite(t *testing.T) {
	a, v := FromTriangle([]float64{1, 1, 1, 0, 0, 4}, 3), Vector(nil, 3)
	v[2] = 1
	new(Solver).Minimise(a, v, []int{0, 1})
	a.Invert(3, new(Batch))
	wantMatrix(t, "the inverse", a, mat.NewSymDense(3, []float64{2, -1, 0, -1, 1, 0, 0, 0, 0.25}))
	if !slices.Equal(v, []float64{0, 0, 1}) {
		t.Errorf("got %v", v)
	}
}

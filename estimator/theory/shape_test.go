package theory_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator"
	"github.com/signcorr/signcorr/estimator/theory"
)

func normals(r *rand.Rand, rows, cols int) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(int, int, float64) float64 { return r.NormFloat64() }, m)
	return m
}

func TestShapeToSignInThePlane(t *testing.T) {
	for _, m := range append(models(), model{1, 2}, model{0, 1e6}) {
		got, err := theory.ShapeToSign(mat.NewSymDense(2, []float64{m.ratio, m.rho, m.rho, 1 / m.ratio}))
		if want := theory.SignCovariance(m.rho, m.ratio); err != nil || !mat.EqualApprox(got, want, 1e-10) {
			t.Errorf("%+v: got %v, %v; want %v", m, got, err, want)
		}
	}
}

func TestShapeToSignMatchesSimulation(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	root := normals(r, 5, 5)
	var shape, simulated mat.SymDense
	var rows mat.Dense
	shape.SymOuterK(1, root)
	rows.Mul(normals(r, 50000, 5), root.T())
	estimator.SignCovariance(&simulated, &rows, make([]float64, 5))
	if got, err := theory.ShapeToSign(&shape); err != nil || !mat.EqualApprox(got, &simulated, 0.004) {
		t.Errorf("got %v, %v; simulation gives %v", got, err, &simulated)
	}
}

func TestSignToShapeIsTheInverse(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for _, size := range [][2]int{{1, 1}, {2, 2}, {3, 3}, {6, 1}, {20, 5}, {100, 120}} {
		var shape mat.SymDense
		shape.SymOuterK(1, normals(r, size[0], size[1]))
		sign, err := theory.ShapeToSign(&shape)
		if err != nil {
			t.Fatal(err)
		}
		shape.ScaleSym(1/shape.Trace(), &shape)
		if got, err := theory.SignToShape(sign); err != nil || !mat.EqualApprox(got, &shape, 1e-9) {
			t.Errorf("%d variables, rank %d: the shape does not come back (error %v)", size[0], size[1], err)
		}
	}
}

func TestShapeMapsRefuseOtherMatrices(t *testing.T) {
	for _, m := range []mat.Symmetric{
		&mat.SymDense{},
		mat.NewDiagDense(2, []float64{0, 0}),
		mat.NewDiagDense(2, []float64{1, -1}),
		mat.NewDiagDense(2, []float64{-1, -1}),
		mat.NewDiagDense(2, []float64{1, math.NaN()}),
		mat.NewDiagDense(2, []float64{1, math.Inf(1)}),
	} {
		if _, err := theory.SignToShape(m); err == nil {
			t.Errorf("no error for %v", m)
		}
	}
}

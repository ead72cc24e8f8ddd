package risktest

import (
	"math"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// ledoitWolf returns the estimator of Ledoit and Wolf (2004): the sample covariance,
// shrunk towards a multiple of the identity by the share of its distance that is noise.
func ledoitWolf(x mat.Matrix) *mat.SymDense {
	rows, p := x.Dims()
	n, centred := float64(rows), mat.DenseCopyOf(x.T())
	for j := range p {
		floats.AddConst(-floats.Sum(centred.RawRowView(j))/n, centred.RawRowView(j))
	}
	var s mat.SymDense
	s.SymOuterK(1/n, centred)

	mean, squares := mat.Trace(&s)/float64(p), math.Pow(mat.Norm(&s, 2), 2)
	distance, fourth := squares-float64(p)*mean*mean, 0.0
	for i := range rows {
		fourth += math.Pow(mat.Norm(centred.ColView(i), 2), 4) / n
	}
	share := min((fourth-squares)/n/distance, 1)
	s.ScaleSym(1-share, &s)
	for j := range p {
		s.SetSym(j, j, s.At(j, j)+share*mean)
	}
	return &s
}

func TestLedoitWolfMatchesScikitLearn(t *testing.T) {
	// Entries 0,0 and 0,1 of sklearn.covariance.ledoit_wolf(x), in version 1.9.1.
	for name, want := range map[string][2]float64{
		"normal":                   {4.733096417334021, -0.5133393601770035},
		"contaminated":             {84.11896301776666, 79.64782271131557},
		"more-variables-than-rows": {201.25700320687295, -17.389896837503763},
	} {
		c := ledoitWolf(numbers(readRows(t, filepath.Join(testenv.Root(), "estimator", "testdata", "inputs", name+".csv"))))
		if got := [2]float64{c.At(0, 0), c.At(0, 1)}; !floats.EqualApprox(got[:], want[:], 1e-10) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

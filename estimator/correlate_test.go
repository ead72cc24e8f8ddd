package estimator

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

func TestNotes(t *testing.T) {
	gap := math.NaN()
	x := mat.NewDense(6, 8, []float64{
		1, 5, 2, 8, 3, 7, 4, 6, // ordinary
		7, 7, 7, 7, 7, 7, 7, gap, // constant
		0, 0, 0, 0, 0, 1, 3, 0, // tied, and constant beside variable 4
		1, 2, gap, gap, gap, gap, gap, math.Inf(1), // too few
		2, 1, 4, 3, gap, gap, gap, gap, // shares two rows with variable 5
		gap, gap, 1, 5, 2, 8, 3, 7,
	}).T()
	want := []Note{
		{ReasonConstant, 1, -1}, {ReasonTied, 2, -1}, {ReasonTooFewRows, 3, -1},
		{ReasonConstant, 2, 4}, {ReasonTooFewRows, 4, 5},
	}
	r := correlate(t, x, Options{Confidence: 0.95})
	if problem := inconsistency(r); !slices.Equal(r.Notes, want) || problem != "" {
		t.Errorf("notes are %v, want %v. %s", r.Notes, want, problem)
	}
	if want := univariate.MeanDeviationFactor * 4 / 8; r.Scale[1] != 0 || math.Abs(r.Scale[2]-want) > 1e-15 {
		t.Errorf("scales are %v, want 0 for the constant and %v for the tied", r.Scale, want)
	}
}

func TestKnownLocationAndScale(t *testing.T) {
	x := process{rho: 0.5, freedom: 3}.rows(1, 200, 2)
	location, scale := []float64{x.At(7, 0), x.At(7, 1)}, []float64{0.5, 3}
	var z mat.Dense
	z.Apply(func(_, j int, v float64) float64 { return (v - location[j]) / scale[j] }, x)
	var s mat.SymDense
	SignCovariance(&s, &z, []float64{0, 0})
	want := kernel.Correlation(s.At(0, 0), s.At(0, 1), s.At(1, 1))
	for _, k := range Kernels() {
		r := correlate(t, x, Options{Kernel: k, KnownLocation: location, KnownScale: scale})
		if got := r.Correlation.At(0, 1); !(math.Abs(got-want) < accuracy) || !slices.Equal(r.Location, location) || !slices.Equal(r.Scale, scale) {
			t.Errorf("%s: %v about %v and %v, want %v", k, got, r.Location, r.Scale, want)
		}
	}
}

func TestOneResultServesAnyShape(t *testing.T) {
	var r Result
	for i, cols := range []int{5, 1, 9, 2, 5} {
		x, o := process{rho: 0.5}.rows(1, 30, cols), Options{Confidence: 0.9 * float64(i%2)}
		must(t, Correlate(&r, x, o))
		if !mat.Equal(r.Correlation, correlate(t, x, o).Correlation) || (r.Lower != nil) != (o.Confidence > 0) {
			t.Errorf("a reused result differs for %d variables", cols)
		}
	}
}

func TestMistakesAreExplained(t *testing.T) {
	x := process{}.rows(1, 10, 2)
	try := func(o Options) error { return Correlate(new(Result), x, o) }
	recursive := func(size float64, o Options) error {
		_, err := NewRecursive(2, size, o)
		return err
	}
	for want, err := range map[string]error{
		`unknown method "x"`:          try(Options{Method: "x"}),
		`unknown scale "x"`:           try(Options{Scale: "x"}),
		`unknown location "x"`:        try(Options{Location: "x"}),
		`kernel "x" cannot run`:       try(Options{Kernel: "x"}),
		"confidence is 95":            try(Options{Confidence: 95}),
		"confidence is NaN":           try(Options{Confidence: math.NaN()}),
		"1 known locations for 2":     try(Options{KnownLocation: []float64{0}}),
		"known scale of variable 1":   try(Options{KnownScale: []float64{1, 0}}),
		"use NewRecursive":            try(Options{Method: SpatialSignRecursive}),
		"no variables":                Correlate(new(Result), new(mat.Dense), Options{}),
		"must be positive":            recursive(0, Options{}),
		`cannot follow scale "qn"`:    recursive(9, Options{Scale: ScaleQn}),
		`cannot follow location "mea`: recursive(9, Options{Location: LocationMean}),
		"a row of 1 values":           newRecursive(t, 2, 9, Options{}).Add([]float64{1}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

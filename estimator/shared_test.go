package estimator

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// countingEveryRow is estimateBy with so large a size that the recursive method forgets nothing.
func countingEveryRow(t *testing.T, x *mat.Dense, o Options) *Result {
	if o.Method == SpatialSignRecursive {
		return feed(t, newRecursive(t, x.RawMatrix().Cols, 1000, o), x)
	}
	return correlate(t, x, o)
}

func TestFewSharedRowsAreNotedOrWithheld(t *testing.T) {
	// Variables 1 and 2 share the 15 rows from 180, and 3 has only the last 15.
	x := process{rho: 0.5}.rows(1, 200, 4)
	removeCells(x, func(i, j int) bool {
		return j == 1 && i >= 195 || j == 2 && i < 180 && i%2 == 0 || j == 1 && i < 180 && i%2 == 1 || j == 3 && i < 185
	})
	for _, m := range []Method{SpatialSign, Kendall, SpatialSignRecursive} {
		for least, want := range map[int][]Note{
			0:  nil,
			3:  {{ReasonSparse, 3, -1}, {ReasonSparse, 1, 2}},
			25: {{ReasonTooFewRows, 3, -1}, {ReasonTooFewRows, 1, 2}},
		} {
			r := countingEveryRow(t, x, Options{Method: m, MinRows: least, Confidence: 0.95})
			if !slices.Equal(r.Notes, want) {
				t.Errorf("%s, MinRows %d: notes %v, want %v", m, least, r.Notes, want)
			}
			withheld := least == 25
			if math.IsNaN(r.Correlation.At(1, 2)) != withheld || math.IsNaN(r.Correlation.At(0, 3)) != withheld || math.IsNaN(r.Correlation.At(0, 1)) {
				t.Errorf("%s, MinRows %d: correlations %v", m, least, r.Correlation.RawSymmetric().Data)
			}
		}
	}
}

func TestMinRowsIsEnough(t *testing.T) {
	for _, m := range []Method{SpatialSign, SpatialSignRecursive} {
		for rows, defined := range map[int]bool{19: false, 20: true} {
			r := countingEveryRow(t, process{rho: 0.5}.rows(1, rows, 2), Options{Method: m, MinRows: 20})
			if math.IsNaN(r.Correlation.At(0, 1)) == defined {
				t.Errorf("%s: %d rows give %v with notes %v", m, rows, r.Correlation.At(0, 1), r.Notes)
			}
		}
	}
}

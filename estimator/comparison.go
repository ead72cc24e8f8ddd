package estimator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator/internal/bivariate"
	"github.com/signcorr/signcorr/estimator/internal/kernel"
)

// byPairs turns an estimator for two variables into a method. Each pair gets the result that its
// complete rows would give by themselves.
func byPairs(e bivariate.Estimator) func(*Result, *frame) {
	return func(dst *Result, f *frame) {
		variables := make([]scored, f.cols)
		f.each(f.cols, f.cols*f.rows*scoringCost, func(j int) {
			if f.vars[j].usable() {
				variables[j] = score(e, f.column(j))
			}
		})
		// Cost is in nanoseconds, and a unit of work is about half of one.
		f.each(f.cols-1, 2*e.Cost*f.rows*pairCount(f.cols), func(i int) {
			s := newScratch()
			defer s.release()
			for j := i + 1; j < f.cols; j++ {
				if f.vars[i].usable() && f.vars[j].usable() {
					dst.Correlation.SetSym(i, j, kernel.ClampUnit(s.correlatePair(e, &variables[i], &variables[j])))
				}
			}
		})
	}
}

// scoringCost is the approximate cost of sorting, in units of work for each row.
const scoringCost = 100

// scored is a variable whose scores have been computed once for all of its pairs.
type scored struct {
	// column is the input of Scores, in row order, with NaN where a value is missing.
	column []float64
	// scores is the result of Scores on the values that are present.
	scores bivariate.Column
}

func score(e bivariate.Estimator, column []float64) scored {
	s := newScratch()
	defer s.release()
	values := slices.DeleteFunc(slices.Clone(column), math.IsNaN)
	if e.Ranked {
		s.pair.Rank(values)
		column = slices.Clone(column)
		next := 0
		for i, v := range column {
			if !math.IsNaN(v) {
				column[i] = values[next]
				next++
			}
		}
	}
	return scored{column: column, scores: e.Scores(&s.pair, values)}
}

// correlatePair applies e to the rows that a and b share.
func (s *scratch) correlatePair(e bivariate.Estimator, a, b *scored) float64 {
	x, y := a.scores, b.scores
	if rows := len(a.column); len(x.Values) < rows || len(y.Values) < rows {
		u, v := s.complete(a.column, b.column)
		if undefinedReason(u, v) != "" {
			return math.NaN()
		}
		// Scores depend on the other values, so losing rows changes them.
		if len(u) < len(x.Values) {
			x = e.Scores(&s.pair, u)
		}
		if len(v) < len(y.Values) {
			y = e.Scores(&s.pair, v)
		}
	}
	return e.Pair(&s.pair, x, y)
}

// planeMedian returns the spatial median of the points (x[i], y[i]).
func planeMedian(x, y []float64) (cx, cy float64) {
	points := mat.NewDense(len(x), 2, nil)
	points.SetCol(0, x)
	points.SetCol(1, y)
	centre := SpatialMedian(nil, points)
	return centre[0], centre[1]
}

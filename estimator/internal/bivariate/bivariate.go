// Package bivariate holds the estimators that Dürre, Vogel and Fried compare
// with the spatial sign correlation. Each estimates the
// correlation of two variables, and is consistent for normal data.
package bivariate

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// Estimator is a correlation estimator, split so that the work on a variable
// is done once and not for each of its pairs.
type Estimator struct {
	// Ranked says that Scores takes the result of [Workspace.Rank], or any
	// subset of it, instead of the values themselves.
	Ranked bool

	// Scores rewrites a variable in the form that Pair needs. It is given at
	// least three finite values that are not all equal.
	Scores func(w *Workspace, x []float64) Column

	// Pair returns the correlation, or NaN if the rows admit none. It does
	// not change the columns.
	Pair func(w *Workspace, x, y Column) float64

	// Cost is about how many nanoseconds Pair takes for each row.
	Cost int
}

// Column is a variable's scores.
type Column struct {
	Values []float64
	// tied says that the robust scale was zero, so that the values are in units
	// of the mean absolute deviation.
	tied bool
}

// Workspace is one goroutine's working memory. The zero value is ready to use,
// and no result depends on what it was used for before.
type Workspace struct {
	scales                            univariate.Scratch
	u, v, distance, projection, spare []float64
	rows, counts                      []int32
	entries                           []entry
	fits                              []fit
	source                            rand.PCG
}

// resize sets the length of a buffer, whose content is then arbitrary.
func resize[T any](buffer *[]T, n int) []T {
	*buffer = slices.Grow((*buffer)[:0], n)[:n]
	return *buffer
}

// scaleDown scales down values so large that their differences could overflow. The factor is a
// power of two, so no digit changes.
func scaleDown(x []float64) {
	if slices.ContainsFunc(x, func(v float64) bool { return math.Abs(v) > 1e300 }) {
		for i := range x {
			x[i] *= 0x1p-32
		}
	}
}

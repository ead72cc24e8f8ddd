package estimator

import (
	"math"
	"sync"

	"github.com/signcorr/signcorr/estimator/internal/bivariate"
	"github.com/signcorr/signcorr/estimator/internal/risk"
	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// scratch is one goroutine's working memory.
type scratch struct {
	x, y     []float64
	blocks   []float64
	searches [groupSize]search
	batching batching
	table    contingency
	acfs     []autocorrelations
	columns  []risk.Column
	indices  []int
	scales   univariate.Scratch
	pair     bivariate.Workspace
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func newScratch() *scratch  { return scratches.Get().(*scratch) }
func (s *scratch) release() { scratches.Put(s) }

// complete returns copies of a and b without the rows where either is NaN.
// They are valid until s is next used.
func (s *scratch) complete(a, b []float64) (x, y []float64) {
	s.x, s.y = resize(s.x, len(a)), resize(s.y, len(a))
	n := 0
	for i := range a {
		if !math.IsNaN(a[i]) && !math.IsNaN(b[i]) {
			s.x[n], s.y[n] = a[i], b[i]
			n++
		}
	}
	return s.x[:n], s.y[:n]
}

package alert

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"
)

// correlations remembers what is usual for each pair of variables.
type correlations struct {
	pairs []pairHistory // the lower triangle, row by row
	span  int           // rows in the last window compared
	// The values of Detector.seen at the last call of Compare, widen and updateUsual.
	compared, widened, averaged int64
	learnt                      int64 // rows that the ranges cover
	severe                      int64 // Detector.seen at the last flag of a critical outlier, with Options.NeverAccept
}

// A pairHistory is one pair's baseline. A field is NaN until it has been learnt.
type pairHistory struct {
	// low and high bound the agreement of its steps, over all windows so far.
	low, high float32
	// usual is the long-run mean of its published correlation. pending is the next value for that mean,
	// held back until it is a window old.
	usual, pending float32
}

func pairCount(variables int) int { return variables * (variables - 1) / 2 }

func (c *correlations) pair(i, j int) *pairHistory { return &c.pairs[pairCount(max(i, j))+min(i, j)] }

func (c *correlations) grow(variables int) {
	nan, n := float32(math.NaN()), pairCount(variables)
	c.pairs = extend(c.pairs, n, n, pairHistory{nan, nan, nan, nan})
}

// remove deletes the pairs of variable j. variables is the count before the removal.
func (c *correlations) remove(j, variables int) {
	for i := variables - 1; i > j; i-- {
		c.pairs = slices.Delete(c.pairs, pairCount(i)+j, pairCount(i)+j+1)
	}
	c.pairs = slices.Delete(c.pairs, pairCount(j), pairCount(j+1))
}

// A stepTable is memory for each variable's signs in a range of rows.
type stepTable struct {
	variables []signs
	words     signs
}

var stepTables = sync.Pool{New: func() any { return new(stepTable) }}

// steps returns each variable's signs for the rows [to-rows, to), in the memory of t.
func (d *Detector) steps(t *stepTable, to int64, rows int) []signs {
	from := max(to-int64(rows), 0)
	t.variables, t.words = t.variables[:0], slices.Grow(t.words[:0], len(d.variables)*(rows/64+2))
	words := t.words
	for _, v := range d.variables {
		words = v.signs.slice(words[len(words):], from, to, d.history.size)
		t.variables = append(t.variables, words)
	}
	return t.variables
}

// widen extends the ranges to cover the window that ends at row to. The ranges also shrink, at the
// rate at which the outlier model forgets.
func (d *Detector) widen(to int64) {
	c := &d.correlations
	rows := min(d.seen-c.widened, int64(c.span))
	c.widened, c.learnt = d.seen, c.learnt+rows
	d.widenPairs(to, float32(float64(rows)/d.outliers.Memory()/2), func(*variable) bool { return true })
}

// widenPairs is widen for the pairs that have a chosen variable, with this share of each range as its shrinkage.
func (d *Detector) widenPairs(to int64, shrink float32, chosen func(*variable) bool) {
	table := stepTables.Get().(*stepTable)
	defer stepTables.Put(table)
	c, steps := &d.correlations, d.steps(table, to, d.correlations.span)
	// Of two variables that moved in every step, only the directions need comparing.
	rows := int(min(to, int64(c.span)))
	always, picked := make([]bool, len(steps)), make([]bool, len(steps))
	for i, s := range steps {
		always[i], picked[i] = s.moves() == rows, chosen(d.variables[i])
	}
	for i, a := range steps {
		histories := c.pairs[pairCount(i):][:i]
		for j, b := range steps[:i] {
			var mean float64
			count := rows
			switch {
			case !picked[i] && !picked[j]:
				continue
			case always[i] && always[j]:
				mean = float64(count-2*disagreements(a, b)) / float64(count)
			default:
				mean, count = agreement(a, b)
			}
			if count < minMoves {
				continue
			}
			h, now := &histories[j], float32(mean)
			if isNaN(h.low) {
				h.low, h.high = now, now
			}
			inward := shrink * (h.high - h.low)
			h.low, h.high = min(h.low+inward, now), max(h.high-inward, now)
		}
	}
}

func isNaN(x float32) bool { return math.IsNaN(float64(x)) }

// updateUsual adds the pending correlations to the usual ones, and makes those in matrix pending.
// places has each variable's index in matrix, or -1.
func (d *Detector) updateUsual(matrix *mat.SymDense, places []int) {
	c := &d.correlations
	c.averaged = d.seen
	most := int64(d.outliers.Memory()) / int64(c.span)
	for i, v := range d.variables {
		for j := range i {
			h := c.pair(i, j)
			if isNaN(h.usual) {
				h.usual = h.pending
			} else if !isNaN(h.pending) {
				h.usual += (h.pending - h.usual) / float32(max(min(v.windows, d.variables[j].windows), 1))
			}
			h.pending = float32(published(matrix, places, i, j))
		}
	}
	for _, v := range d.variables {
		v.windows = min(v.windows+1, most)
	}
}

// published returns the correlation of two variables in a result, or NaN.
func published(matrix *mat.SymDense, places []int, i, j int) float64 {
	if places[i] < 0 || places[j] < 0 {
		return math.NaN()
	}
	return matrix.At(places[i], places[j])
}

// Correlations returns the matrix that is now taken as normal, in row-major order, and its
// variables. Both are nil if there is none yet.
func (d *Detector) Correlations() (names []string, matrix []float64) {
	c, p := &d.correlations, len(d.variables)
	if !slices.ContainsFunc(c.pairs, func(h pairHistory) bool { return !isNaN(h.usual) }) {
		return nil, nil
	}
	names, matrix = make([]string, 0, p), make([]float64, p*p)
	for i, v := range d.variables {
		names, matrix[i*p+i] = append(names, v.name), 1
		for j := range i {
			rho := float64(c.pair(i, j).usual)
			matrix[i*p+j], matrix[j*p+i] = rho, rho
		}
	}
	return names, matrix
}

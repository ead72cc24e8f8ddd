package outlier

const (
	// blocks is the number of stretches into which a baseline is cut.
	blocks = 10
	// wide is the number of variables from which inverting a matrix costs more
	// than the rest of a fit. A wide baseline is cut into fewer blocks for
	// calibration, and these are shared among the workers.
	wide, wideBlocks = 250, 4
)

// A table holds a baseline's rows, or something derived from them, by column.
type table struct {
	n, p   int
	values []float64
	keep   []bool // the rows to learn from
	// Row i's missing elements are absent[offsets[i]:offsets[i+1]]. The table
	// holds stand-ins for them.
	absent, offsets []int
	// overlap is how far apart two rows must be to have no source in common.
	overlap int
}

func (t *table) column(j int) []float64 { return t.values[j*t.n : (j+1)*t.n] }

func (t *table) missing(i int) []int { return t.absent[t.offsets[i]:t.offsets[i+1]] }

// block returns the bounds of the bth of count blocks.
func (t *table) block(b, count int) (from, to int) { return b * t.n / count, (b + 1) * t.n / count }

// folds is the number of blocks for calibration.
func (t *table) folds() int {
	if t.p >= wide {
		return wideBlocks
	}
	return blocks
}

// shapeLike gives t the size, the kept rows and the gaps of other.
func (t *table) shapeLike(other *table) {
	t.n, t.p, t.absent, t.offsets = other.n, other.p, other.absent, other.offsets
	t.values, t.keep = resize(t.values, t.n*t.p), append(t.keep[:0], other.keep...)
}

// kept appends the elements of x, one a row, whose rows are kept.
func (t *table) kept(dst, x []float64) []float64 {
	for i, keep := range t.keep {
		if keep {
			dst = append(dst, x[i])
		}
	}
	return dst
}

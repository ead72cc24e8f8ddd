package alert

import "math"

// history is the ring buffer of recent rows. It holds their times; each variable holds its values.
type history struct {
	size  int     // capacity, in rows
	last  int     // slot of the newest row
	times []int64 // by slot
}

// advance makes a slot for a new row, which takes the oldest row's place
// once the ring is full.
func (h *history) advance(time int64) {
	if len(h.times) < h.size {
		h.last, h.times = len(h.times), extend(h.times, len(h.times)+1, h.size, 0)
	} else if h.last++; h.last == h.size {
		h.last = 0
	}
	h.times[h.last] = time
}

// rows returns the number of rows held.
func (h *history) rows() int { return len(h.times) }

// slot returns the slot of the row that came age rows before the newest.
func (h *history) slot(age int) int {
	if age > h.last {
		return h.last - age + h.size
	}
	return h.last - age
}

// recentRows gives the outlier detector access to the history.
type recentRows struct{ *Detector }

// Len implements outlier.Rows.
func (r recentRows) Len() int { return r.history.rows() }

// Read implements outlier.Rows.
func (r recentRows) Read(dst []float64, age int) {
	slot := r.history.slot(age)
	dst = dst[:len(r.variables)]
	for j, v := range r.variables {
		dst[j] = v.values.at(slot)
	}
}

// Time implements outlier.Rows.
func (r recentRows) Time(age int) int64 { return r.history.times[r.history.slot(age)] }

// Spacing implements outlier.Rows.
func (r recentRows) Spacing() int64 {
	oldest := r.Len() - 1
	span, steps := r.Time(0)-r.Time(oldest), int64(oldest)
	if r.gap != 0 && r.seen-r.resumed <= steps {
		span, steps = span-r.gap, steps-1
	}
	return span / max(steps, 1)
}

// ownRows returns how many of the rows in the history follow each other up to the newest. Those
// before them may be another stream's, and their records are not known.
func (d *Detector) ownRows() int { return int(min(int64(d.history.rows()), d.seen-d.resumed)) }

// extend lengthens s to n with fill. Unlike append, it never reserves room for
// more than most.
func extend[E any](s []E, n, most int, fill E) []E {
	if n > cap(s) {
		s = append(make([]E, 0, min(max(2*cap(s), n, 8), most)), s...)
	}
	for len(s) < n {
		s = append(s, fill)
	}
	return s
}

const (
	// maxValue bounds stored values, so that their differences are finite.
	maxValue = 1e307
	// fineStep is the smallest relative change that 32 bits represent to within 1%.
	fineStep = 1.0 / (1 << 13)
	// decisiveSteps is the lead of fine steps over coarse ones, or the reverse, that changes a column's
	// precision.
	decisiveSteps = 8
	// missing is the high half of a NaN.
	missing = 0x7ff80000
)

// A column holds one variable's values by slot, mostly in four bytes each.
//
// The high half of a float64 has the full range and six digits, and values
// that were tied stay tied. That is enough unless the variable moves in steps
// that are tiny beside its level, like a counter; only then is low kept too.
type column struct {
	high, low   []uint32
	narrow      bool // low is not kept
	wasNarrowed bool // low was dropped once, and will not be again
	fine        int  // recent fine steps minus coarse ones, within ±decisiveSteps
}

func (c *column) at(slot int) float64 {
	if slot >= len(c.high) {
		return math.NaN()
	}
	bits := uint64(c.high[slot]) << 32
	if !c.narrow {
		bits |= uint64(c.low[slot])
	}
	return math.Float64frombits(bits)
}

// digits returns how many significant digits of a value are kept.
func (c *column) digits() int {
	if c.narrow {
		return 6
	}
	return 15
}

// grow makes room for a ring of size slots, of which used are in use.
func (c *column) grow(used, size int) {
	if c.high = extend(c.high, used, size, missing); !c.narrow {
		c.low = extend(c.low, used, size, 0)
	}
}

// set stores x in a slot that the column has room for.
func (c *column) set(slot int, x float64) {
	bits := math.Float64bits(x)
	if c.narrow {
		c.high[slot] = uint32((bits + 1<<31) >> 32)
		return
	}
	c.high[slot], c.low[slot] = uint32(bits>>32), uint32(bits)
}

// isFine reports whether a step to the reading x is too small for 32 bits.
func isFine(step, x float64) bool { return math.Abs(step) < fineStep*math.Abs(x) }

// suits reports whether noteStep would change nothing.
func (c *column) suits(step, x float64) bool {
	if isFine(step, x) {
		return c.fine == decisiveSteps
	}
	return c.fine == -decisiveSteps
}

// noteStep adapts the precision to a step to the reading x.
func (c *column) noteStep(step, x float64) {
	if isFine(step, x) {
		c.fine = min(c.fine+1, decisiveSteps)
	} else {
		c.fine = max(c.fine-1, -decisiveSteps)
	}
	switch {
	case c.fine == decisiveSteps && c.narrow:
		c.narrow, c.low = false, make([]uint32, len(c.high), cap(c.high))
	case c.fine == -decisiveSteps && !c.wasNarrowed:
		for slot, low := range c.low {
			c.high[slot] += low >> 31
		}
		c.narrow, c.wasNarrowed, c.low = true, true, nil
	}
}

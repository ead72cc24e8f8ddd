package alert

import "math"

// history is the ring of recent rows. Their values are with the variables.
type history struct {
	Size      int    // most rows
	Rows      int    // rows now
	Last      int    // slot of the newest row
	Held      []bool // by slot: the row is kept out of the baseline
	HeldCount int
}

// advance returns the slot for a new row, which takes the oldest row's place
// once the ring is full.
func (h *history) advance() int {
	if len(h.Held) < h.Size {
		h.Last, h.Held = len(h.Held), extend(h.Held, len(h.Held)+1, h.Size, false)
	} else if h.Last++; h.Last == h.Size {
		h.Last = 0
	}
	if h.Held[h.Last] {
		h.Held[h.Last] = false
		h.HeldCount--
	}
	h.Rows = min(h.Rows+1, h.Size)
	return h.Last
}

// slot returns the slot of the row that came age rows before the newest.
func (h *history) slot(age int) int {
	if age > h.Last {
		return h.Last - age + h.Size
	}
	return h.Last - age
}

// hold keeps the newest rows out of the baseline.
func (h *history) hold(rows int) {
	for age := range min(rows, h.Rows) {
		if slot := h.slot(age); !h.Held[slot] {
			h.Held[slot] = true
			h.HeldCount++
		}
	}
}

// restart forgets all but the newest rows, and holds none of those out.
func (h *history) restart(rows int) {
	clear(h.Held)
	h.Rows, h.HeldCount = min(rows, h.Rows), 0
}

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
	// largest bounds stored values, so that their differences are finite.
	largest = 1e307
	// fineStep is the relative change that 32 bits show to under 1%.
	fineStep = 1.0 / (1 << 13)
	// verdictSteps is the majority of steps that settles a column's precision.
	verdictSteps = 8
	// missing is the high half of a NaN.
	missing = 0x7ff80000
)

// A column holds one variable's values by slot, mostly in four bytes each.
//
// The high half of a float64 has the full range and six digits, and values
// that were tied stay tied. That is enough unless the variable moves in steps
// that are tiny beside its level, like a counter; only then is Low kept too.
type column struct {
	High, Low []uint32
	Narrow    bool // Low is not kept
	Settled   bool // Low was dropped once, and will not be again
	Fine      int  // the recent majority of fine steps over coarse ones
}

func (c *column) at(slot int) float64 {
	if slot >= len(c.High) {
		return math.NaN()
	}
	bits := uint64(c.High[slot]) << 32
	if !c.Narrow {
		bits |= uint64(c.Low[slot])
	}
	return math.Float64frombits(bits)
}

// set stores x, in a ring of which used slots out of size have been reached.
func (c *column) set(slot int, x float64, used, size int) {
	if len(c.High) < used {
		if c.High = extend(c.High, used, size, missing); !c.Narrow {
			c.Low = extend(c.Low, used, size, 0)
		}
	}
	bits := math.Float64bits(x)
	if c.Narrow {
		c.High[slot] = uint32((bits + 1<<31) >> 32)
		return
	}
	c.High[slot], c.Low[slot] = uint32(bits>>32), uint32(bits)
}

// noteStep adapts the precision to a change between two readings.
func (c *column) noteStep(from, to float64) {
	if math.Abs(to-from) < fineStep*math.Abs(to) {
		c.Fine = min(c.Fine+1, verdictSteps)
	} else {
		c.Fine = max(c.Fine-1, -verdictSteps)
	}
	switch {
	case c.Fine == verdictSteps && c.Narrow:
		c.Narrow, c.Low = false, make([]uint32, len(c.High), cap(c.High))
	case c.Fine == -verdictSteps && !c.Settled:
		for slot, low := range c.Low {
			c.High[slot] += low >> 31
		}
		c.Narrow, c.Settled, c.Low = true, true, nil
	}
}

package outlier

import (
	"math"
	"slices"
)

const (
	// peakCount is how many of the largest values describe a tail. It is the top
	// sixth of a warm-up.
	peakCount = 50
	// tiny stands in for a distance of zero.
	tiny = 1e-9
)

// A tail predicts how large a statistic gets on normal rows, from its peaks over
// a threshold. It remembers two generations of rows, and drops the older when
// the newer is full.
type tail struct {
	older, newer sample
	// pending has the rows of the present run, which may prove to be a fault.
	pending sample
	last    float32 // value
}

// A sample holds every value above floor, out of so many rows.
type sample struct {
	rows  int
	floor float32
	peaks []peak // the smallest first
}

// A peak is a large value of a statistic.
type peak struct {
	value  float32
	before float32 // the value in the row before, which tells where clusters start
	// censored says that the value was above the limit, and is stored as the
	// limit. A fault thus counts for no more than any flagged row.
	censored bool
}

// insert keeps p if it is among the largest so many.
func (s *sample) insert(p peak, most int) {
	if p.value <= s.floor {
		return
	}
	if len(s.peaks) >= most {
		if p.value <= s.peaks[0].value {
			s.floor = p.value
			return
		}
		// The smallest goes, the floor rises to the next, and those below p move down.
		s.floor = s.peaks[min(1, len(s.peaks)-1)].value
		i := 0
		for ; i+1 < len(s.peaks) && s.peaks[i+1].value < p.value; i++ {
			s.peaks[i] = s.peaks[i+1]
		}
		s.peaks[i] = p
		return
	}
	i := len(s.peaks)
	s.peaks = append(s.peaks, p)
	for ; i > 0 && s.peaks[i-1].value >= p.value; i-- {
		s.peaks[i] = s.peaks[i-1]
	}
	s.peaks[i] = p
}

// next turns the next value of the statistic into a peak.
func (t *tail) next(value, limit float64) peak {
	p := peak{value: float32(value), before: t.last, censored: value > limit}
	if p.censored || value > math.MaxFloat32 {
		p.value = float32(min(value, limit, math.MaxFloat32))
	}
	t.last = p.value
	return p
}

// add takes the value of a row that was judged against limit.
func (t *tail) add(value, limit float64, inRun bool) {
	s := &t.newer
	if inRun {
		if s = &t.pending; s.rows == 0 {
			t.deferLeadIn()
		}
	}
	s.rows++
	if p := t.next(value, limit); p.value > s.floor { // which few are
		s.insert(p, peakCount)
	}
}

// deferLeadIn moves to pending the cluster of large values that led up to a run. A fault that builds up
// would otherwise raise the limit above itself.
func (t *tail) deferLeadIn() {
	for value := t.last; ; {
		i := slices.IndexFunc(t.newer.peaks, func(p peak) bool { return p.value == value })
		if i < 0 {
			return
		}
		t.pending.insert(t.newer.peaks[i], peakCount)
		value, t.newer.peaks = t.newer.peaks[i].before, slices.Delete(t.newer.peaks, i, i+1)
	}
}

// seed takes the values of the rows of a fit. The first fit makes a generation by
// itself, with enough peaks to span three times the rate.
func (t *tail) seed(values []float64, rate float64) {
	s, most := &t.newer, peakCount
	if t.older.rows+t.newer.rows == 0 {
		s, most = &t.older, max(min(peakCount, len(values)/6), int(3*rate*float64(len(values))), 1)
	}
	for _, value := range values {
		s.insert(t.next(value, math.Inf(1)), most)
	}
	s.rows, t.pending = s.rows+len(values), sample{}
}

// endRun ends a run, whose rows count if it was no fault.
func (t *tail) endRun(counts bool) {
	if counts {
		for _, p := range t.pending.peaks {
			t.newer.insert(p, peakCount)
		}
		t.newer.rows += t.pending.rows
	}
	t.pending = sample{}
}

// age drops the older generation if the newer has so many rows.
func (t *tail) age(generation int) {
	if t.newer.rows >= generation {
		t.older, t.newer = t.newer, sample{peaks: t.older.peaks[:0]}
	}
}

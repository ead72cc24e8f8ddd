package screen

import "math"

// keptLeaders is how many values a leaders holds. Two are needed. With five, a window that moves by a
// tenth is read whole about once in 20 steps.
const keptLeaders = 5

// leaders holds the highest distinct values of one variable in a moving window, so that only the rows
// that enter need to be read. For the lowest values, it is given them negated.
type leaders struct {
	floor  float64 // every value in the window that is above it is among values
	n      int
	values [keptLeaders]leader // the highest first
}

type leader struct {
	value float64
	last  uint32 // the number of the last row that has it; only differences count, so it may wrap
	count uint32 // at least as many as the rows that have it, up to 3; those that have left are not subtracted
}

// noLeaders is the state before the first row.
var noLeaders = leaders{floor: math.Inf(-1)}

// add takes a value that is above the floor.
func (l *leaders) add(x float64, row uint32) {
	i := l.n
	for i > 0 && l.values[i-1].value < x {
		i--
	}
	switch {
	case i > 0 && l.values[i-1].value == x:
		same := &l.values[i-1]
		same.last, same.count = row, min(same.count+1, 3)
		return
	case i == keptLeaders:
		l.floor = x
		return
	case l.n == keptLeaders:
		l.n, l.floor = l.n-1, l.values[l.n-1].value
	}
	for k := l.n; k > i; k-- {
		l.values[k] = l.values[k-1]
	}
	l.values[i], l.n = leader{x, row, 1}, l.n+1
}

// slide moves l to the window x, which is every stride-th value times sign. The window has so many
// rows, of which the first has this number and the last entered are new.
func (l *leaders) slide(x []float64, stride int, sign float64, first uint32, rows, entered int) {
	kept := 0
	for _, v := range l.values[:l.n] {
		if v.last-first < uint32(rows-entered) {
			l.values[kept], kept = v, kept+1
		}
	}
	if l.n = kept; entered == rows {
		*l = noLeaders
	}
	l.read(x[min((rows-entered)*stride, len(x)):], stride, sign, first+uint32(rows-entered))
	if l.n < 2 && l.floor > math.Inf(-1) {
		*l = noLeaders
		l.read(x, stride, sign, first)
	}
}

// read adds every stride-th value times sign, from the row with this number on.
func (l *leaders) read(x []float64, stride int, sign float64, row uint32) {
	floor := l.floor
	for i := 0; i < len(x); i += stride {
		if v := sign * x[i]; v > floor {
			l.add(v, row+uint32(i/stride))
			floor = l.floor
		}
	}
}

// mayHaveSentinel is false if isSentinel must be, which needs one of the two highest values to be
// a known code or to occur three times.
func (l *leaders) mayHaveSentinel() bool {
	for _, v := range l.values[:min(l.n, 2)] {
		if v.count >= 3 || (v.count == 2 || math.Abs(v.value) >= 999) && isCode(v.value) {
			return true
		}
	}
	return false
}

package alert

import (
	"math"
	"math/bits"
)

// minMoves is the fewest steps in which both variables must have moved for their
// agreement to count. Its standard error is then at most 0.14.
const minMoves = 50

// signs holds the direction of each recent step of a variable, which is its change from one row to
// the next. It is a ring of bits with room for twice as many rows as the history.
type signs []signWord

// A signWord holds 64 steps.
type signWord struct{ moved, rose uint64 }

// keep clears the rows that are not in mask.
func (w *signWord) keep(mask uint64) { w.moved, w.rose = w.moved&mask, w.rose&w.moved&mask }

// A signPlace is where one row's steps go in the ring.
type signPlace struct {
	word, words int    // the index of the word, and the length of the ring
	bit         uint64 // the only one that is set
}

// placeOf returns the place of a row, counted from 0, for a history of this size.
func placeOf(row int64, size int) signPlace {
	words := 2*size/64 + 2
	return signPlace{int(row / 64 % int64(words)), words, 1 << (row % 64)}
}

// begin makes room for a place, and clears its word if it is the first there.
func (s *signs) begin(at signPlace) {
	if *s = extend(*s, at.word+1, at.words, signWord{}); at.bit == 1 {
		(*s)[at.word] = signWord{}
	}
}

// set stores the direction of a step, at a place that has been begun.
func (s signs) set(at signPlace, step float64) {
	w, rose := &s[at.word], at.bit&-uint64(oneIf(step > 0))
	w.moved, w.rose = w.moved|rose|at.bit&-uint64(oneIf(step < 0)), w.rose|rose
}

// oneIf compiles to code with no branch. A branch on the data would be mispredicted.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

// slice appends to dst the words that hold the rows [from, to), and no other rows.
func (s signs) slice(dst signs, from, to int64, size int) signs {
	at, start := placeOf(from, size), len(dst)
	for word, i := from/64, at.word; word*64 < to; word, i = word+1, i+1 {
		if i == at.words {
			i = 0
		}
		var w signWord
		if i < len(s) {
			w = s[i]
		}
		dst = append(dst, w)
	}
	if len(dst) > start {
		dst[start].keep(math.MaxUint64 << (from % 64))
		dst[len(dst)-1].keep(math.MaxUint64 >> (-to & 63))
	}
	return dst
}

// agreement returns the mean product of the signs of two variables, over the
// steps in which both moved, and the number of those. For elliptical steps with
// correlation ρ it estimates 2/π·asin(ρ), whatever their tails.
func agreement(a, b signs) (mean float64, count int) {
	differ := 0
	for i, w := range a {
		both := w.moved & b[i].moved
		count += bits.OnesCount64(both)
		differ += bits.OnesCount64(both & (w.rose ^ b[i].rose))
	}
	return float64(count-2*differ) / float64(count), count
}

// moves counts the steps in which the variable moved.
func (s signs) moves() (count int) {
	for _, w := range s {
		count += bits.OnesCount64(w.moved)
	}
	return count
}

// disagreements counts the steps in which just one of two variables rose.
func disagreements(a, b signs) (count int) {
	b = b[:len(a)]
	for i := range a {
		count += bits.OnesCount64(a[i].rose ^ b[i].rose)
	}
	return count
}

// quadrant turns an agreement into the quadrant correlation, sin(π/2·agreement).
func quadrant(agreement float64) float64 { return math.Sin(math.Pi / 2 * agreement) }

// autocorrelation returns the agreement of each step with the next.
func (s signs) autocorrelation() float64 {
	count, differ := 0, 0
	for _, w := range s {
		both := w.moved & (w.moved >> 1)
		count += bits.OnesCount64(both)
		differ += bits.OnesCount64(both & (w.rose ^ w.rose>>1))
	}
	return float64(count-2*differ) / float64(max(count, 1))
}

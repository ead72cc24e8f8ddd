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

// A signPlace is where one row's steps go in the ring.
type signPlace struct {
	word, words int // the index of the word, and the length of the ring
	bit         uint
}

// placeOf returns the place of a row, counted from 0, for a history of this size.
func placeOf(row int64, size int) signPlace {
	words := 2*size/64 + 2
	return signPlace{int(row / 64 % int64(words)), words, uint(row % 64)}
}

// set stores the direction of a step.
func (s *signs) set(at signPlace, step float64) {
	if at.word >= len(*s) {
		*s = extend(*s, at.word+1, at.words, signWord{})
	}
	w := &(*s)[at.word]
	if at.bit == 0 {
		*w = signWord{}
	}
	rose := uint64(oneIf(step > 0))
	w.moved, w.rose = w.moved|(rose|uint64(oneIf(step < 0)))<<(at.bit%64), w.rose|rose<<(at.bit%64)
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
	at := placeOf(from, size)
	for word, i := from/64, at.word; word*64 < to; word, i = word+1, i+1 {
		if i == at.words {
			i = 0
		}
		var w signWord
		if i < len(s) {
			w = s[i]
		}
		w.moved &= math.MaxUint64 << max(from-word*64, 0)
		w.moved &= math.MaxUint64 >> max((word+1)*64-to, 0)
		dst = append(dst, w)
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

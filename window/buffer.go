package window

import (
	"math"
	"slices"
)

// buffer is a queue of rows that stay contiguous, so that a window is a slice
// of it. Rows move back to the front when they reach the end of the memory.
type buffer struct {
	times  []int64
	values []float64 // len(times) × width
	width  int
	head   int // rows before this one are dropped
}

func (b *buffer) len() int { return len(b.times) - b.head }

func (b *buffer) firstTime() int64 { return b.times[b.head] }

func (b *buffer) lastTime() int64 { return b.times[len(b.times)-1] }

func (b *buffer) row(i int) []float64 { return b.values[i*b.width : (i+1)*b.width] }

// all returns the rows' values, or nil if they have none.
func (b *buffer) all() []float64 {
	if b.width == 0 {
		return nil
	}
	return slices.Clip(b.values[b.head*b.width:])
}

func (b *buffer) clone() buffer {
	return buffer{times: slices.Clip(slices.Clone(b.times[b.head:])), values: slices.Clone(b.all()), width: b.width}
}

func (b *buffer) drop(n int) { b.head += n }

func (b *buffer) dropLast() {
	b.times, b.values = b.times[:len(b.times)-1], b.values[:len(b.values)-b.width]
}

func (b *buffer) dropBefore(t int64) {
	n, _ := slices.BinarySearch(b.times[b.head:], t)
	b.drop(n)
}

// add appends a row. The buffer will never hold more than limit rows.
func (b *buffer) add(t int64, row []float64, limit int) {
	if len(b.times) == cap(b.times) {
		b.makeRoom(limit)
	}
	b.times = append(b.times, t)
	b.values = append(b.values, row...)
}

// slack trades memory for copying. With spare room for 1/slack of the rows, about slack rows are
// moved for each one added.
const slack = 16

// makeRoom moves the rows to the front, or to new memory if that would free too
// little or far too much.
func (b *buffer) makeRoom(limit int) {
	n := b.len()
	times, values := b.times[:0], b.values[:0]
	if b.head <= n/slack || b.head > 4*n+16 {
		rows := n + n/4 + 8
		if rows >= limit {
			rows = limit + limit/slack + 1
		}
		times, values = make([]int64, 0, rows), make([]float64, 0, rows*b.width)
	}
	b.times = append(times, b.times[b.head:]...)
	b.values = append(values, b.values[b.head*b.width:]...)
	b.head = 0
}

// sortLast moves the last row back to its place in time.
func (b *buffer) sortLast() {
	last := len(b.times) - 1
	t, i := b.times[last], last
	for i > b.head && b.times[i-1] > t {
		i--
	}
	if i == last {
		return
	}
	row := slices.Clone(b.row(last))
	copy(b.times[i+1:], b.times[i:last])
	copy(b.values[(i+1)*b.width:], b.values[i*b.width:last*b.width])
	b.times[i] = t
	copy(b.row(i), row)
}

// rearrange makes column j what column from[j] was, or missing if that is -1.
func (b *buffer) rearrange(from []int) {
	values := make([]float64, 0, cap(b.times)*len(from))
	for i := b.head; i < len(b.times); i++ {
		row := b.row(i)
		for _, j := range from {
			if j < 0 {
				values = append(values, math.NaN())
			} else {
				values = append(values, row[j])
			}
		}
	}
	b.times = append(b.times[:0], b.times[b.head:]...)
	b.values, b.width, b.head = values, len(from), 0
}

// allMissing reports whether no row has a value in column j.
func (b *buffer) allMissing(j int) bool {
	for i := b.head; i < len(b.times) && b.width > 0; i++ {
		if !math.IsNaN(b.row(i)[j]) {
			return false
		}
	}
	return true
}

// Package bytepool recycles the memory of fetched records, encoded results and the batches that carry
// them. Those would be nearly all of the process's garbage.
//
// A sync.Pool would keep any number of bytes, and drop them at the next collections.
package bytepool

import (
	"math/bits"
	"sync"
)

const (
	// Slices of a capacity from least to most are kept, and mostIdle bytes of them in all.
	least, most, mostIdle = 1 << 10, 2 << 20, 6 << 20
	// perDoubling is the number of classes from one capacity to twice that.
	perDoubling = 4
)

// A class holds idle slices of about one capacity.
type class struct {
	idle   [][]byte
	wanted int64 // the call of New that last took or asked for one
}

var pool struct {
	sync.Mutex
	classes [perDoubling * 22]class
	bytes   int
	calls   int64
}

// Scramble makes Recycle overwrite what it is given, so that a test notices any later use.
var Scramble bool

// classOf returns the largest class whose capacity is at most n, which is at least 4.
func classOf(n int) int {
	shift := bits.Len(uint(n)) - 3
	return perDoubling*shift + n>>shift - perDoubling
}

func capacityOf(class int) int { return (perDoubling + class%perDoubling) << (class / perDoubling) }

// New returns an empty slice with room for at least n bytes, and for at most about twice as many.
func New(n int) []byte {
	if n < least || n > most {
		return make([]byte, 0, n)
	}
	first := classOf(n-1) + 1
	if b := take(first); b != nil {
		return b
	}
	return make([]byte, 0, capacityOf(first))
}

// take returns an idle slice of the first class or a little above, or nil.
func take(first int) []byte {
	pool.Lock()
	defer pool.Unlock()
	pool.calls++
	for i := first; i < first+perDoubling; i++ {
		if c := &pool.classes[i]; len(c.idle) > 0 {
			c.wanted = pool.calls
			return c.pop()
		}
	}
	pool.classes[first].wanted = pool.calls
	return nil
}

func (c *class) pop() []byte {
	last := len(c.idle) - 1
	b := c.idle[last]
	c.idle[last], c.idle, pool.bytes = nil, c.idle[:last], pool.bytes-cap(b)
	return b
}

// Recycle lets New return the memory of b, up to its capacity. Nothing may use that afterwards.
func Recycle(b []byte) {
	for i := 0; Scramble && i < len(b); i++ {
		b[i] = '#'
	}
	if cap(b) < least || cap(b) > most {
		return
	}
	pool.Lock()
	defer pool.Unlock()
	c := &pool.classes[classOf(cap(b))]
	c.idle, pool.bytes = append(c.idle, b[:0]), pool.bytes+cap(b)
	for pool.bytes > mostIdle {
		leastWanted().pop()
	}
}

// leastWanted returns the class with idle slices that has gone longest without a call for one.
func leastWanted() (found *class) {
	for i := range pool.classes {
		if c := &pool.classes[i]; len(c.idle) > 0 && (found == nil || c.wanted < found.wanted) {
			found = c
		}
	}
	return found
}

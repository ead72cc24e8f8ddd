package bytepool

import (
	"math/rand/v2"
	"testing"
)

func TestSlicesFitAndAreNeverHandedOutTwice(t *testing.T) {
	r, held, reused := rand.New(rand.NewPCG(1, 2)), make(map[*byte][]byte), 0
	for range 5000 {
		n := 1 + r.IntN(1<<(6+r.IntN(17)))
		b := New(n)
		if len(b) != 0 || cap(b) < n || cap(b) > n*5/2 {
			t.Fatalf("New(%d) has length %d and capacity %d", n, len(b), cap(b))
		}
		if b = b[:1]; held[&b[0]] != nil {
			t.Fatalf("New(%d) is in use", n)
		}
		reused, b[0], held[&b[0]] = reused+int(b[0]), 1, b
		for first, old := range held {
			if len(held) > 8 {
				delete(held, first)
				Recycle(old)
			}
		}
		if pool.bytes > mostIdle {
			t.Fatalf("%d bytes are idle", pool.bytes)
		}
	}
	if reused < 2000 {
		t.Errorf("only %d slices were reused", reused)
	}
}

func TestSizesThatAreNoLongerWantedMakeRoom(t *testing.T) {
	for range 2 * mostIdle / 5000 {
		Recycle(make([]byte, 5000))
	}
	b := New(most)[:1]
	Recycle(b)
	if again := New(most)[:1]; &again[0] != &b[0] {
		t.Error("the slice that was wanted last has been dropped")
	}
}

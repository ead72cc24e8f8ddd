// Package kernel holds the estimator's inner loops.
//
// Each loop is written in Go, which is its specification and what processors
// other than amd64 run. Its assembly takes the whole vectors of the input and
// leaves the rest to that Go. The two loops that take nearly all the time,
// [Set.Pull] and [Set.Signs], exist in AVX-512 as well as AVX2. The others are
// bound by memory or by the divider, and use AVX2 under both sets.
//
// The build tag purego leaves out the assembly.
package kernel

//go:generate go run -C ../gen . -out ../kernel/kernel_amd64.s -pkg kernel

// Set is an instruction set in which the loops are written.
type Set uint8

// The sets, from worst to best.
const (
	Go Set = iota
	AVX2
	AVX512
)

func (s Set) String() string { return [...]string{"go", "avx2", "avx512"}[s] }

// Usable lists the sets that this processor can run, best first.
func Usable() []Set { return []Set{AVX512, AVX2, Go}[AVX512-Best():] }

// Named returns the set of that name, if this processor can run it.
func Named(name string) (Set, bool) {
	for s := Go; s <= Best(); s++ {
		if s.String() == name {
			return s, true
		}
	}
	return Go, false
}

// whole returns how many of n elements the assembly takes, in vectors of the
// given width, a power of two.
func (s Set) whole(n, width int) int {
	if !hasAssembly || s == Go {
		return 0
	}
	return n &^ (width - 1)
}

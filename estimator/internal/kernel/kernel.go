// Package kernel holds the estimator's inner loops.
package kernel

// Set is an instruction set in which the loops are written.
type Set uint8

// The sets, from worst to best.
const (
	Go Set = iota
	AVX2
	AVX512
)

func (s Set) String() string { return [...]string{"go", "avx2", "avx512"}[s] }

// Best returns the best set that this processor can run.
func Best() Set { return Go }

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

// Package kernel holds the estimator's inner loops.
//
// Each loop is written in Go, which is its specification and what processors other than amd64 and
// arm64 run. Its assembly takes the whole vectors of the input and leaves the remainder to the Go
// loop. The two loops that take nearly all the time, [Set.Derivatives] and [Set.Signs], exist in
// AVX-512 as well as AVX2. The others are limited by memory or by division, and use AVX2 under both
// sets. All exist in NEON.
//
// A routine whose name ends in Vector is in AVX2 on amd64, and in NEON on arm64, where two registers
// make a vector of the same width. Its n is a positive multiple of that width, or for rankedVector
// at least that width. One that ends in AVX512 has vectors of twice the width.
//
// The build tag purego leaves out the assembly.
package kernel

//go:generate go run -C ../../../cmd/internal/asmgen . -pkg kernel -out ../../../estimator/internal/kernel/kernel_amd64.s -arm64 ../../../estimator/internal/kernel/kernel_arm64.s

// Set is an instruction set in which the loops are written.
type Set uint8

// The sets.
const (
	Go Set = iota
	AVX2
	AVX512
	NEON
)

func (s Set) String() string { return [...]string{"go", "avx2", "avx512", "neon"}[s] }

// Usable lists the sets that this processor can run, best first. The list is shared.
func Usable() []Set { return usable[Best()] }

// usable lists the sets that a processor can run, by the best of them.
var usable = [...][]Set{Go: {Go}, AVX2: {AVX2, Go}, AVX512: {AVX512, AVX2, Go}, NEON: {NEON, Go}}

// vectorised returns how many of n elements the assembly takes, in vectors of the given width, a
// power of two.
func (s Set) vectorised(n, width int) int {
	if !hasVector || s == Go {
		return 0
	}
	return n &^ (width - 1)
}

package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file has shorthands for avo, on which the machine avx is built.

type vector = reg.VecVirtual

// isa is what differs between AVX2 and AVX-512.
type isa struct {
	name  string // ends the names of its routines
	size  int    // of a vector, in bytes
	vec   func() vector
	rsqrt func(src, dst Op)
}

var (
	avx512 = isa{"AVX512", 64, ZMM, func(src, dst Op) { VRSQRT14PS(src, dst) }}
	avx2   = isa{"Vector", 32, YMM, VRSQRTPS}
)

// Predicates of VCMPPS and VCMPPD. All are false for NaN.
const (
	ordered     = U8(0x07)
	less        = U8(0x11)
	lessOrEqual = U8(0x12)
)

// op returns a new vector set by the instruction from the given operands.
func (s isa) op(instruction func(...Op), operands ...Op) vector {
	v := s.vec()
	instruction(append(operands, v)...)
	return v
}

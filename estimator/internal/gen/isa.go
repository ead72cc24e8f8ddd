package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type vector = reg.VecVirtual

// isa is what differs between the instruction sets.
type isa struct {
	name  string
	bytes int // in a vector
	vec   func() vector
	rsqrt func(src, dst Op)
}

var (
	avx512 = isa{"AVX512", 64, ZMM, func(src, dst Op) { VRSQRT14PS(src, dst) }}
	avx2   = isa{"AVX2", 32, YMM, VRSQRTPS}
)

// Predicates of VCMPPS and VCMPPD. All are false for NaN.
const (
	ordered     = U8(0x07)
	less        = U8(0x11)
	lessOrEqual = U8(0x12)
)

// routine begins a function of that signature.
func routine(name, signature string) { TEXT(name, NOSPLIT, signature) }

// leave ends a function.
func leave() {
	VZEROUPPER()
	RET()
}

func integer(param string) reg.Register { return Load(Param(param), GP64()) }
func pointer(param string) Mem          { return Mem{Base: integer(param)} }

// slot and result return where an argument or a result is on the stack.
func slot(param string) Mem { return address(Param(param)) }
func result(i int) Mem      { return address(ReturnIndex(i)) }

func address(c gotypes.Component) Mem {
	basic, err := c.Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

// counter returns a register holding zero.
func counter() reg.GPVirtual {
	r := GP64()
	XORQ(r, r)
	return r
}

// loop runs body for i = 0, step, ... while i < n, and at least once.
func loop(label string, n reg.Register, step int, body func(i reg.Register)) {
	i := counter()
	Label(label)
	body(i)
	ADDQ(U32(step), i)
	CMPQ(i, n)
	JLT(LabelRef(label))
}

// op returns a new vector set by the instruction from the given operands.
func (s isa) op(instruction func(...Op), operands ...Op) vector {
	v := s.vec()
	instruction(append(operands, v)...)
	return v
}

func (s isa) zero() vector {
	v := s.vec()
	VXORPS(v, v, v)
	return v
}

// bits32 returns a vector with that pattern in every 32-bit lane.
func (s isa) bits32(pattern uint32) vector {
	r, x := GP32(), XMM()
	MOVL(U32(pattern), r)
	VMOVD(r, x)
	return s.op(VPBROADCASTD, x)
}

// bits64 returns a vector with that pattern in every 64-bit lane.
func (s isa) bits64(pattern uint64) vector {
	r, x := GP64(), XMM()
	MOVQ(U64(pattern), r)
	VMOVQ(r, x)
	return s.op(VPBROADCASTQ, x)
}

func (s isa) single(v float32) vector { return s.bits32(math.Float32bits(v)) }
func (s isa) double(v float64) vector { return s.bits64(math.Float64bits(v)) }

// narrow folds a vector to 256 bits by the instruction.
func (s isa) narrow(instruction func(...Op), v vector) vector {
	if s.bytes == 32 {
		return v
	}
	return avx2.op(instruction, avx2.op(VEXTRACTF64X4, U8(1), v), v.AsY())
}

// halve folds 256 bits to 128 by the instruction.
func halve(instruction func(...Op), v vector) vector {
	x := XMM()
	VEXTRACTF128(U8(1), v, x)
	instruction(v.AsX(), x, x)
	return x
}

// neighbours adds adjacent float32 lanes: a's pairs and then b's, in each half.
func neighbours(a, b Op) vector {
	v := YMM()
	VHADDPS(b, a, v)
	return v
}

// greatest folds 256 bits of float32 to their maximum, in the first lane.
func greatest(v vector) vector {
	x, swapped := halve(VMAXPS, v), XMM()
	for _, order := range []U8{0b01001110, 0b10110001} {
		VPERMILPS(order, x, swapped)
		VMAXPS(swapped, x, x)
	}
	return x
}

// storeFolded folds 256 bits of float64 to one by the instruction, into dst.
func storeFolded(instruction func(...Op), v vector, dst Mem) {
	x, swapped := halve(instruction, v), XMM()
	VPERMILPD(U8(1), x, swapped)
	instruction(swapped, x, x)
	VMOVSD(x, dst)
}

// laneMask returns the top bit of each float32 lane.
func laneMask(v vector) reg.GPVirtual {
	r := GP32()
	VMOVMSKPS(v, r)
	return r
}

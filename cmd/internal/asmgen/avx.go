package main

import (
	"fmt"
	"math"
	"slices"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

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

// avx is the machine for AVX2 or AVX-512. avo allocates its registers and prints it.
type avx struct {
	isa
	vregs    []vector
	iregs    []reg.Register
	routines []string // the name and signature of each so far
}

func (m *avx) suffix() string { return m.name }
func (m *avx) bytes() int     { return m.size }

func (m *avx) begin(name, signature string) {
	TEXT(name, NOSPLIT, signature)
	m.routines = append(m.routines, name+strings.TrimPrefix(signature, "func"))
}

func (m *avx) end() {
	VZEROUPPER()
	RET()
}

// vreg and ireg give one of avo's registers a number.
func (m *avx) vreg(v vector) vreg {
	m.vregs = append(m.vregs, v)
	return vreg(len(m.vregs) - 1)
}

func (m *avx) ireg(r reg.Register) ireg {
	m.iregs = append(m.iregs, r)
	return ireg(len(m.iregs))
}

// operand returns avo's form of a source.
func (m *avx) operand(s source) Op {
	switch s := s.(type) {
	case vreg:
		return m.vregs[s]
	case ireg:
		return m.iregs[s-1]
	case immediate:
		if s < 0 {
			return I32(s)
		}
		if s > math.MaxInt8 {
			return U32(s)
		}
		return U8(s)
	case memory:
		return m.memory(s)
	case frameSlot:
		return s.Mem
	case Mem: // spilled
		return s
	}
	panic(fmt.Sprintf("%T is no source", s))
}

func (m *avx) memory(at memory) Mem {
	mem := Mem{Base: m.iregs[at.base-1], Disp: at.offset}
	if at.index == 0 {
		return mem
	}
	return mem.Idx(m.iregs[at.index-1], uint8(at.scale))
}

func (m *avx) integer(from source) ireg {
	r := m.ireg(GP64())
	if from == immediate(0) {
		XORQ(m.operand(r), m.operand(r))
	} else {
		m.compute(r, set, from)
	}
	return r
}

func (m *avx) compute(dst ireg, op integerOp, b source) {
	r, other := m.operand(dst), m.operand(b)
	switch {
	case op == atMost:
		CMPQ(r, other)
		CMOVQGT(other, r)
	case op == shiftLeft:
		SHLQ(other, r)
	case op == plus && b == immediate(1):
		INCQ(r)
	default:
		map[integerOp]func(Op, Op){set: MOVQ, plus: ADDQ, minus: SUBQ, keepBits: ANDQ}[op](other, r)
	}
}

func (m *avx) address(of memory) ireg {
	r := m.ireg(GP64())
	m.point(r, of)
	return r
}

func (m *avx) point(dst ireg, at memory)          { LEAQ(m.memory(at), m.operand(dst)) }
func (m *avx) storeInteger(dst frameSlot, r ireg) { MOVQ(m.operand(r), dst.Mem) }
func (m *avx) label(name string)                  { Label(name) }

func (m *avx) loop(label string, n ireg, step int, body func(i ireg)) {
	i := m.integer(immediate(0))
	Label(label)
	body(i)
	ADDQ(U32(step), m.operand(i))
	CMPQ(m.operand(i), m.operand(n))
	JLT(LabelRef(label))
}

func (m *avx) jumpIfZero(r ireg, label string) {
	TESTQ(m.operand(r), m.operand(r))
	JZ(LabelRef(label))
}

func (m *avx) jumpIfBelow(a, b ireg, label string) {
	CMPQ(m.operand(a), m.operand(b))
	JB(LabelRef(label))
}

func (m *avx) newVector() vreg { return m.vreg(m.vec()) }

func (m *avx) zero() vreg {
	v := m.vec()
	VXORPS(v, v, v)
	return m.vreg(v)
}

func (m *avx) zeroHalf() vreg {
	v := XMM()
	VXORPD(v, v, v)
	return m.vreg(v)
}

func (m *avx) constant(t lane, bits uint64) vreg {
	r, x := GP64(), XMM()
	if t == f32 {
		MOVL(U32(bits), r.As32())
		VMOVD(r.As32(), x)
		return m.vreg(m.op(VPBROADCASTD, x))
	}
	MOVQ(U64(bits), r)
	VMOVQ(r, x)
	return m.vreg(m.op(VPBROADCASTQ, x))
}

func (m *avx) broadcast(t lane, from source) vreg {
	return m.vreg(m.op(byLane{f32: VBROADCASTSS, f64: VBROADCASTSD, i64: VPBROADCASTQ}[t], m.operand(from)))
}

func (m *avx) spill(v vreg) source {
	local := AllocLocal(m.size)
	VMOVUPD(m.vregs[v], local)
	return local
}

func (m *avx) store(t lane, dst memory, v vreg) { unaligned[t](m.vregs[v], m.memory(dst)) }

// byLane holds an instruction for each type of lane.
type byLane [3]func(...Op)

var unaligned = byLane{VMOVUPS, VMOVUPD}

var avxInstructions = map[vectorOp]byLane{
	move:          {VMOVAPS, VMOVAPD},
	add:           {VADDPS, VADDPD, VPADDQ},
	sub:           {VSUBPS, VSUBPD, VPSUBQ},
	mul:           {VMULPS, VMULPD},
	div:           {VDIVPS, VDIVPD},
	quickDiv:      {f32: VDIVPS},
	sqrt:          {VSQRTPS, VSQRTPD},
	minimum:       {VMINPS, VMINPD}, // these three give b if either is NaN
	maximum:       {VMAXPS, VMAXPD},
	maxNumber:     {VMAXPS, VMAXPD},
	maxPositive:   {f32: VPMAXUD},
	addProduct:    {VFMADD231PS, VFMADD231PD},
	scaleAndAdd:   {VFMADD213PS, VFMADD213PD},
	scaleAndSub:   {VFNMADD213PS, VFNMADD213PD},
	and:           {VANDPS, VANDPD},
	or:            {VORPS, VORPD},
	unless:        {VANDNPS, VANDNPD},
	choose:        {fourOperands(VBLENDVPS), fourOperands(VBLENDVPD)},
	isLess:        comparison(less),
	isLessOrEqual: comparison(lessOrEqual),
	isGreater:     {i64: VPCMPGTQ},
	isNumber:      comparison(ordered),
}

func fourOperands(instruction func(a, b, c, d Op)) func(...Op) {
	return func(o ...Op) { instruction(o[0], o[1], o[2], o[3]) }
}

func comparison(predicate U8) byLane {
	with := func(instruction func(...Op)) func(...Op) {
		return func(o ...Op) { instruction(append([]Op{predicate}, o...)...) }
	}
	return byLane{with(VCMPPS), with(VCMPPD)}
}

func (m *avx) apply(t lane, op vectorOp, dst vreg, args ...source) {
	instruction := avxInstructions[op][t]
	switch _, inRegister := args[0].(vreg); {
	case op == move && !inRegister:
		instruction = unaligned[t]
	case op == rsqrt:
		instruction = func(o ...Op) { m.rsqrt(o[0], o[1]) }
	case op == isNumber:
		args = []source{args[0], args[0]}
	}
	var operands []Op
	for _, arg := range slices.Backward(args) { // as Go's assembler has them
		operands = append(operands, m.operand(arg))
	}
	instruction(append(operands, m.vregs[dst])...)
}

// newton leaves out the halving in (3 − r2·w²)/2.
func (m *avx) newton() (func(r2, square vreg) vreg, float64) {
	three := m.vregs[m.constant(f32, uint64(math.Float32bits(3)))]
	finite := m.operand(m.spill(m.constant(f32, uint64(math.Float32bits(math.MaxFloat32)))))
	return func(r2, square vreg) vreg {
		Comment("w *= 3 - r2*w*w. For a missing row that would be Inf*0, so r2 is made finite first.")
		VPMINUD(finite, m.vregs[r2], m.vregs[r2])
		VFNMADD213PS(three, m.vregs[square], m.vregs[r2])
		return r2
	}, 2
}

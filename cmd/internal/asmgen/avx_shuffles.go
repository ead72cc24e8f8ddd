package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (m *avx) narrow(v vreg) vreg {
	x := XMM()
	VCVTPD2PSY(m.vregs[v], x)
	return m.vreg(x)
}

func (m *avx) join(low, high vreg) vreg {
	v := YMM()
	VINSERTF128(U8(1), m.vregs[high], m.vregs[low].AsY(), v)
	return m.vreg(v)
}

func (m *avx) transpose(rows [4]vreg, column func(j int, v vreg)) {
	for j, unpack := range []func(...Op){VUNPCKLPD, VUNPCKHPD} {
		upper, lower := m.op(unpack, m.vregs[rows[1]], m.vregs[rows[0]]), m.op(unpack, m.vregs[rows[3]], m.vregs[rows[2]])
		for half, pick := range []U8{0x20, 0x31} {
			v := YMM()
			VPERM2F128(pick, lower, upper, v)
			column(j+2*half, m.vreg(v))
		}
	}
}

func (m *avx) fold(t lane, op vectorOp, dst source, v vreg) {
	instruction := avxInstructions[op][t]
	if t == f32 {
		VMOVSS(foldSingles(instruction, m.to256(instruction, m.vregs[v])), m.operand(dst))
		return
	}
	x, swapped := halve(instruction, m.vregs[v]), XMM()
	VPERMILPD(U8(1), x, swapped)
	instruction(swapped, x, x)
	VMOVSD(x, m.operand(dst))
}

func (m *avx) sumsOf4(v [4]vreg) vreg {
	ab, cd, crossed, straight := YMM(), YMM(), YMM(), YMM()
	VHADDPD(m.vregs[v[1]], m.vregs[v[0]], ab)
	VHADDPD(m.vregs[v[3]], m.vregs[v[2]], cd)
	VPERM2F128(U8(0x21), cd, ab, crossed)
	VBLENDPD(U8(0b1100), cd, ab, straight)
	return m.vreg(m.op(VADDPD, crossed, straight))
}

func (m *avx) sumsOf2(a, b vreg) vreg {
	Comment("Interleave the two sums, so that one reduction serves both.")
	both := m.op(VADDPS, m.op(VUNPCKLPS, m.vregs[b], m.vregs[a]), m.op(VUNPCKHPS, m.vregs[b], m.vregs[a]))
	sums, upper := halve(VADDPS, m.to256(VADDPS, both)), XMM()
	VMOVHLPS(sums, sums, upper)
	VADDPS(upper, sums, sums)
	VCVTPS2PD(sums, sums)
	return m.vreg(sums)
}

func (m *avx) storeLane(dst source, v vreg, k int) {
	[]func(...Op){VMOVSD, VMOVHPD}[k](m.vregs[v], m.operand(dst))
}

func (m *avx) storeTotals(to frameSlot, sums [6]vreg, top vreg, factors []float64) {
	two := func(k int) vector {
		return neighbours(m.to256(VADDPS, m.vregs[sums[k]]), m.to256(VADDPS, m.vregs[sums[k+1]]))
	}
	first, last := halve(VADDPS, neighbours(two(0), two(2))), two(4)
	second := halve(VADDPS, neighbours(last, last))
	VMOVLHPS(foldSingles(VMAXPS, m.to256(VMAXPS, m.vregs[top])), second, second)
	dst := m.memory(memory{base: m.integer(to)})
	widen := func(sums vector, offset int) vector {
		wide := avx2.op(VCVTPS2PD, sums)
		if factors == nil {
			return wide
		}
		bits := make([]uint64, 8)
		for i, factor := range factors {
			bits[i] = math.Float64bits(factor)
		}
		return avx2.op(VMULPD, table("rescale", bits).Offset(offset), wide)
	}
	VMOVUPD(widen(first, 0), dst)
	rest := widen(second, 32)
	VMOVUPD(rest.AsX(), dst.Offset(32))
	VEXTRACTF128(U8(1), rest, second)
	VMOVSD(second, dst.Offset(48))
}

func (m *avx) bitStorer() func(dst memory, mask vreg) {
	return func(dst memory, mask vreg) { MOVB(laneMask(m.vregs[mask]).As8(), m.memory(dst)) }
}

func (m *avx) jumpIfAny(mask vreg, i ireg, label string) ireg {
	row := GP64()
	BSFL(laneMask(m.vregs[mask]), row.As32())
	LEAQ(Mem{Base: row, Index: m.iregs[i-1], Scale: 1}, row)
	JNZ(LabelRef(label))
	return m.ireg(row)
}

// packer looks up, for each mask of four float64 lanes, the permutation of
// 32-bit lanes that moves the chosen ones to the front. An index takes a byte.
func (m *avx) packer() func(dst memory, count ireg, v, mask vreg) {
	entries := make([]uint64, 16)
	for mask := range entries {
		for lane := 3; lane >= 0; lane-- {
			if mask>>lane&1 == 1 {
				entries[mask] = entries[mask]<<16 | uint64(2*lane+1)<<8 | uint64(2*lane)
			}
		}
	}
	packing := Mem{Base: GP64()}
	LEAQ(table("packing", entries), packing.Base)
	return func(dst memory, count ireg, v, mask vreg) {
		chosen := GP64()
		VMOVMSKPD(m.vregs[mask], chosen.As32())
		VMOVUPD(m.op(VPERMPS, m.vregs[v], m.op(VPMOVZXBD, packing.Idx(chosen, 8))), m.memory(dst.at(count, 8)))
		POPCNTQ(chosen, chosen)
		ADDQ(chosen, m.operand(count))
	}
}

// tables holds the tables that have been written, by name and entries.
var tables = map[string]Mem{}

// table returns the address of read-only data, which it writes the first time.
func table(name string, entries []uint64) Mem {
	key := fmt.Sprint(name, entries)
	if _, ok := tables[key]; !ok {
		tables[key] = GLOBL(name, RODATA|NOPTR)
		for i, entry := range entries {
			DATA(8*i, U64(entry))
		}
	}
	return tables[key]
}

// to256 folds a vector to 256 bits by the instruction.
func (s isa) to256(instruction func(...Op), v vector) vector {
	if s.size == 32 {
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

// neighbours adds adjacent float32 lanes: a's pairs and then b's, in each half. VHADDPS does that in one
// instruction, but takes longer.
func neighbours(a, b Op) vector {
	return avx2.op(VADDPS, avx2.op(VSHUFPS, U8(0b11011101), b, a), avx2.op(VSHUFPS, U8(0b10001000), b, a))
}

// foldSingles folds 256 bits of float32 to the first lane by the instruction.
func foldSingles(instruction func(...Op), v vector) vector {
	x, swapped := halve(instruction, v), XMM()
	for _, order := range []U8{0b01001110, 0b10110001} {
		VPERMILPS(order, x, swapped)
		instruction(swapped, x, x)
	}
	return x
}

// laneMask returns the top bit of each float32 lane.
func laneMask(v vector) reg.GPVirtual {
	r := GP32()
	VMOVMSKPS(v, r)
	return r
}

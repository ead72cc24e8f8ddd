package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// transpose moves four columns, in tiles of four rows.
func transpose() {
	routine("transposeAVX2", "func(dst *float64, dstStride int, src *float64, srcStride, n int)")
	s := avx2
	src, srcStride, dstStride := pointer("src"), integer("srcStride"), integer("dstStride")
	columns := [4]Mem{pointer("dst")}
	for j := 1; j < 4; j++ {
		columns[j] = Mem{Base: GP64()}
		LEAQ(columns[j-1].Idx(dstStride, 8), columns[j].Base)
	}
	loop("rows", integer("n"), 4, func(i reg.Register) {
		var rows [4]vector
		for k := range rows {
			v := s.op(VMOVUPD, src)
			rows[k] = s.op(VADDPD, s.op(VSUBPD, v, v), v) // v + (v-v) turns ±Inf into NaN
			LEAQ(src.Idx(srcStride, 8), src.Base)
		}
		for j, unpack := range []func(...Op){VUNPCKLPD, VUNPCKHPD} {
			upper, lower := s.op(unpack, rows[1], rows[0]), s.op(unpack, rows[3], rows[2])
			for half, pick := range []U8{0x20, 0x31} {
				v := YMM()
				VPERM2F128(pick, lower, upper, v)
				VMOVUPD(v, columns[j+2*half].Idx(i, 8))
			}
		}
	})
	leave()
}

// packingTable holds, for each mask of four float64 lanes, the permutation of
// 32-bit lanes that moves the chosen ones to the front. An index takes a byte.
func packingTable() Mem {
	table := GLOBL("packing", RODATA|NOPTR)
	for mask := range 16 {
		var entry uint64
		for lane := 3; lane >= 0; lane-- {
			if mask>>lane&1 == 1 {
				entry = entry<<16 | uint64(2*lane+1)<<8 | uint64(2*lane)
			}
		}
		DATA(8*mask, U64(entry))
	}
	return table
}

func between() {
	table := packingTable()
	routine("betweenAVX2", "func(dst, x *float64, n int, centre float64, keep uint64, lo, hi float64) (below, inside, above int)")
	s := avx2
	dst, x, packing := pointer("dst"), pointer("x"), Mem{Base: GP64()}
	LEAQ(table, packing.Base)
	argument := func(name string) vector { return s.op(VBROADCASTSD, slot(name)) }
	centre, keep, lo, hi := argument("centre"), argument("keep"), argument("lo"), argument("hi")
	below, above, inside := s.zero(), s.zero(), counter()
	loop("rows", integer("n"), 4, func(i reg.Register) {
		v := s.op(VANDPD, keep, s.op(VSUBPD, centre, s.op(VMOVUPD, x.Idx(i, 8))))
		under, notOver := s.op(VCMPPD, less, lo, v), s.op(VCMPPD, lessOrEqual, hi, v)
		VPSUBQ(under, below, below)
		VPSUBQ(s.op(VCMPPD, less, v, hi), above, above)
		chosen := GP64()
		VMOVMSKPD(s.op(VANDNPD, notOver, under), chosen.As32())
		VMOVUPD(s.op(VPERMPS, v, s.op(VPMOVZXBD, packing.Idx(chosen, 8))), dst.Idx(inside, 8))
		POPCNTQ(chosen, chosen)
		ADDQ(chosen, inside)
	})
	storeFolded(VPADDQ, below, result(0))
	Store(inside, ReturnIndex(1))
	storeFolded(VPADDQ, above, result(2))
	leave()
}

// ranked takes candidates four at a time. The last four may overlap the others.
func ranked() {
	routine("rankedAVX2", "func(x *float64, n, lo, hi int) (a, b float64)")
	s := avx2
	x, n, last := pointer("x"), integer("n"), integer("n")
	SUBQ(U8(4), last)
	ranks := []vector{s.op(VPBROADCASTQ, slot("lo")), s.op(VPBROADCASTQ, slot("hi"))}
	least := s.double(math.Inf(-1))
	best := []vector{s.op(VMOVAPD, least), s.op(VMOVAPD, least)}
	loop("candidates", n, 4, func(i reg.Register) {
		first := GP64()
		MOVQ(i, first)
		CMPQ(first, last)
		CMOVQGT(last, first)
		candidates, below := s.op(VMOVUPD, x.Idx(first, 8)), s.zero()
		loop("values", n, 1, func(j reg.Register) {
			VPSUBQ(s.op(VCMPPD, less, candidates, s.op(VBROADCASTSD, x.Idx(j, 8))), below, below)
		})
		for k, rank := range ranks {
			v := YMM()
			VPCMPGTQ(rank, below, v)
			VBLENDVPD(v, least, candidates, v)
			VMAXPD(v, best[k], best[k])
		}
	})
	for k, v := range best {
		storeFolded(VMAXPD, v, result(k))
	}
	leave()
}

func standardise() {
	routine("standardiseAVX2", "func(dst *float32, above, below, present *uint64, x *float64, n int, centre, factor float64) float32")
	s := avx2
	dst, x := pointer("dst"), pointer("x")
	above, below, present := pointer("above"), pointer("below"), pointer("present")
	centre, factor := s.op(VBROADCASTSD, slot("centre")), s.op(VBROADCASTSD, slot("factor"))
	zero, top, magnitude, absent := s.zero(), s.zero(), s.bits32(math.MaxInt32), s.single(missing)
	word := counter()
	loop("rows", integer("n"), 8, func(i reg.Register) {
		four := func(offset int) vector {
			v, narrow := s.op(VSUBPD, centre, s.op(VMOVUPD, x.Offset(offset).Idx(i, 8))), XMM()
			VMULPD(factor, v, v)
			VCVTPD2PSY(v, narrow)
			return narrow
		}
		z := YMM()
		VINSERTF128(U8(1), four(32), four(0).AsY(), z)
		ok := s.op(VCMPPS, ordered, z, z)
		MOVB(laneMask(ok).As8(), present.Idx(word, 1))
		MOVB(laneMask(s.op(VCMPPS, less, z, zero)).As8(), above.Idx(word, 1))
		MOVB(laneMask(s.op(VCMPPS, less, zero, z)).As8(), below.Idx(word, 1))
		INCQ(word)
		Comment("VMAXPS returns its first operand here if the other is NaN.")
		VMAXPS(top, s.op(VANDPS, magnitude, z), top)
		VBLENDVPS(ok, z, absent, z)
		VMOVUPS(z, dst.Idx(i, 4))
	})
	VMOVSS(greatest(top), result(0))
	leave()
}

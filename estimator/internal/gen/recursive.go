package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func track() {
	routine("trackAVX2", "func(cx, cy, xx, xy, yy, y, blurY *float64, n int, x, blurX, gain, keep float64)")
	s := avx2
	cx, cy, xx, xy, yy := pointer("cx"), pointer("cy"), pointer("xx"), pointer("xy"), pointer("yy")
	y, blurY := pointer("y"), pointer("blurY")
	argument := func(name string) vector { return s.op(VBROADCASTSD, slot(name)) }
	x, blurX, gain, keep := argument("x"), argument("blurX"), argument("gain"), argument("keep")
	one, soft := s.double(1), s.double(softening)
	loop("pairs", integer("n"), 4, func(i reg.Register) {
		dx := s.op(VSUBPD, cx.Idx(i, 8), x)
		dy := s.op(VSUBPD, cy.Idx(i, 8), s.op(VMOVUPD, y.Idx(i, 8)))
		w := s.op(VMOVAPD, soft)
		VFMADD231PD(dx, dx, w)
		VFMADD231PD(dy, dy, w)
		ok := s.op(VCMPPD, ordered, w, w)
		VMAXPD(s.op(VMULPD, blurY.Idx(i, 8), blurX), w, w)
		VSQRTPD(w, w)
		VDIVPD(w, one, w)
		ux, uy := s.op(VANDPD, ok, s.op(VMULPD, w, dx)), s.op(VANDPD, ok, s.op(VMULPD, w, dy))
		// update stores old + a*b as pair i of a state.
		update := func(state Mem, old, a, b vector) {
			VFMADD231PD(a, b, old)
			VMOVUPD(old, state.Idx(i, 8))
		}
		update(cx, s.op(VMOVUPD, cx.Idx(i, 8)), gain, ux)
		update(cy, s.op(VMOVUPD, cy.Idx(i, 8)), gain, uy)
		update(xx, s.op(VMULPD, xx.Idx(i, 8), keep), ux, ux)
		update(xy, s.op(VMULPD, xy.Idx(i, 8), keep), ux, uy)
		update(yy, s.op(VMULPD, yy.Idx(i, 8), keep), uy, uy)
	})
	leave()
}

func correlations() {
	routine("correlationsAVX2", "func(dst, xx, xy, yy *float64, n int, least float64)")
	s := avx2
	dst, xx, xy, yy := pointer("dst"), pointer("xx"), pointer("xy"), pointer("yy")
	least, one, minusOne := s.op(VBROADCASTSD, slot("least")), s.double(1), s.double(-1)
	loop("pairs", integer("n"), 4, func(i reg.Register) {
		a, b, d := s.op(VMOVUPD, xx.Idx(i, 8)), s.op(VMOVUPD, xy.Idx(i, 8)), s.op(VMOVUPD, yy.Idx(i, 8))
		trace, square := s.op(VADDPD, a, d), s.op(VMULPD, b, b)
		VFMADD213PD(square, a, a)
		VFMADD213PD(square, d, d)
		rho := s.op(VDIVPD, s.op(VSQRTPD, s.op(VMULPD, a, d)), s.op(VMULPD, b, trace))
		Comment("With rho first, NaN passes through the clamp. A mask of ones is NaN too.")
		VMINPD(rho, one, rho)
		VMAXPD(rho, minusOne, rho)
		VORPD(s.op(VCMPPD, less, least, trace), rho, rho)
		VMOVUPD(rho, dst.Idx(i, 8))
	})
	leave()
}

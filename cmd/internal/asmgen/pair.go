package main

// These equal the constants of package kernel.
const (
	softening = 0x1p-66
	missing   = 1e30
)

// plane is a pair of float32 columns and a centre.
type plane struct {
	lanes
	x, y         memory
	cx, cy, soft vreg
}

func loadPlane(s lanes) plane {
	return plane{s, s.pointer("x"), s.pointer("y"), s.argument("cx"), s.argument("cy"), s.number(softening)}
}

// plus returns the plane that starts so many bytes further on.
func (p plane) plus(bytes int) plane {
	p.x, p.y = p.x.plus(bytes), p.y.plus(bytes)
	return p
}

// offsets returns the centre minus the rows from i on, and their softened squared length. That is
// +Inf for a missing row.
func (p plane) offsets(i ireg) (dx, dy, r2 vreg) {
	dx = p.op(sub, p.cx, p.x.at(i, 4))
	dy = p.op(sub, p.cy, p.y.at(i, 4))
	r2 = p.op(move, p.soft)
	p.addProduct(r2, dx, dx)
	p.addProduct(r2, dy, dy)
	return dx, dy, r2
}

// eachWeight runs body on the offsets of each vector of rows, and on w ≈ 1/√r2.
//
// A long body fills the processor's queue with instructions that wait for w. With AVX-512
// there are registers to compute w a round ahead, which makes derivatives 7% faster on a Zen 5.
// The first round then has rows of weight zero.
func (p plane) eachWeight(body func(dx, dy, r2, w vreg)) {
	weigh := func(i ireg) [4]vreg {
		dx, dy, r2 := p.offsets(i)
		return [4]vreg{dx, dy, r2, p.op(rsqrt, r2)}
	}
	use := func(v [4]vreg) { body(v[0], v[1], v[2], v[3]) }
	if p.bytes() < 64 {
		p.loop("rows", p.count("n"), p.bytes()/4, func(i ireg) { use(weigh(i)) })
		return
	}
	ready := [4]vreg{p.zero(), p.zero(), p.zero(), p.zero()}
	p.loop("rows", p.count("n"), p.bytes()/4, func(i ireg) {
		next := weigh(i)
		use(ready)
		for k := range ready {
			p.apply(f32, move, ready[k], next[k])
		}
	})
	use(ready)
}

// derivatives is limited by its arithmetic, so it lets Newton's refinement of 1/r be off by a
// constant factor, and rescales the sums at the end. The rough variant does not refine, and has no
// W2.
func derivatives(m machine, name string, rough bool) {
	s := define(m, f32, name, "func(dst *[7]float64, x, y *float32, n int, cx, cy float32)")
	p := loadPlane(s)
	var refinement func(r2, square vreg) vreg
	var factors []float64
	if !rough {
		var gain float64
		if refinement, gain = s.newton(); gain != 1 {
			once, thrice := 1/gain, 1/(gain*gain*gain)
			factors = []float64{once, once, thrice, thrice, once, 1, once}
		}
	}
	gx, gy, xx, xy, w1, w2, top := s.zero(), s.zero(), s.zero(), s.zero(), s.zero(), s.zero(), s.zero()
	p.eachWeight(func(dx, dy, r2, w vreg) {
		if !rough {
			square := s.op(mul, w, w)
			s.update(w2, add, square)
			s.update(w, mul, refinement(r2, square))
		}
		s.update(w1, add, w)
		s.update(top, maxPositive, w)
		s.update(dx, mul, w)
		s.update(dy, mul, w)
		s.update(gx, sub, dx)
		s.update(gy, sub, dy)
		s.update(w, mul, dx)
		s.addProduct(xx, dx, w)
		s.addProduct(xy, dy, w)
	})
	s.storeTotals(s.param("dst"), [6]vreg{gx, gy, xx, xy, w1, w2}, top, factors)
}

// gradient is derivatives without the Hessian.
func gradient(m machine) {
	s := define(m, f32, "gradient", "func(x, y *float32, n int, cx, cy float32) (gx, gy float64, w2 float32)")
	p := loadPlane(s)
	refinement, gain := s.newton()
	gx, gy, w2 := s.zero(), s.zero(), s.zero()
	p.eachWeight(func(dx, dy, r2, w vreg) {
		square := s.op(mul, w, w)
		s.update(w2, add, square)
		s.update(w, mul, refinement(r2, square))
		s.addProduct(gx, dx, w)
		s.addProduct(gy, dy, w)
	})
	factor := s.number(-1 / gain)
	sums := s.sumsOf2(s.op(mul, gx, factor), s.op(mul, gy, factor))
	s.storeLane(s.result(0), sums, 0)
	s.storeLane(s.result(1), sums, 1)
	s.total(s.result(2), add, w2)
}

// signs needs no square root, and its one division runs beside the products.
func signs(m machine) {
	s := define(m, f32, "signs", "func(dst *float64, x, y *float32, n, size int, cx, cy float32) (xy, yy float64)")
	p, dst, size := loadPlane(s), s.pointer("dst"), s.count("size")
	end := s.count("n")
	s.compute(end, shiftLeft, immediate(2))
	s.compute(end, plus, p.x.base)

	// A block's lanes are added up after the next block, when they are long finished. Waiting for them
	// would stall the divisions. The first round stores zero, which the second overwrites.
	total, lastXY, lastYY, last := s.zeroHalf(), s.zero(), s.zero(), s.pointer("dst")
	finishLast := func() {
		sums := s.sumsOf2(lastXY, lastYY)
		s.as(f64).update(total, add, sums)
		s.storeLane(last, sums, 0)
	}
	s.label("blocks")
	xy, yy := s.zero(), s.zero()
	s.loop("rows", size, 16, func(i ireg) {
		for offset := 0; offset < 16*4; offset += s.bytes() {
			dx, dy, r2 := p.plus(offset).offsets(i)
			t := s.op(quickDiv, dy, r2)
			s.addProduct(xy, dx, t)
			s.addProduct(yy, dy, t)
		}
	})
	finishLast()
	s.apply(f32, move, lastXY, xy)
	s.apply(f32, move, lastYY, yy)
	s.compute(last.base, set, dst.base)
	s.compute(dst.base, plus, immediate(8))
	s.point(p.x.base, p.x.at(size, 4))
	s.point(p.y.base, p.y.at(size, 4))
	s.jumpIfBelow(p.x.base, end, "blocks")
	finishLast()
	s.storeLane(s.result(0), total, 0)
	s.storeLane(s.result(1), total, 1)
}

func within(m machine) {
	s := define(m, f32, "within", "func(x, y *float32, n int, cx, cy, limit float32) int")
	p, limit := loadPlane(s), s.argument("limit")
	var row ireg
	s.loop("rows", s.count("n"), 8, func(i ireg) {
		_, _, r2 := p.offsets(i)
		row = s.jumpIfAny(s.op(isLessOrEqual, r2, limit), i, "done")
	})
	s.compute(row, set, immediate(-1))
	s.label("done")
	s.storeInteger(s.result(0), row)
}

// exact is bound by the divider, so wider vectors would gain it nothing. Its
// ten sums leave no registers for constants, which it reads from the stack.
func exact(m machine) {
	s := define(m, f64, "exact", "func(dst *[10]float64, x, y *float64, n int, k *[7]float64)")
	k := s.pointer("k")
	var constants [7]source
	for i := range constants {
		constants[i] = s.spill(s.splat(k.plus(8 * i)))
	}
	tie, one := constants[6], s.spill(s.number(1))

	var sums [10]vreg
	for i := range sums {
		sums[i] = s.zero()
	}
	gx, gy, xx, xy, w1, sxx, sxy, syy, ties, top := sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6], sums[7], sums[8], sums[9]
	x, y := s.pointer("x"), s.pointer("y")
	offset := func(values memory, first int) vreg {
		d := s.op(sub, s.load(values), constants[first])
		s.update(d, mul, constants[first+1])
		s.update(d, sub, constants[first+2])
		return d
	}
	s.loop("rows", s.count("n"), 4, func(i ireg) {
		dx, dy := offset(x.at(i, 8), 0), offset(y.at(i, 8), 3)
		w := s.op(mul, dx, dx)
		s.addProduct(w, dy, dy)
		tied := s.op(isLessOrEqual, w, tie)
		counted := s.op(unless, tied, s.op(isNumber, w))
		s.update(tied, and, one)
		s.update(ties, add, tied)
		s.apply(f64, sqrt, w, w)
		s.apply(f64, div, w, s.load(one), w)
		s.update(w, and, counted)
		for _, d := range []vreg{dx, dy} {
			s.update(d, and, counted)
			s.update(d, mul, w)
		}
		s.update(gx, add, dx)
		s.update(gy, add, dy)
		s.update(w1, add, w)
		s.update(top, maximum, w)
		s.addProduct(sxx, dx, dx)
		s.addProduct(sxy, dy, dx)
		s.addProduct(syy, dy, dy)
		s.update(w, mul, dx)
		s.addProduct(xx, dx, w)
		s.addProduct(xy, dy, w)
	})
	dst := s.pointer("dst")
	for i, sum := range sums[:9] {
		s.total(dst.plus(8*i), add, sum)
	}
	s.total(dst.plus(8*9), maximum, top)
}

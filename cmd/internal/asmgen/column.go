package main

import "math"

// transpose moves four columns, in tiles of four rows.
func transpose(m machine) {
	s := define(m, f64, "transpose", "func(dst *float64, dstStride int, src *float64, srcStride, n int)")
	src, srcStride, dstStride := s.pointer("src"), s.count("srcStride"), s.count("dstStride")
	columns := s.strided(4, s.pointer("dst"), dstStride)
	s.loop("rows", s.count("n"), 4, func(i ireg) {
		var rows [4]vreg
		for k := range rows {
			v := s.load(src)
			rows[k] = s.op(add, v, s.op(sub, v, v)) // v + (v-v) turns ±Inf into NaN
			s.point(src.base, src.at(srcStride, 8))
		}
		s.transpose(rows, func(j int, v vreg) { s.save(columns[j].at(i, 8), v) })
	})
}

func between(m machine) {
	s := define(m, f64, "between", "func(dst, x *float64, n int, centre float64, keep uint64, lo, hi float64) (below, inside, above int)")
	counts := s.as(i64) // a lane of a mask is −1 where it is set
	dst, x, pack := s.pointer("dst"), s.pointer("x"), s.packer()
	centre, keep, lo, hi := s.argument("centre"), s.argument("keep"), s.argument("lo"), s.argument("hi")
	below, above, inside := s.zero(), s.zero(), s.integer(immediate(0))
	s.loop("rows", s.count("n"), 4, func(i ireg) {
		v := s.op(and, s.op(sub, s.load(x.at(i, 8)), centre), keep)
		under, notOver := s.op(isLess, v, lo), s.op(isLessOrEqual, v, hi)
		counts.update(below, sub, under)
		counts.update(above, sub, s.op(isLess, hi, v))
		pack(dst, inside, v, s.op(unless, under, notOver))
	})
	counts.total(s.result(0), add, below)
	s.storeInteger(s.result(1), inside)
	counts.total(s.result(2), add, above)
}

// ranked takes candidates four at a time. The last four may overlap the others.
func ranked(m machine) {
	s := define(m, f64, "ranked", "func(x *float64, n, lo, hi int) (a, b float64)")
	counts := s.as(i64)
	x, n, last := s.pointer("x"), s.count("n"), s.count("n")
	s.compute(last, minus, immediate(4))
	ranks := []vreg{counts.argument("lo"), counts.argument("hi")}
	least := s.number(math.Inf(-1))
	best := []vreg{s.op(move, least), s.op(move, least)}
	s.loop("candidates", n, 4, func(i ireg) {
		first := s.integer(i)
		s.compute(first, atMost, last)
		candidates, below := s.load(x.at(first, 8)), s.zero()
		s.loop("values", n, 1, func(j ireg) {
			counts.update(below, sub, s.op(isLess, s.splat(x.at(j, 8)), candidates))
		})
		for k, rank := range ranks {
			s.update(best[k], maximum, s.op(choose, candidates, least, counts.op(isGreater, below, rank)))
		}
	})
	for k, v := range best {
		s.total(s.result(k), maximum, v)
	}
}

func standardise(m machine) {
	s := define(m, f32, "standardise", "func(dst *float32, above, below, present *uint64, x *float64, n int, centre, factor float64) float32")
	wide := s.as(f64)
	dst, x := s.pointer("dst"), s.pointer("x")
	above, below, present := s.pointer("above"), s.pointer("below"), s.pointer("present")
	centre, factor := wide.argument("centre"), wide.argument("factor")
	zero, top, magnitude, absent := s.zero(), s.zero(), s.constant(f32, math.MaxInt32), s.number(missing)
	octet, storeBits := s.integer(immediate(0)), s.bitStorer()
	s.loop("rows", s.count("n"), 8, func(i ireg) {
		four := func(offset int) vreg {
			v := wide.op(sub, wide.load(x.plus(offset).at(i, 8)), centre)
			wide.update(v, mul, factor)
			return s.narrow(v)
		}
		high, low := four(32), four(0)
		z := s.join(low, high)
		ok := s.op(isNumber, z)
		storeBits(present.at(octet, 1), ok)
		storeBits(above.at(octet, 1), s.op(isLess, zero, z))
		storeBits(below.at(octet, 1), s.op(isLess, z, zero))
		s.compute(octet, plus, immediate(1))
		s.apply(f32, maxNumber, top, s.op(and, z, magnitude), top)
		s.save(dst.at(i, 4), s.op(choose, absent, z, ok))
	})
	s.total(s.result(0), maximum, top)
}

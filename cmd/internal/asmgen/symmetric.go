package main

import "math"

// These routines are for the detector's package symmetric, which says how a matrix is
// laid out.

// eachBand runs body for each four rows of the matrix in the argument a. first is the
// index of the first of them, and also the column at which their last tile begins.
func eachBand(s lanes, body func(rows [4]memory, first ireg)) {
	next := s.pointer("a")
	s.loop("bands", s.count("n"), 4, func(first ireg) {
		var rows [4]memory
		for k := range rows {
			rows[k] = memory{base: s.integer(next.base)}
			s.point(next.base, next.plus(32).at(first, 8))
		}
		body(rows, first)
	})
}

// leftOf runs body for each tile that is left of column end, if there is any.
func leftOf(s lanes, end ireg, body func(column ireg)) {
	s.jumpIfZero(end, "diagonal")
	s.loop("tiles", end, 4, body)
	s.label("diagonal")
}

func symmetricMultiply(m machine) {
	s := define(m, f64, "multiply", "func(dst, a, v *float64, n int) float64")
	dst, v := s.pointer("dst"), s.pointer("v")
	eachBand(s, func(rows [4]memory, first ireg) {
		var sums, factors [4]vreg
		own := s.load(v.at(first, 8))
		for k, row := range rows {
			sums[k], factors[k] = s.op(mul, own, row.at(first, 8)), s.splat(v.plus(8*k).at(first, 8))
		}
		leftOf(s, first, func(i ireg) {
			x, out := s.load(v.at(i, 8)), s.load(dst.at(i, 8))
			for k, row := range rows {
				elements := s.load(row.at(i, 8))
				s.addProduct(sums[k], x, elements)
				s.addProduct(out, factors[k], elements)
			}
			s.save(dst.at(i, 8), out)
		})
		s.save(dst.at(first, 8), s.sumsOf4(sums))
	})
	square := s.zero()
	s.loop("elements", s.count("n"), 4, func(i ireg) {
		s.addProduct(square, s.load(v.at(i, 8)), dst.at(i, 8))
	})
	s.total(s.result(0), add, square)
}

func symmetricQuadratic(m machine) {
	s := define(m, f64, "quadratic", "func(a, v *float64, n int) float64")
	v := s.pointer("v")
	square, half := s.zero(), s.number(0.5)
	eachBand(s, func(rows [4]memory, first ireg) {
		// The tile on the diagonal counts once, and the others twice.
		var sums [4]vreg
		own := s.load(v.at(first, 8))
		halved := s.op(mul, own, half)
		for k, row := range rows {
			sums[k] = s.op(mul, halved, row.at(first, 8))
		}
		leftOf(s, first, func(i ireg) {
			x := s.load(v.at(i, 8))
			for k, row := range rows {
				s.addProduct(sums[k], x, row.at(i, 8))
			}
		})
		s.addProduct(square, own, s.sumsOf4(sums))
	})
	s.total(s.result(0), add, s.op(add, square, square))
}

// symmetricAddOuter does the same sums in the same order for every element, so the tiles
// on the diagonal stay exactly symmetric.
func symmetricAddOuter(m machine) {
	s := define(m, f64, "addOuter", "func(a, us *float64, n int)")
	row, n := s.pointer("a"), s.count("n")
	us := s.strided(8, s.pointer("us"), n)
	s.loop("rows", n, 1, func(i ireg) {
		factors := make([]vreg, len(us))
		for k, u := range us {
			factors[k] = s.splat(u.at(i, 8))
		}
		end := s.address(memory{base: i, offset: 4})
		s.compute(end, keepBits, immediate(-4))
		s.loop("tiles", end, 4, func(j ireg) {
			sum := s.load(row.at(j, 8))
			for k, u := range us {
				s.addProduct(sum, factors[k], u.at(j, 8))
			}
			s.save(row.at(j, 8), sum)
		})
		s.point(row.base, row.at(end, 8))
	})
}

// largestSquareOf ends a routine that has the arguments n and weights. It returns the largest weighted square
// of the vectors that element gives, or +Inf if any is NaN.
func largestSquareOf(s lanes, element func(i ireg) vreg) {
	weights, largest, infinity := s.pointer("weights"), s.zero(), s.number(math.Inf(1))
	s.loop("elements", s.count("n"), 4, func(i ireg) {
		x := element(i)
		square := s.op(mul, s.op(mul, x, x), weights.at(i, 8))
		s.update(largest, maximum, s.op(choose, infinity, square, s.op(isNumber, square)))
	})
	s.total(s.result(0), maximum, largest)
}

func symmetricLargestSquare(m machine) {
	s := define(m, f64, "largestSquare", "func(v, weights *float64, n int) float64")
	v := s.pointer("v")
	largestSquareOf(s, func(i ireg) vreg { return s.load(v.at(i, 8)) })
}

func symmetricStandardise(m machine) {
	s := define(m, f64, "standardise", "func(dst, x, centre, units, weights *float64, n int) float64")
	dst, x, centre, units := s.pointer("dst"), s.pointer("x"), s.pointer("centre"), s.pointer("units")
	largestSquareOf(s, func(i ireg) vreg {
		z := s.op(div, s.op(sub, s.load(x.at(i, 8)), centre.at(i, 8)), units.at(i, 8))
		s.save(dst.at(i, 8), z)
		return z
	})
}

func symmetricDifference(m machine) {
	s := define(m, f64, "difference", "func(dst, previous, x, weights *float64, n int) float64")
	dst, previous, x := s.pointer("dst"), s.pointer("previous"), s.pointer("x")
	largestSquareOf(s, func(i ireg) vreg {
		now := s.load(x.at(i, 8))
		step := s.op(sub, now, previous.at(i, 8))
		s.save(previous.at(i, 8), now)
		s.save(dst.at(i, 8), step)
		return step
	})
}

func symmetricSmooth(m machine) {
	s := define(m, f64, "smooth", "func(dst, average, x *float64, n int, scale, share float64)")
	dst, average, x := s.pointer("dst"), s.pointer("average"), s.pointer("x")
	scale, share := s.argument("scale"), s.argument("share")
	s.loop("elements", s.count("n"), 4, func(i ireg) {
		mean := s.load(average.at(i, 8))
		s.update(mean, add, s.op(mul, share, s.op(sub, s.op(mul, scale, x.at(i, 8)), mean)))
		s.save(average.at(i, 8), mean)
		s.save(dst.at(i, 8), mean)
	})
}

package main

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

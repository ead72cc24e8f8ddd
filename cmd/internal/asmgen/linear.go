package main

// firstRows returns n rows of the matrix in the argument of that name and in stride.
func firstRows(s lanes, param string, n int) []memory {
	stride := s.count("stride")
	return s.strided(n, s.pointer(param), stride)
}

// fourSplats returns a vector for each of the four numbers at the argument of that name.
func fourSplats(s lanes, param string) (each [4]vreg) {
	from := s.pointer(param)
	for k := range each {
		each[k] = s.splat(from.plus(8 * k))
	}
	return each
}

func fourSums(s lanes) [4]vreg { return [4]vreg{s.zero(), s.zero(), s.zero(), s.zero()} }

func mulVec(m machine) {
	s := define(m, f64, "mulVec", "func(dst, a *float64, stride int, x *float64, n int)")
	rows, x := firstRows(s, "a", 4), s.pointer("x")
	sums := fourSums(s)
	s.loop("columns", s.count("n"), 4, func(i ireg) {
		v := s.load(x.at(i, 8))
		for k, row := range rows {
			s.addProduct(sums[k], v, row.at(i, 8))
		}
	})
	dst := s.pointer("dst")
	for k, sum := range sums {
		s.total(dst.plus(8*k), add, sum)
	}
}

func addOuter(m machine) {
	s := define(m, f64, "addOuter", "func(a *float64, stride int, u, x *float64, n int)")
	rows, x, factors := firstRows(s, "a", 4), s.pointer("x"), fourSplats(s, "u")
	s.loop("columns", s.count("n"), 4, func(i ireg) {
		v := s.load(x.at(i, 8))
		for k, row := range rows {
			sum := s.load(row.at(i, 8))
			s.addProduct(sum, v, factors[k])
			s.save(row.at(i, 8), sum)
		}
	})
}

package main

func track(m machine) {
	s := define(m, f64, "track", "func(cx, cy, xx, xy, yy, y, smoothingY *float64, n int, x, smoothingX, gain, keep float64)")
	cx, cy, xx, xy, yy := s.pointer("cx"), s.pointer("cy"), s.pointer("xx"), s.pointer("xy"), s.pointer("yy")
	y, smoothingY := s.pointer("y"), s.pointer("smoothingY")
	x, smoothingX, gain, keep := s.argument("x"), s.argument("smoothingX"), s.argument("gain"), s.argument("keep")
	one, soft := s.number(1), s.number(softening)
	s.loop("pairs", s.count("n"), 4, func(i ireg) {
		dx := s.op(sub, x, cx.at(i, 8))
		dy := s.op(sub, s.load(y.at(i, 8)), cy.at(i, 8))
		w := s.op(move, soft)
		s.addProduct(w, dx, dx)
		s.addProduct(w, dy, dy)
		ok := s.op(isNumber, w)
		s.update(w, maxNumber, s.op(mul, smoothingX, smoothingY.at(i, 8)))
		s.apply(f64, sqrt, w, w)
		s.apply(f64, div, w, one, w)
		ux, uy := s.op(and, s.op(mul, dx, w), ok), s.op(and, s.op(mul, dy, w), ok)
		// update stores old + a*b as pair i of a state.
		update := func(state memory, old, a, b vreg) {
			s.addProduct(old, b, a)
			s.save(state.at(i, 8), old)
		}
		update(cx, s.load(cx.at(i, 8)), gain, ux)
		update(cy, s.load(cy.at(i, 8)), gain, uy)
		update(xx, s.op(mul, keep, xx.at(i, 8)), ux, ux)
		update(xy, s.op(mul, keep, xy.at(i, 8)), ux, uy)
		update(yy, s.op(mul, keep, yy.at(i, 8)), uy, uy)
	})
}

func correlations(m machine) {
	s := define(m, f64, "correlations", "func(dst, xx, xy, yy *float64, n int, least float64)")
	dst, xx, xy, yy := s.pointer("dst"), s.pointer("xx"), s.pointer("xy"), s.pointer("yy")
	least, one, minusOne := s.argument("least"), s.number(1), s.number(-1)
	s.loop("pairs", s.count("n"), 4, func(i ireg) {
		a, b, d := s.load(xx.at(i, 8)), s.load(xy.at(i, 8)), s.load(yy.at(i, 8))
		trace, square := s.op(add, d, a), s.op(mul, b, b)
		s.apply(f64, scaleAndAdd, a, a, square)
		s.apply(f64, scaleAndAdd, d, d, square)
		root := s.op(sqrt, s.op(mul, d, a))
		rho := s.op(div, s.op(mul, trace, b), root)
		// NaN passes through the clamp. A mask of ones is NaN too.
		s.apply(f64, minimum, rho, one, rho)
		s.apply(f64, maximum, rho, minusOne, rho)
		s.update(rho, or, s.op(isLess, trace, least))
		s.save(dst.at(i, 8), rho)
	})
}

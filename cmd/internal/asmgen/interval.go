package main

import "math"

func squaredDeviations(m machine) {
	s := define(m, f64, "squaredDeviations", "func(sums, sizes *float64, n int, mean float64) float64")
	sums, sizes, mean, squares := s.pointer("sums"), s.pointer("sizes"), s.argument("mean"), s.zero()
	s.loop("batches", s.count("n"), 4, func(i ireg) {
		deviation := s.op(sub, s.op(mul, mean, sizes.at(i, 8)), sums.at(i, 8))
		s.addProduct(squares, deviation, deviation)
	})
	s.total(s.result(0), add, squares)
}

// bounds takes its sines and cosines from series, where the Go loop calls math.Sincos.
func bounds(m machine) {
	s := define(m, f64, "bounds", "func(lower, upper, rho, rows *float64, n int, quantile float64)")
	lower, upper, rho, rows := s.pointer("lower"), s.pointer("upper"), s.pointer("rho"), s.pointer("rows")
	sinCos := s.sinCos()
	quantile, pi, one, zero := s.argument("quantile"), s.number(math.Pi), s.number(1), s.zero()
	s.loop("pairs", s.count("n"), 4, func(i ireg) {
		sinMargin, cosMargin := sinCos(s.op(minimum, pi, s.op(div, quantile, s.op(sqrt, s.load(rows.at(i, 8))))))
		r := s.load(rho.at(i, 8))
		root := s.op(sqrt, s.op(sub, one, s.op(mul, r, r)))
		hypotenuse := s.op(add, one, root)
		cos := s.op(sqrt, s.op(mul, s.op(add, root, root), hypotenuse))
		addMargin := func(r vreg) vreg {
			kappa := s.op(add, s.op(mul, r, cosMargin), s.op(mul, cos, sinMargin))
			square := s.op(add, s.op(mul, hypotenuse, hypotenuse), s.op(mul, kappa, kappa))
			bound := s.op(div, s.op(mul, s.op(add, kappa, kappa), hypotenuse), square)
			bound = s.op(maximum, r, s.op(minimum, one, bound))
			return s.op(choose, bound, one, s.op(isLessOrEqual, s.op(mul, cos, cosMargin), s.op(mul, r, sinMargin)))
		}
		s.save(upper.at(i, 8), addMargin(r))
		s.save(lower.at(i, 8), s.op(sub, zero, addMargin(s.op(sub, zero, r))))
	})
}

// sinCos prepares a function for angles from 0 to π, which is right to about 1e-15. It sums the series for an
// eighth of the angle, and doubles that three times.
func (s lanes) sinCos() func(angle vreg) (sin, cos vreg) {
	const terms, doublings = 7, 3
	var coefficients [2 * terms]source // those of the cosine and the sine, in turn
	for k, c := 0, 1.0; k < len(coefficients); k++ {
		coefficients[k] = s.spill(s.number(c * float64(1-k&2)))
		c /= float64(k+1) * (1 << doublings)
	}
	return func(angle vreg) (sin, cos vreg) {
		square := s.op(mul, angle, angle)
		series := func(first int) vreg {
			last := first + 2*(terms-1)
			sum := s.op(add, s.op(mul, square, coefficients[last]), coefficients[last-2])
			for k := last - 4; k >= 0; k -= 2 {
				s.apply(f64, scaleAndAdd, sum, square, coefficients[k])
			}
			return sum
		}
		sin, cos = s.op(mul, series(1), angle), series(0)
		for range doublings {
			twice := s.op(add, sin, sin)
			sin, cos = s.op(mul, twice, cos), s.op(sub, s.load(coefficients[0]), s.op(mul, twice, sin))
		}
		return sin, cos
	}
}

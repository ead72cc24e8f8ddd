package main

import (
	"fmt"
	"strings"
)

// These routines are for the package dense.

func denseTile(m machine) {
	s := define(m, f64, "tile", "func(dst0, dst1, a, b *float64, stride, n int)")
	a, b := firstRows(s, "a", 2), firstRows(s, "b", 4)
	sums := [2][4]vreg{fourSums(s), fourSums(s)}
	s.loop("columns", s.count("n"), 4, func(i ireg) {
		x, y := s.load(a[0].at(i, 8)), s.load(a[1].at(i, 8))
		for k, row := range b {
			v := s.load(row.at(i, 8))
			s.addProduct(sums[0][k], x, v)
			s.addProduct(sums[1][k], y, v)
		}
	})
	s.save(s.pointer("dst0"), s.sumsOf4(sums[0]))
	s.save(s.pointer("dst1"), s.sumsOf4(sums[1]))
}

// denseUpdate adds that many outer products, uₜxₜᵀ, and multiplies by z.
func denseUpdate(m machine, rank int) {
	var terms strings.Builder
	for t := range rank {
		fmt.Fprintf(&terms, "u%d, x%d, ", t, t)
	}
	s := define(m, f64, fmt.Sprint("update", rank), "func(dst, a, "+terms.String()+"z *float64, stride, n int)")
	rows, z, sums := firstRows(s, "a", 4), s.pointer("z"), fourSums(s)
	factors, x := make([][4]vreg, rank), make([]memory, rank)
	for t := range rank {
		factors[t], x[t] = fourSplats(s, fmt.Sprint("u", t)), s.pointer(fmt.Sprint("x", t))
	}
	s.loop("columns", s.count("n"), 4, func(i ireg) {
		along, v := s.load(z.at(i, 8)), make([]vreg, rank)
		for t := range rank {
			v[t] = s.load(x[t].at(i, 8))
		}
		for k, row := range rows {
			entry := s.load(row.at(i, 8))
			for t := range rank {
				s.addProduct(entry, v[t], factors[t][k])
			}
			s.save(row.at(i, 8), entry)
			s.addProduct(sums[k], along, entry)
		}
	})
	s.save(s.pointer("dst"), s.sumsOf4(sums))
}

// denseSweep keeps the row that one rotation hands to the next in registers.
func denseSweep(m machine) {
	const width = 4 // vectors in a row of the panel
	s := define(m, f64, "sweep", "func(panel, rotations *float64, n int)")
	row, rotations := s.pointer("panel"), s.pointer("rotations")
	var carried [width]vreg
	for k := range carried {
		carried[k] = s.load(row.plus(32 * k))
	}
	s.loop("rotations", s.count("n"), 2, func(i ireg) {
		cos, sin := s.splat(rotations.at(i, 8)), s.splat(rotations.at(i, 8).plus(8))
		for k, x := range carried {
			y := s.load(row.plus(32 * (width + k)))
			done, rest := s.op(mul, y, sin), s.op(mul, y, cos)
			s.addProduct(done, x, cos)
			s.apply(f64, scaleAndSub, x, sin, rest)
			s.save(row.plus(32*k), done)
		}
		s.compute(row.base, plus, immediate(32*width))
	})
	for k, x := range carried {
		s.save(row.plus(32*k), x)
	}
}

// eachOffset runs body on each vector of columns, minus the centre, in four rows.
func eachOffset(s lanes, body func(i ireg, offsets [4]vreg)) {
	rows, centre := firstRows(s, "a", 4), fourSplats(s, "centre")
	s.loop("columns", s.count("n"), 4, func(i ireg) {
		var offsets [4]vreg
		for k, row := range rows {
			offsets[k] = s.op(sub, s.load(row.at(i, 8)), centre[k])
		}
		body(i, offsets)
	})
}

func addProducts(s lanes, dst memory, x, y [4]vreg) {
	sum := s.load(dst)
	for k := range x {
		s.addProduct(sum, y[k], x[k])
	}
	s.save(dst, sum)
}

func denseSquares(m machine) {
	s := define(m, f64, "squares", "func(dst, a, centre *float64, stride, n int)")
	dst := s.pointer("dst")
	eachOffset(s, func(i ireg, offsets [4]vreg) { addProducts(s, dst.at(i, 8), offsets, offsets) })
}

func denseCombine(m machine) {
	s := define(m, f64, "combine", "func(dst, a, centre, direction *float64, stride, n int)")
	dst, direction := s.pointer("dst"), fourSplats(s, "direction")
	eachOffset(s, func(i ireg, offsets [4]vreg) { addProducts(s, dst.at(i, 8), offsets, direction) })
}

func denseDots(m machine) {
	s := define(m, f64, "dots", "func(dst, a, centre, weights *float64, stride, n int)")
	weights, sums := s.pointer("weights"), fourSums(s)
	eachOffset(s, func(i ireg, offsets [4]vreg) {
		w := s.load(weights.at(i, 8))
		for k, offset := range offsets {
			s.addProduct(sums[k], w, offset)
		}
	})
	s.save(s.pointer("dst"), s.sumsOf4(sums))
}

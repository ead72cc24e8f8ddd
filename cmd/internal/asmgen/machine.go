package main

import "github.com/mmcloughlin/avo/operand"

// A machine writes routines in one instruction set. The loops are described over this
// interface alone, mostly through [lanes].
//
// A vector has 256 bits, or 512 with AVX-512, which only the loops derivatives and signs may
// use. A half vector has 128. A mask is a vector whose lanes are all ones or all zeros.
type machine interface {
	// begin and end enclose a function. Its name ends in the suffix.
	begin(name, signature string)
	end()
	suffix() string
	// bytes is the size of a vector.
	bytes() int

	integers
	vectors
	shuffles
}

// integers is the part of a machine that counts and jumps.
type integers interface {
	// integer returns a new register that holds an argument, a register or a constant.
	integer(from source) ireg
	// compute sets dst to dst op b, where b is a register or a constant.
	compute(dst ireg, op integerOp, b source)
	// address returns a new register with an address, and point sets an old one.
	address(of memory) ireg
	point(dst ireg, at memory)
	storeInteger(dst frameSlot, r ireg)

	// loop runs body for i = 0, step, ... while i < n, and at least once.
	loop(label string, n ireg, step int, body func(i ireg))
	label(name string)
	jumpIfZero(r ireg, label string)
	jumpIfBelow(a, b ireg, label string)
}

// vectors is the part of a machine that treats every lane alike.
type vectors interface {
	newVector() vreg
	zero() vreg
	zeroHalf() vreg
	// constant and broadcast fill each lane with the same bits. The result is read-only.
	constant(t lane, bits uint64) vreg
	broadcast(t lane, from source) vreg
	// spill moves a constant or a broadcast to the stack, to free its register.
	spill(v vreg) source
	store(t lane, dst memory, v vreg)

	// apply sets dst to the operation's result. Of an operation's first two
	// arguments, the last may be in memory.
	apply(t lane, op vectorOp, dst vreg, args ...source)

	// newton prepares a step of Newton's method for w ≈ 1/√r2, in float32. The step
	// takes r2, which it overwrites, and w². It returns what to multiply w by, which is
	// finite even if r2 is +Inf. The product is gain times too large, where that saves work.
	newton() (step func(r2, square vreg) vreg, gain float64)
}

// shuffles is the part of a machine that moves values between lanes.
type shuffles interface {
	// narrow rounds float64 to a half vector of float32, and join makes a vector of two.
	narrow(v vreg) vreg
	join(low, high vreg) vreg
	// transpose hands over each column of four rows of float64.
	transpose(rows [4]vreg, column func(j int, v vreg))

	// fold combines the lanes by add or maximum, and stores the one value.
	fold(t lane, op vectorOp, dst source, v vreg)
	// sumsOf4 returns the sum of the lanes of each vector of float64.
	sumsOf4(v [4]vreg) vreg
	// sumsOf2 returns those of two vectors of float32, as a half vector of float64.
	sumsOf2(a, b vreg) vreg
	// storeLane stores lane 0 or 1 of a half vector of float64.
	storeLane(dst source, v vreg, k int)
	// storeTotals stores seven float64 where dst points: the sums of six vectors of
	// float32 and the maximum of another, times the factors if there are any.
	storeTotals(dst frameSlot, sums [6]vreg, top vreg, factors []float64)

	// bitStorer prepares a function that stores a byte with a bit for each float32 lane of the mask.
	bitStorer() func(dst memory, mask vreg)
	// jumpIfAny jumps if the mask has a float32 lane set. The result is then i plus the
	// number of the first such lane.
	jumpIfAny(mask vreg, i ireg, label string) ireg
	// packer prepares a function that appends the float64 lanes that the mask chooses to
	// the count values at dst, and adds to count. It may write four values in any case.
	packer() func(dst memory, count ireg, v, mask vreg)
}

// source is where a value is: a vreg, ireg, immediate, memory or frameSlot, or what spill returns.
type source any

type (
	vreg      int // a vector register
	ireg      int // an integer register, counted from 1
	immediate int

	// frameSlot is an argument or a result. Both architectures lay these out alike.
	frameSlot struct{ operand.Mem }

	// memory is at base + index·scale + offset. An index of 0 is none.
	memory struct {
		base, index   ireg
		scale, offset int
	}
)

func (m memory) at(index ireg, scale int) memory {
	m.index, m.scale = index, scale
	return m
}

func (m memory) plus(offset int) memory {
	m.offset += offset
	return m
}

// lane is the type of a vector's elements.
type lane int

const (
	f32 lane = iota
	f64
	i64
)

type integerOp int

const (
	set integerOp = iota
	plus
	minus
	shiftLeft
	keepBits
	atMost
)

// vectorOp is an operation on a, or on a and b, lane by lane. Comparisons give masks,
// and are false for NaN.
type vectorOp int

const (
	move vectorOp = iota
	add
	sub
	mul
	div
	sqrt
	quickDiv    // a/b to within three roundings, for b from 1e-30 to 1e30 or +Inf
	rsqrt       // 1/√a to at least 11 bits, and 0 for +Inf
	minimum     // NaN if b is NaN; a must not be NaN
	maximum     // likewise
	maxNumber   // b if a is NaN
	maxPositive // for numbers whose sign bit is clear, which compare as integers
	addProduct  // dst + a·b, rounded once
	scaleAndAdd // dst·a + b, rounded once
	scaleAndSub // b − dst·a, rounded once
	and
	or
	unless // b where the mask a is clear, and zero elsewhere
	choose // b where a third argument, a mask, is set, and a elsewhere
	isLess
	isLessOrEqual
	isGreater // for i64
	isNumber  // a is not NaN
)

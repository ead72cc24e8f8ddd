package main

import (
	"math"

	"github.com/mmcloughlin/avo/gotypes"
)

// lanes is a routine that is being written, with vectors of one type of lane.
type lanes struct {
	machine
	lane      lane
	signature *gotypes.Signature
}

// define begins a routine.
func define(m machine, t lane, name, signature string) lanes {
	m.begin(name+m.suffix(), signature)
	return lanes{m, t, parse(signature)}
}

func parse(signature string) *gotypes.Signature {
	parsed, err := gotypes.ParseSignature(signature)
	if err != nil {
		panic(err)
	}
	return parsed
}

// as returns the same routine with another type of lane.
func (s lanes) as(t lane) lanes {
	s.lane = t
	return s
}

func (s lanes) param(name string) frameSlot { return slotOf(s.signature.Params().Lookup(name)) }
func (s lanes) result(i int) frameSlot      { return slotOf(s.signature.Results().At(i)) }

func slotOf(c gotypes.Component) frameSlot {
	basic, err := c.Resolve()
	if err != nil {
		panic(err)
	}
	return frameSlot{basic.Addr}
}

// count, pointer and argument load an argument: an integer, an address, or a number
// for every lane.
func (s lanes) count(name string) ireg     { return s.integer(s.param(name)) }
func (s lanes) pointer(name string) memory { return memory{base: s.count(name)} }
func (s lanes) argument(name string) vreg  { return s.splat(s.param(name)) }

// strided returns n addresses, from first on, that are stride float64 apart.
func (s lanes) strided(n int, first memory, stride ireg) []memory {
	rows := []memory{first}
	for k := range n - 1 {
		rows = append(rows, memory{base: s.address(rows[k].at(stride, 8))})
	}
	return rows
}

// splat and number return a read-only vector with one value in every lane.
func (s lanes) splat(from source) vreg { return s.broadcast(s.lane, from) }

func (s lanes) number(v float64) vreg {
	if s.lane == f32 {
		return s.constant(f32, uint64(math.Float32bits(float32(v))))
	}
	return s.constant(f64, math.Float64bits(v))
}

// op returns the operation's result in a new vector.
func (s lanes) op(op vectorOp, args ...source) vreg {
	dst := s.newVector()
	s.apply(s.lane, op, dst, args...)
	return dst
}

// update sets dst to dst op b.
func (s lanes) update(dst vreg, op vectorOp, b source) { s.apply(s.lane, op, dst, dst, b) }

// addProduct adds a·b to dst.
func (s lanes) addProduct(dst, a vreg, b source) { s.apply(s.lane, addProduct, dst, a, b) }

func (s lanes) load(from source) vreg   { return s.op(move, from) }
func (s lanes) save(dst memory, v vreg) { s.store(s.lane, dst, v) }

// total combines the lanes by add or maximum, and stores the one value.
func (s lanes) total(dst source, op vectorOp, v vreg) { s.fold(s.lane, op, dst, v) }

package main

func (m *neon) narrow(v vreg) vreg {
	half := newV()
	m.encode(fcvtn, half, m.vregs[v][0])
	m.encode(fcvtn2, half, m.vregs[v][1])
	return m.vreg(half)
}

func (m *neon) join(low, high vreg) vreg { return m.vreg(m.vregs[low][0], m.vregs[high][0]) }

func (m *neon) transpose(rows [4]vreg, column func(j int, v vreg)) {
	for j := range rows {
		two := func(k int) *register {
			return m.compose([]string{"VZIP1", "VZIP2"}[j%2], f64, m.vregs[rows[k]][j/2], m.vregs[rows[k+1]][j/2])
		}
		column(j, m.vreg(two(0), two(2)))
	}
}

// halved combines a vector's two registers by the operation.
func (m *neon) halved(t lane, op vectorOp, v vreg) *register {
	half := newV()
	m.applyToHalf(t, op, half, m.vregs[v])
	return half
}

// folded returns a register with the sum or the maximum of the lanes in each of its own.
func (m *neon) folded(t lane, op vectorOp, v vreg) *register {
	pairwise := map[vectorOp]string{add: "faddp", maximum: "fmaxp"}[op]
	if t == i64 {
		pairwise = map[vectorOp]string{add: "VADDP"}[op]
	}
	half := m.halved(t, op, v)
	m.lanewise(pairwise, t, half, half, half)
	if t == f32 {
		m.lanewise(pairwise, t, half, half, half)
	}
	return half
}

func (m *neon) fold(t lane, op vectorOp, dst source, v vreg) {
	m.storeFirst(t, dst, m.folded(t, op, v))
}

// storeFirst stores the first lane in a result or in memory.
func (m *neon) storeFirst(t lane, dst source, v *register) {
	name := "FMOV" + shapes[t][:1]
	if at, ok := dst.(memory); ok {
		m.emit(name+" F%d, %d(R%d)", v, at.offset, m.base(at))
	} else {
		m.emit(name+" F%d, %s", v, dst.(frameSlot).Asm())
	}
}

// neighbours returns the sums of adjacent lanes, once each vector is halved: a's, then b's.
func (m *neon) neighbours(t lane, a, b vreg) *register {
	return m.compose("faddp", t, m.halved(t, add, a), m.halved(t, add, b))
}

func (m *neon) sumsOf4(v [4]vreg) vreg {
	return m.vreg(m.neighbours(f64, v[0], v[1]), m.neighbours(f64, v[2], v[3]))
}

func (m *neon) sumsOf2(a, b vreg) vreg {
	sums := m.neighbours(f32, a, b)
	m.lanewise("faddp", f32, sums, sums, sums)
	m.encode(fcvtl, sums, sums)
	return m.vreg(sums)
}

func (m *neon) storeLane(dst source, v vreg, k int) {
	half := m.vregs[v][0]
	if k == 1 {
		half = m.compose("VZIP2", f64, half, half)
	}
	m.storeFirst(f64, dst, half)
}

func (m *neon) storeTotals(to frameSlot, sums [6]vreg, top vreg, factors []float64) {
	if factors != nil {
		panic("NEON's Newton step has no gain to undo")
	}
	dst := memory{base: m.integer(to)}
	for k := 0; k < len(sums); k += 2 {
		m.emit("FMOVQ F%d, %d(R%d)", m.vregs[m.sumsOf2(sums[k], sums[k+1])][0], 8*k, m.r(dst.base))
	}
	greatest := m.folded(f32, maximum, top)
	m.encode(fcvtl, greatest, greatest)
	m.storeFirst(f64, dst.plus(8*len(sums)), greatest)
}

// maskBytes returns an integer with a byte for each float32 lane of the mask.
func (m *neon) maskBytes(mask vreg) *register {
	v, r := newV(), newR()
	m.emit("VUZP1 V%d.H8, V%d.H8, V%d.H8", m.vregs[mask][1], m.vregs[mask][0], v)
	m.emit("VUZP1 V%d.B16, V%d.B16, V%d.B16", v, v, v)
	m.emit("FMOVD F%d, R%d", v, r)
	return r
}

// bitStorer keeps bit k of byte k, and adds the bytes up by a multiplication, which
// leaves their sum in the top byte.
func (m *neon) bitStorer() func(dst memory, mask vreg) {
	diagonal, ones := newR(), newR()
	m.emit("MOVD $0x8040201008040201, R%d", diagonal)
	m.emit("MOVD $0x0101010101010101, R%d", ones)
	return func(dst memory, mask vreg) {
		r := m.maskBytes(mask)
		m.emit("AND R%d, R%d", diagonal, r)
		m.emit("MUL R%d, R%d", ones, r)
		m.emit("LSR $56, R%d", r)
		m.emit("MOVB R%d, %d(R%d)", r, dst.offset, m.base(dst))
	}
}

func (m *neon) jumpIfAny(mask vreg, i ireg, label string) ireg {
	set, row := m.maskBytes(mask), newR()
	m.emit("RBIT R%d, R%d", set, row)
	m.emit("CLZ R%d, R%d", row, row)
	m.emit("ADD R%d>>3, R%d, R%d", row, m.r(i), row)
	m.jump(label, "CBNZ R%d,", set)
	return m.ireg(row)
}

// packer stores every lane, and moves on past those that are chosen, where the mask is −1.
func (m *neon) packer() func(dst memory, count ireg, v, mask vreg) {
	return func(dst memory, count ireg, v, mask vreg) {
		for k := range 4 {
			chosen := newR()
			m.emit("VST1 V%d.D[%d], (R%d)", m.vregs[v][k/2], k%2, m.exactly(dst.at(count, 8)))
			m.emit("VMOV V%d.D[%d], R%d", m.vregs[mask][k/2], k%2, chosen)
			m.emit("SUB R%d, R%d", chosen, m.r(count))
		}
	}
}

package main

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// This file does for arm64 what avo does for amd64: it collects a routine's
// instructions, gives their registers numbers, and prints them.

// register is a register whose number is not yet chosen.
type register struct {
	vector      bool
	first, last int // the instructions between which it is in use
	number      int
}

// instruction is one line of assembly. Each register in args is printed as its number.
type instruction struct {
	format string
	args   []any
	// opcode is set if Go's assembler lacks the instruction. Then args are the registers
	// Rd, Rn and perhaps Rm, and format is in Arm's syntax, as a disassembler prints it.
	opcode uint32
}

// listing is the routine that is being written.
type listing struct {
	code   []instruction
	labels map[string]int
	loops  [][2]int // each from a label to a jump back to it, inner ones first
}

func newR() *register { return &register{first: -1} }
func newV() *register { return &register{first: -1, vector: true} }

func (l *listing) emit(format string, args ...any) {
	l.code = append(l.code, instruction{format: format, args: args})
}

func (l *listing) label(name string) {
	l.labels[name] = len(l.code)
	l.emit(name + ":")
}

// jump emits a branch, whose last operand is the label.
func (l *listing) jump(label, format string, args ...any) {
	if start, ok := l.labels[label]; ok {
		l.loops = append(l.loops, [2]int{start, len(l.code)})
	}
	l.emit(format+" "+label, args...)
}

// lifetimes returns the registers in the order in which they are first written.
func (l *listing) lifetimes() []*register {
	var all []*register
	for at, in := range l.code {
		for _, arg := range in.args {
			if r, ok := arg.(*register); ok {
				if r.first < 0 {
					r.first, all = at, append(all, r)
				}
				r.last = at
			}
		}
	}
	// A register that is set before a loop and read in it must live through the whole loop.
	for _, loop := range l.loops {
		for _, r := range all {
			if r.first < loop[0] && r.last > loop[0] {
				r.last = max(r.last, loop[1])
			}
		}
	}
	return all
}

// allocate gives each register the lowest number that is free. It keeps below R16, since
// the linker, macOS and Go's runtime each reserve some of those above.
func (l *listing) allocate() {
	var integers [16]*register
	var vectors [32]*register
	for _, r := range l.lifetimes() {
		holders := integers[:]
		if r.vector {
			holders = vectors[:]
		}
		// An instruction may write the register that it is the last to read.
		r.number = slices.IndexFunc(holders, func(h *register) bool { return h == nil || h.last <= r.first && h.first < r.first })
		if r.number < 0 {
			panic("out of registers at " + l.code[r.first].format)
		}
		holders[r.number] = r
	}
}

func (l *listing) print(to *bytes.Buffer) {
	l.allocate()
	for _, in := range l.code {
		args, word := slices.Clone(in.args), in.opcode
		for i, arg := range args {
			if r, ok := arg.(*register); ok {
				args[i] = r.number
				if in.opcode != 0 {
					word |= uint32(r.number) << []int{0, 5, 16}[i]
				}
			}
		}
		text := fmt.Sprintf(in.format, args...)
		switch mnemonic, operands, _ := strings.Cut(text, " "); {
		case in.opcode != 0:
			fmt.Fprintf(to, "\tWORD   $0x%08x // %s\n", word, text)
		case strings.HasSuffix(text, ":"):
			fmt.Fprintf(to, "\n%s\n", text)
		default:
			fmt.Fprintf(to, "\t%s\n", strings.TrimSpace(fmt.Sprintf("%-6s %s", mnemonic, operands)))
		}
	}
}

// opcodes holds the instructions that Go's assembler lacks, with all registers 0. Each
// takes registers of one shape, and is given for the shape 4s. Bit 22 makes that 2d.
var opcodes = map[string]uint32{
	"fadd": 0x4e20d400, "fsub": 0x4ea0d400, "fmul": 0x6e20dc00, "fdiv": 0x6e20fc00, "fsqrt": 0x6ea1f800,
	"fmin": 0x4ea0f400, "fmax": 0x4e20f400, "fmaxnm": 0x4e20c400,
	"faddp": 0x6e20d400, "fmaxp": 0x6e20f400,
	"fcmeq": 0x4e20e400, "fcmge": 0x6e20e400, "fcmgt": 0x6ea0e400, "cmgt": 0x4ea03400,
	"frsqrte": 0x6ea1d800, "frsqrts": 0x4ea0fc00, "frecpe": 0x4ea1d800, "frecps": 0x4e20fc00,
}

// These have shapes of their own.
var (
	bic    = instruction{format: "bic v%d.16b, v%d.16b, v%d.16b", opcode: 0x4e601c00}
	fcvtn  = instruction{format: "fcvtn v%d.2s, v%d.2d", opcode: 0x0e616800}
	fcvtn2 = instruction{format: "fcvtn2 v%d.4s, v%d.2d", opcode: 0x4e616800}
	fcvtl  = instruction{format: "fcvtl v%d.2d, v%d.2s", opcode: 0x0e617800}
)

// encode emits an instruction that Go's assembler lacks. The destination comes first.
func (l *listing) encode(in instruction, registers ...*register) {
	for _, r := range registers {
		in.args = append(in.args, r)
	}
	l.code = append(l.code, in)
}

// lanewise emits an instruction on vectors of one shape. The destination comes first.
// A name in capitals is the Go assembler's, and any other is in opcodes.
func (l *listing) lanewise(name string, t lane, registers ...*register) {
	if opcode, ok := opcodes[name]; ok {
		operand := " v%d.4s,"
		if t != f32 {
			operand, opcode = " v%d.2d,", opcode|1<<22
		}
		format := name + strings.TrimSuffix(strings.Repeat(operand, len(registers)), ",")
		l.encode(instruction{format: format, opcode: opcode}, registers...)
		return
	}
	shape := shapes[t]
	if slices.Contains([]string{"VMOV", "VAND", "VORR", "VBSL"}, name) {
		shape = "B16"
	}
	var args []any
	for _, r := range slices.Backward(registers) {
		args = append(args, r)
	}
	l.emit(name+strings.TrimSuffix(strings.Repeat(" V%d."+shape+",", len(args)), ","), args...)
}

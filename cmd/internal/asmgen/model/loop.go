package main

import (
	"regexp"
	"slices"
	"strings"
)

// instruction is a line of a function's disassembly.
type instruction struct {
	address, mnemonic string
	operands          string // with any address replaced by the label "next"
	target            string // that address
}

var (
	line    = regexp.MustCompile(`(?m)^ *([0-9a-f]+):[ \t]+(\S+)[ \t]*(.*)$`)
	address = regexp.MustCompile(`0x([0-9a-f]+) <.*`)
)

// parse reads what llvm-objdump prints.
func parse(listing string) []instruction {
	var code []instruction
	for _, field := range line.FindAllStringSubmatch(listing, -1) {
		in := instruction{address: field[1], mnemonic: field[2], operands: address.ReplaceAllString(field[3], "next")}
		if target := address.FindStringSubmatch(field[3]); target != nil && in.mnemonic != "adrp" {
			in.target = target[1]
		}
		code = append(code, in)
	}
	return code
}

// successors returns the instructions that may follow instruction i. A call has none,
// since llvm-mca cannot tell what it costs.
func successors(code []instruction, i int) []int {
	var next []int
	if !slices.Contains([]string{"b", "bl", "blr", "ret"}, code[i].mnemonic) && i+1 < len(code) {
		next = append(next, i+1)
	}
	if to := slices.IndexFunc(code, func(in instruction) bool { return in.address == code[i].target }); to >= 0 && code[i].mnemonic != "bl" {
		next = append(next, to)
	}
	return next
}

// shortestLoop returns the shortest way from an instruction with that mnemonic back to
// itself, or "" if there is none. So a loop that branches is taken at its best, which
// favours the plain Go loops.
func shortestLoop(code []instruction, mnemonic string) string {
	var best []int
	for i, in := range code {
		if in.mnemonic != mnemonic {
			continue
		}
		if way := wayBack(code, i); way != nil && (best == nil || len(way) < len(best)) {
			best = way
		}
	}
	var text strings.Builder
	for _, i := range best {
		text.WriteString("\t" + code[i].mnemonic + " " + code[i].operands + "\n")
	}
	return text.String()
}

// wayBack searches breadth first.
func wayBack(code []instruction, start int) []int {
	seen := make([]bool, len(code))
	for ways := [][]int{{start}}; len(ways) > 0; ways = ways[1:] {
		way := ways[0]
		for _, next := range successors(code, way[len(way)-1]) {
			if next == start {
				return way
			}
			if !seen[next] {
				seen[next] = true
				ways = append(ways, append(slices.Clip(way), next))
			}
		}
	}
	return nil
}

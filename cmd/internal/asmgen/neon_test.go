package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var encoded = regexp.MustCompile(`WORD +\$(\S+)(?: // (.*))?`)

// Each word that is generated must be the instruction that its comment names.
func TestEncodingsAgreeWithADisassembler(t *testing.T) {
	if _, err := exec.LookPath("llvm-mc"); err != nil && os.Getenv("CI") == "" {
		t.Skip("needs llvm-mc, from Debian's llvm")
	}
	m := newNEON()
	for _, routines := range packages {
		write(m, routines)
	}
	var input strings.Builder
	var want []string
	for _, match := range encoded.FindAllStringSubmatch(m.file.String(), -1) {
		word, err := strconv.ParseUint(match[1], 0, 32)
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprintln(&input, word&255, word>>8&255, word>>16&255, word>>24)
		want = append(want, match[2])
	}
	for name := range opcodes {
		if !slices.ContainsFunc(want, func(text string) bool { return strings.HasPrefix(text, name+" ") }) {
			t.Errorf("no routine uses %s, so its opcode is not checked", name)
		}
	}

	// With no extensions named, it knows only what every arm64 processor has.
	disassemble := exec.Command("llvm-mc", "--disassemble", "-triple=aarch64")
	disassemble.Stdin = strings.NewReader(input.String())
	out, err := disassemble.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	var got []string
	for line := range strings.Lines(string(out)) {
		if text := strings.Join(strings.Fields(line), " "); text != ".text" {
			got = append(got, text)
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%d lines for %d words:\n%s", len(got), len(want), out)
	}
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("%q is encoded as %q", want[i], got[i])
		}
	}
	t.Logf("%d words", len(want))
}

func TestARegisterLivesThroughTheLoopThatReadsIt(t *testing.T) {
	l := listing{labels: map[string]int{}}
	outer, inner, after := newV(), newV(), newV()
	l.emit("write %d", outer)
	l.label("loop")
	l.emit("read %d", outer)
	l.emit("write %d", inner)
	l.jump("loop", "B")
	l.emit("write %d", after)
	if l.allocate(); inner.number == outer.number || after.number != outer.number {
		t.Errorf("the registers before, in and after the loop are %d, %d and %d", outer.number, inner.number, after.number)
	}
}
